"""The checks, errors and size limits that every part shares."""
