"""The chain from bits to errors, for some draws of one curve at one point."""
