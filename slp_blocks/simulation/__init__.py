"""Flowgraph -> link -> counts -> tables and plots. ``simulate`` and ``Results`` are its face."""

from .report.results import Results, load_results
from .sweep.run import simulate

__all__ = ["Results", "load_results", "simulate"]
