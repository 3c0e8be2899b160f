"""The model with A = a I and C = σ² I, fitted by weighing a table of hypotheses.

Folded samples are scaled by one of their own quantiles, so one table serves every SNR, and the
log-likelihood of all its hypotheses is one product with a histogram. The result is the posterior
mean, which has no local optimum to miss, and which holds up in blocks of a few vectors.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, rel_entr

from ...backends import Array, Namespace
from ...backends import numpy as host
from ...catalog.traits import Criterion
from ...modulation.geometry import Geometry
from .folding import Folding, folding_of
from .mixture import TINY
from .prior import PRIOR, Prior, Shape

#: The fewest vectors to learn from, and the number from which a smaller table will do.
SHORTEST, LONG = 8, 100

# The table's resolution, which trades accuracy for time.
STEPS, LOUDEST, QUIETEST = 4, -24, 32  #: σ has 4 steps per octave, over these steps
QUANTILES = 128  #: sum up a block, so that only sorting is work per sample
MOST_SAMPLES = 400  #: more would only make the posterior narrower than the table's steps
POINTS = 2**13  #: of the quasi-random rule that integrates over symbol, overshoot and noise
ROUNDING, FARTHEST = 1e-7, 1e3  #: the least noise and the largest sample, over that quantile
#: The largest a / σ. It stands for all above, as fewer than one decision in a million is wrong.
CLEAN = 5.0
#: From this many σ on, under 1 % of the noise is left: decisions are good, and the rest overshoots.
DECIDED = 2.6


class Estimate(NamedTuple):
    """Each [U, 1]."""

    amplitude: Array  #: a, from a point to its nearest boundary
    variance: Array  #: σ², with the error that the uncertainty of a causes
    share: Array  #: p
    overshoot: Array  #: μ, on the constellation's scale


class _Table(NamedTuple):
    """H hypotheses, in units of the samples' ``quantile``."""

    quantile: float
    log_likelihood: Array  #: [bins, H]
    log_prior: Array  #: [steps, H], for each step that the reported noise may lie on
    moments: Array  #: [H, 6]: 1, a, a², σ², p and log μ


def _bin(xp: Namespace, u: Array, levels: int) -> Array:
    """Fine where the levels lie, and logarithmic far beyond, where only overshoot does."""
    return 7 * xp.log(1 + u) + 12 * levels * u / (u + 1.5)


def _ratios(folding: Folding) -> Array:
    """a / σ in steps of 0.1 in the root of the SNR, which later widen to 6 % or 0.2 per level."""
    found = [0.05 / folding.extent]
    while (last := found[-1]) < CLEAN:
        found.append(last + max(0.1 / folding.extent, min(0.06 * last, 0.2 / folding.levels)))
    return np.array(found)


def _distribution(folding: Folding, shape: Shape, at: Array) -> Array:
    """P(u / σ < ``at``) for each of the ``_ratios``, by simulating the model."""
    uniform = np.sqrt([2, 3, 5, 7, 11, 13, 17])[:, None] * np.arange(1, POINTS + 1) % 1
    arrivals = folding.arrivals(uniform[:2], partial(shape.factor, uniform[2:4], ndtri(uniform[6])))
    points, noise = np.array([arrivals, ndtri(uniform[4:6])], np.float32)[:, :, None]
    samples = [folding.fold(host, *(a * points + noise))[0] for a in _ratios(folding).tolist()]
    return np.array([np.searchsorted(np.sort(u), np.float32(at)) / len(u) for u in samples])


@lru_cache(64)
def _table(geometry: Geometry, traits: Criterion, length: int, prior: Prior) -> _Table:
    """For blocks of at least ``length`` vectors."""
    folding, shapes = folding_of(geometry), prior.shapes(traits)
    # As high as it can be without falling among the samples that overshoot.
    quantile = max(0.25, 0.6 * (1 - 1 / folding.levels))
    dense = np.append(0, np.geomspace(1e-3, FARTHEST, 2000))
    places = _bin(host, dense, folding.levels)
    edges = np.interp(np.arange(int(places[-1])), places, dense)
    steps = np.arange(LOUDEST, QUIETEST + 1)
    at = np.append(edges, 2.0 ** (np.array([-0.6, 0.6]) / STEPS)) * 2.0 ** (steps[:, None] / STEPS)
    below = np.array([_distribution(folding, shape, at) for shape in shapes])

    # Most hypotheses cannot have their quantile at 1, and Chernoff's bound tells which.
    nearest = np.clip(quantile, below[..., -2], below[..., -1])
    exponent = rel_entr(quantile, nearest) + rel_entr(1 - quantile, 1 - nearest)
    kept = np.nonzero(exponent * length * folding.axes < 9)  # A chance above about 1e-4.
    ratios = _ratios(folding)
    shape, ratio, step = Shape(*np.array(shapes)[kept[0]].T), ratios[kept[1]], steps[kept[2]]
    log_likelihood = np.log(np.diff(below[kept][:, :-2], append=1.0) + 1 / POINTS)

    # σ² over the reported noise. A clean hypothesis stands for all noise below its own.
    excess, half_step = 4.0 ** ((steps[:, None] - step) / STEPS), 2 ** (1 / STEPS)
    chance = prior.of_noise(
        traits, geometry.real, excess / half_step, excess * half_step, ratio * folding.extent
    )
    chance = np.where((ratio * half_step > CLEAN) & (excess > 1), 1.0, chance) * shape.chance
    # The amplitude is even in dB above the noise, and even outright below it.
    chance *= np.gradient(ratios)[kept[1]] / (ratio + 1 / folding.extent)

    deviation = 2.0 ** (-step / STEPS)
    amplitude = ratio * deviation * prior.gain_for_demapper(shape, ratio)
    moments = [ratio**0, amplitude, amplitude**2, deviation**2, shape.share, np.log(shape.mean)]
    tables = log_likelihood.T, np.log(chance + TINY), np.array(moments).T
    return _Table(quantile, *[np.ascontiguousarray(table, np.float32) for table in tables])


