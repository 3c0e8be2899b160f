"""Jammers and noise: their covariances, their signals, and their estimation."""
