"""From a file or a dict to a checked description of a run."""
