"""Which draws are simulated where and when, and what survives an interruption."""
