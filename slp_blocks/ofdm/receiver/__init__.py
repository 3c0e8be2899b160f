"""A user on a resource grid, who learns its gain from its own samples and the pilots."""