def search(
    xp: Namespace,
    geometry: Geometry,
    traits: Criterion,
    folded: Array,
    reported: Array,
    count: Array = None,
) -> Estimate:
    """From the ``folded`` samples [U, n] in float32, and the ``reported`` σ² [U, 1].

    With a ``count`` [U, 1], only that many of each row's smallest samples are real ones.
    """
    folding, size = folding_of(geometry), folded.shape[1] or 0  # A graph may not know it yet.
    long = count is None and size >= LONG * folding.axes
    table = _table(geometry, traits, LONG if long else SHORTEST, PRIOR)
    kept = size if 0 < size < QUANTILES else QUANTILES
    take = xp.take if count is None else xp.take_along_axis
    count = xp.asarray(xp.shape(folded)[1], folded) if count is None else count
    count, ranks = xp.astype(count, xp.float32), xp.astype(xp.arange(kept, folded), xp.float32)
    u = take(xp.sort(folded, axis=1), xp.astype((ranks + 0.5) * count / kept, xp.int64), axis=1)

    # The unit is that quantile, rounded so that the reported noise lies on a step of the table.
    middle = xp.astype(u[:, int(table.quantile * kept), None], xp.float64)
    least = xp.sqrt(reported + (ROUNDING * middle) ** 2) + TINY
    octaves = xp.log(xp.clip(middle / least, 2.0 ** (LOUDEST / STEPS), None))
    step = xp.floor(STEPS * octaves / math.log(2) + 0.5)
    unit = least * 2.0 ** (step / STEPS)
    u = xp.astype(xp.clip(xp.astype(u, xp.float64) / unit, None, FARTHEST), xp.float32)

    bins = table.log_likelihood.shape[0]
    found = xp.astype(xp.clip(_bin(xp, u, folding.levels), None, bins - 1), xp.int64)
    counts = xp.histogram(found, bins) * (xp.clip(count, None, MOST_SAMPLES) / kept)
    row = xp.astype(xp.clip(step[:, 0], None, QUIETEST) - LOUDEST, xp.int64)
    score = counts @ xp.asarray(table.log_likelihood, u)
    score += xp.take(xp.asarray(table.log_prior, u), row, axis=0)
    score -= xp.max(score, axis=1, keepdims=True)
    # The floor keeps clear of subnormal numbers, which are slow.
    sums = xp.exp(xp.clip(score, -60.0, None)) @ xp.asarray(table.moments, u)
    means = sums / sums[:, :1]
    amplitude, square, variance, share, log_mean = [means[:, i, None] for i in range(1, 6)]
    energy = (4 * folding.levels**2 - 1) / 3 if geometry.named else folding.extent**2
    variance = variance + energy * xp.clip(square - amplitude * amplitude, 0.0, None)

    decided = (amplitude * amplitude > DECIDED**2 * variance) & geometry.named
    exact = _least_squares(xp, folding.levels, u, amplitude, variance, traits)
    amplitude = unit * xp.astype(xp.where(decided, exact[0], amplitude), xp.float64)
    variance = unit**2 * xp.astype(xp.where(decided, exact[1], variance), xp.float64)
    variance = xp.where(variance > least**2, variance, least**2)
    share, overshoot = [xp.astype(v, xp.float64) for v in (share, xp.exp(log_mean) * folding.reach)]
    return Estimate(amplitude, variance, share, overshoot)


def _least_squares(
    xp: Namespace, levels: int, u: Array, amplitude: Array, variance: Array, traits: Criterion
) -> tuple[Array, Array]:
    """The likeliest a and σ² where the nearest level is the right one: finer than any table."""
    level = 2 * xp.clip(xp.floor(u / (2 * amplitude)), None, levels - 1) + 1
    error, pinned = u - amplitude * level, level < 2 * levels - traits.overshoots
    if traits.counts_errors and levels > 1:  # No outer level is met, so only the others count.
        level = xp.where(pinned, level, 0.0)
        error = u - amplitude * level
    for _ in range(3 if traits.overshoots else 1):
        used = xp.astype((error <= DECIDED * xp.sqrt(variance)) | pinned, u.dtype)
        weight = used * level
        amplitude = amplitude + _dot(weight, error) / (_dot(weight, level) + TINY)
        error = u - amplitude * level
        # Noise is symmetric, so the side that no overshoot reaches gives its variance.
        used = xp.astype((error <= 0) | pinned, u.dtype)
        variance = _dot(used * error, error) / xp.clip(_dot(used, used) - 1, 1.0, None)
    return amplitude, variance


def _dot(a: Array, b: Array) -> Array:
    return (a[:, None, :] @ b[:, :, None])[:, 0]
