"""The sum capacity of the broadcast channel whose users whiten their noise and jamming.

It is that of the dual uplink, max ½ log₂ det(I + Σ Hₖᵀ Qₖ Hₖ) with Σ tr Qₖ = P, for the real
whitened channels Hₖ. The maximum is found by the sum-power iterative water-filling of Jindal, Rhee,
Vishwanath, Jafar and Goldsmith.
"""

from typing import Any

import numpy as np

import slp_blocks as slp

Array = Any
DRAWS, POWERS_DB = 1000, np.arange(-6, 22, 3)


def whitened(h: Array, no: float, jam: Array) -> Array:
    """Hₖ [draws, K, 2, 2M], after which the noise has unit variance on each real axis."""
    real = np.stack([np.concatenate(row, -1) for row in ((h.real, -h.imag), (h.imag, h.real))], -2)
    return np.linalg.solve(np.linalg.cholesky(jam + no / 2 * np.eye(2)), real)


def _water_fill(gains: Array, power: float) -> Array:
    """The powers [draws, n] for parallel channels."""
    floors = 1 / gains
    levels = (power + np.cumsum(np.sort(floors), axis=1)) / np.arange(1, gains.shape[1] + 1)
    return np.maximum(levels.min(axis=1, keepdims=True) - floors, 0)


def sum_capacity(channels: Array, power: float, rounds: int = 24) -> Array:
    """In bits per channel use, [draws]."""
    draws, users, _, width = channels.shape
    stacked = channels.reshape(draws, 2 * users, width)

    def received(q: Array) -> Array:
        return np.eye(width) + stacked.swapaxes(1, 2) @ (q @ channels).reshape(stacked.shape)

    q = np.tile(power / (2 * users) * np.eye(2), (draws, users, 1, 1))
    for _ in range(rounds):
        filtered = (stacked @ np.linalg.inv(received(q))).reshape(channels.shape)
        with_own = filtered @ channels.swapaxes(2, 3)
        # What each user sees if the others are noise, by the matrix inversion lemma.
        gains, axes = np.linalg.eigh(np.linalg.solve(np.eye(2) - with_own @ q, with_own))
        powers = _water_fill(gains.reshape(draws, -1), power).reshape(gains.shape)
        best = (axes * powers[..., None, :]) @ axes.swapaxes(2, 3)
        q += (best - q) / users
    return np.linalg.slogdet(received(q))[1] / (2 * np.log(2))


def needed(users: int, antennas: int, jammer_power: float, rates: list[float]) -> Array:
    """The dB at which it reaches ``users`` times each rate in 90 % of the Rayleigh draws."""
    pairs = np.random.default_rng(1).standard_normal((DRAWS, users, antennas + 1, 2)) / np.sqrt(2)
    gains = pairs.view(complex)[..., 0]
    jam = slp.jammer_covariance(gains[..., 0], jammer_power, slp.improper_covariance(1.0))
    channels = whitened(gains[..., 1:], 1.0, jam)
    reached = [np.quantile(sum_capacity(channels, 10 ** (db / 10)), 0.1) for db in POWERS_DB]
    return np.interp(np.log(rates), np.log(np.divide(reached, users)), POWERS_DB, np.nan, np.nan)
