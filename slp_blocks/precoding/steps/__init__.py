"""The steps that several criteria share."""
