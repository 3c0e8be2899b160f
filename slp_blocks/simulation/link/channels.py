"""The true channel of some draws, and what the base station knows of it."""

import numpy as np

from ...backends import Array
from ..flowgraph.scenario import Scenario
from .draws import Draws, Stream


def true(scenario: Scenario, draws: Draws, stored: Array) -> Array:
    """[draws, K, M]. ``stored`` holds the draws of a file or an array."""
    if scenario.model == "rayleigh":
        return draws.gaussian(Stream.CHANNEL, scenario.users, scenario.antennas)
    if scenario.model == "awgn":
        return np.tile(np.eye(scenario.users, dtype=complex), (len(draws), 1, 1))
    return stored


def known(scenario: Scenario, draws: Draws, h: Array) -> Array:
    if scenario.csi_error is None:
        return h
    rayleigh = scenario.model == "rayleigh"
    gain = 1.0 if rayleigh else np.mean(np.abs(h) ** 2, axis=2, keepdims=True)
    variance = gain * scenario.csi_error
    return h + draws.gaussian(Stream.CHANNEL_ERROR, *h.shape[1:], variance=variance)
