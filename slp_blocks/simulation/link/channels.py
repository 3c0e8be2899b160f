"""The true channel of some draws, and what the base station knows of it."""

import numpy as np

from ...backends import Array
from ..flowgraph.ofdm import Ofdm
from ..flowgraph.scenario import Scenario
from .draws import Draws, Purpose


def response(taps: Array, fft_size: int) -> Array:
    """Taps [..., L], a sample apart, as gains [..., fft_size] with DC at fft_size // 2."""
    return np.fft.fftshift(np.fft.fft(taps, fft_size), axes=-1)


def _flat(scenario: Scenario, draws: Draws, stored: Array) -> Array:
    if scenario.channel.model == "rayleigh":
        return draws.gaussian(Purpose.CHANNEL, scenario.channel.outputs, scenario.antennas)
    if scenario.channel.model == "awgn":
        return np.tile(np.eye(scenario.antennas, dtype=complex), (len(draws), 1, 1))
    return stored


def _on_grid(scenario: Scenario, grid: Ofdm, draws: Draws, stored: Array) -> Array:
    channel = scenario.channel
    if channel.from_sionna:
        from .tr38901 import responses

        return responses(channel, grid, draws)
    if channel.taps > 1:
        shape = channel.outputs, channel.antennas, channel.taps
        taps = draws.gaussian(Purpose.CHANNEL, *shape, variance=1 / channel.taps)
        h = response(taps, grid.fft_size)
    elif stored is None or stored.ndim == 3:
        h = np.repeat(_flat(scenario, draws, stored)[..., None], grid.fft_size, axis=3)
    elif stored.shape[3] < grid.fft_size:
        # Only the used subcarriers were stored. Nothing is sent on the others, so any gain will do.
        h = stored.take(np.searchsorted(grid.used, np.arange(grid.fft_size)), axis=3, mode="clip")
    else:
        h = stored
    return h[:, :, :, None]


def true(scenario: Scenario, draws: Draws, stored: Array) -> Array:
    """[draws, K·N, M], then [1 or symbols, fft_size] in OFDM. ``stored`` holds a file's draws."""
    if scenario.ofdm:
        return _on_grid(scenario, scenario.ofdm, draws, stored)
    return _flat(scenario, draws, stored)


def known(scenario: Scenario, draws: Draws, h: Array) -> tuple[Array, Array]:
    """The base station's ``h``, and the variance [draws, K] of its error, or None."""
    if scenario.ofdm:
        h = h[:, :, :, :1]  # It is not told how the channel moves on within the grid.
    if scenario.csi_error is None:
        return h, None
    used = h[..., scenario.ofdm.used] if scenario.ofdm else h
    gain = np.mean(np.abs(used.reshape(len(h), scenario.users, -1)) ** 2, axis=2)
    if scenario.channel.model == "rayleigh":
        gain = np.ones_like(gain)
    variance = gain * scenario.csi_error
    each = np.repeat(variance, scenario.channel.receive_antennas, axis=1)
    each = each.reshape(*h.shape[:2], *[1] * (h.ndim - 2))
    return h + draws.gaussian(Purpose.CHANNEL_ERROR, *h.shape[1:], variance=each), variance
