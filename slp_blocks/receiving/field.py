"""The amplitude and the noise on each element of a grid, by expectation and maximisation.

Each round takes soft decisions, lets every element say what it would change, and smooths that.
All arrays are float32 with four axes: user, axis of the constellation, symbol and subcarrier.
"""

from typing import NamedTuple

import numpy as np

from ..backends import Array, Namespace
from .smoothing import Smoother

ROUNDS = 4
#: An outer level is passed by about these multiples of itself, give or take this fraction.
OVERSHOOTS, OVERSHOOT_SPREAD = np.array([0.3, 1.0, 4.0, 16.0]), 0.65
#: The prior on their shares counts as this many samples.
SHARE_PRIOR = 100.0
#: Soft decisions hide part of an error, so steps are lengthened, by no more than this factor.
LONGEST_STEP = 3.0
#: A pilot may have been weakened, so its error counts up to this many σ.
PILOT_LIMIT = 3.0
#: In units of the user's typical amplitude.
LEAST_AMPLITUDE, LEAST_VARIANCE = 1e-3, 1e-10


class Samples(NamedTuple):
    """What the users have, in units of their typical amplitude a."""

    folded: Array  #: near a, 3a, ... on the data elements
    is_data: Array  #: 1.0 or 0.0
    reported: Array  #: the variance of the noise that is known
    pilots: Array  #: near a on each pilot's element
    pilot_energy: Array  #: of what was sent, in units of a², and 0 where there is no pilot
    trend: Array  #: what amplitude and noise may follow without being smooth, or None


class Field(NamedTuple):
    amplitude: Array
    extra: Array  #: the variance beyond the reported one
    doubt: Array  #: the amplitude's variance


def _total(xp: Namespace, values: Array) -> Array:
    return xp.sum(values, axis=(1, 2, 3), keepdims=True)


class FieldLearner:
    """For ``levels`` folded levels, whose outer one is passed with the chance ``share``."""

    def __init__(self, levels: int, share: float, shape: tuple[int, int], flat: float) -> None:
        self._amplitudes, self._noises = Smoother(*shape, flat), Smoother(*shape, 0.9)
        self._levels, self._energy = levels, (4 * levels**2 - 1) / 3
        outer, passes = 2 * levels - 1, OVERSHOOTS[: None if share else 0]
        centres = np.append(np.arange(1, outer + 1, 2), outer * (1 + passes))
        spreads = np.append(np.zeros(levels), (OVERSHOOT_SPREAD * outer * passes) ** 2)
        self._components = list(zip(centres.tolist(), spreads.tolist(), strict=True))
        self._shares = [1 - share, *(share * np.array([0.5, 0.4, 0.08, 0.02])).tolist()]
        self._farthest = outer * 40.0

    def __call__(self, xp: Namespace, samples: Samples, start: Field) -> Field:
        field, shares = start, self._shares[: len(self._components) - self._levels + 1]
        count = _total(xp, samples.is_data)
        for _ in range(ROUNDS):
            variance = samples.reported + field.extra
            score, excess, passing = self._decide(xp, samples, field.amplitude, variance, shares)
            amplitude, doubt = self._amplitude(xp, samples, field, score, variance, count)
            field = Field(amplitude, self._extra(xp, samples, variance, excess, count), doubt)
            if passing:
                counts = [n + SHARE_PRIOR * p for n, p in zip(passing, self._shares, strict=True)]
                shares = [n / sum(counts) for n in counts]
        return field._replace(doubt=field.doubt * self._energy)

    def _decide(
        self, xp: Namespace, samples: Samples, a: Array, variance: Array, shares: list
    ) -> tuple[Array, Array, list]:
        """∂ log p / ∂a, the squared error beyond ``variance``, and the counts for ``shares``."""
        u = xp.where(samples.folded < self._farthest * a, samples.folded, self._farthest * a)
        nearest = 2 * xp.clip(xp.floor(u / (2 * a)), None, self._levels - 1) + 1
        least = (u - nearest * a) ** 2 / variance
        if len(shares) > 1:  # Far out, the widest overshoot is the likeliest.
            least = xp.where(u > nearest * a, xp.clip(least, None, 30.0), least)
        chances, score, excess = [], 0.0, 0.0
        for index, (level, spread) in enumerate(self._components):
            precision = 1 / (variance + spread * a * a if spread else variance)
            centre, narrowing = level * a, variance * precision
            error, crossed = u - centre, 2 * u * centre * precision
            square = error * error * precision
            here = xp.exp(xp.clip((least - square) / 2, -40.0, 20.0))
            if len(shares) > 1 and index >= self._levels - 1:
                here = here * (shares[index - self._levels + 1] * xp.sqrt(narrowing))
            # The same level with the other sign.
            there = xp.where(crossed < 30.0, here * xp.exp(-xp.clip(crossed, None, 30.0)), 0.0)
            both = here + there
            score = score + (both * error - 2 * there * u) * (level * precision)
            excess = excess + (both * (square - 1) + 2 * there * crossed) * narrowing
            chances.append(both)
        weight = samples.is_data / sum(chances)
        outer = chances[self._levels - 1 :] if len(shares) > 1 else []
        return score * weight, excess * weight * variance, [_total(xp, c * weight) for c in outer]

    def _amplitude(
        self,
        xp: Namespace,
        samples: Samples,
        field: Field,
        score: Array,
        variance: Array,
        count: Array,
    ) -> tuple[Array, Array]:
        """One step of Fisher scoring, smoothed."""
        a, axes = field.amplitude, variance.shape[1]
        known = self._energy * xp.sum(1 / variance, axis=1, keepdims=True)
        score = xp.sum(score, axis=1, keepdims=True)
        share_seen = xp.clip(_total(xp, score * score / known) / count, 1 / LONGEST_STEP, 1.0)

        energy = xp.clip(samples.pilot_energy, None, 2 * axes * self._energy)
        limit = PILOT_LIMIT * xp.sqrt(self._energy * axes / known / xp.clip(energy, 1e-6, None))
        error = samples.pilots - a
        error = (xp.abs(error + limit) - xp.abs(error - limit)) / 2
        error = xp.where(energy > 0, error, 0.0)
        weight = energy / (axes * self._energy)

        mean_weight = xp.mean(share_seen * samples.is_data + weight, axis=(2, 3), keepdims=True)
        step = (score / known + weight * error) / mean_weight
        noise = xp.mean(step * step, axis=(2, 3), keepdims=True)
        smooth, doubt = self._amplitudes(xp, a + step, noise, samples.trend)
        return xp.clip(xp.where(smooth > a / 2, smooth, a / 2), LEAST_AMPLITUDE, None), doubt

    def _extra(
        self, xp: Namespace, samples: Samples, variance: Array, excess: Array, count: Array
    ) -> Array:
        """The same for the logarithm of the noise. Its mean moves first, as that can move far."""
        reported, variance, excess = [
            xp.mean(values, axis=1, keepdims=True)
            for values in (samples.reported, variance, excess)
        ]
        ratio = samples.is_data + excess / variance
        mean = xp.clip(_total(xp, ratio) / count, 1e-6, None)
        size = ratio.shape[2] * ratio.shape[3]
        step = xp.clip(ratio / mean - samples.is_data, None, 15.0) * (size / count)
        noise = xp.clip(_total(xp, step * step) / size, 0.5, None)
        level = xp.log(variance * mean / reported) + step
        smooth, _ = self._noises(xp, level, noise, samples.trend)
        return reported * (xp.exp(xp.clip(smooth, 0.0, 40.0)) - 1)
