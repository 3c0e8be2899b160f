"""Constellations, their decision regions and their log-likelihood ratios."""
