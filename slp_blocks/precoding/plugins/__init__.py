"""Users' own designs: how they are declared, called, and known again in a checkpoint."""
