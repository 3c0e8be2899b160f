"""What a user's folded samples would look like, for each amplitude, noise and overshoot.

The samples are scaled by one of their own quantiles, so one table serves every SNR. The
log-likelihood of all hypotheses is then a single product of a histogram with that table.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, rel_entr, softmax

from ...backends import Array, Namespace
from ...backends import numpy as xp
from ...modulation.constellations import geometry
from .folding import Folding
from .priors import Prior, Shape

#: The noise's standard deviation is tabulated in this many steps per octave, over these steps.
STEPS = 4
LOUDEST, QUIETEST = -24, 32
#: The largest a / σ in the table. It stands for all above it, where decisions are always right.
CLEAN = 5.0
#: Bins are evenly spaced in log(1 + u / KNEE).
KNEE = 0.5
#: Above this u only overshoots arrive, and bins are as wide as for a single level.
TOP, RESOLUTION = 2.6, 14.0
#: Points of the quasi-random rule that integrates over symbol, overshoot and noise.
RULE = 2**14
#: The a / σ at which the best demapper is worked out. Above them it is the nominal one.
MATCHED = (0.05, 0.15, 0.4, 0.8, 1.4, 2.2)
NEWTON_STEPS = 8


class Hypotheses(NamedTuple):
    """H hypotheses, in units of the samples' ``quantile``."""

    quantile: float
    resolution: float
    log_likelihood: Array  #: [bins, H]
    log_prior: Array  #: [steps, H], for each step that the reported noise may lie on
    moments: Array  #: [H, 4]: 1, and the best demapper's a, a² and σ²
    nominal: Array  #: [H]: the a at which pilots arrive


def bin_places(xp: Namespace, logarithm: Array, resolution: float) -> Array:
    """Where among the bins a sample with this log(1 + u / KNEE) lies."""
    beyond = xp.clip(logarithm - math.log(1 + TOP / KNEE), 0.0, None)
    return resolution * logarithm - (resolution - RESOLUTION) * beyond


def _rule(dimensions: int) -> Array:
    """A Kronecker sequence in the unit cube, [dimensions, RULE]."""
    strides = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])[:dimensions, None]
    return (strides * np.arange(1, RULE + 1)) % 1


def _distances(folding: Folding, overshoot: Shape, uniform: Array) -> Array:
    """Noise-free distances from one boundary, for a = 1."""
    outer = 2 * folding.levels - 1
    level = 2 * np.floor(uniform[0] * folding.levels) + 1
    passes = (level == outer) & (uniform[1] < overshoot.share)
    mean = outer * overshoot.least * (overshoot.most / overshoot.least) ** uniform[2]
    common, sign = _rule(12)[10:, : uniform.shape[1]]
    # Where the twin's symbol opposes the user's own, no boundary is passed.
    helped = (sign + uniform[2]) % 1 < 0.5
    passes &= helped | (not overshoot.twin)
    level = level + overshoot.twin * np.where(helped, 1, -1)
    return (level - passes * mean * np.log(uniform[3])) * np.exp(overshoot.fading * ndtri(common))


@cache
def _distributions(name: str, overshoots: tuple[Shape, ...]) -> tuple[Array, Array, Array]:
    """a / σ [N], the distribution functions [N, overshoots, G] for σ = 1, and their abscissae."""
    folding, uniform = Folding(geometry(name)), _rule(10)
    # Steps of 0.1 in the root of the SNR, which widen to 0.4 where least squares takes over.
    found = [0.05 / folding.extent]
    while (last := found[-1]) < CLEAN:
        found.append(last + max(0.1 / folding.extent, min(0.06 * last, 0.2 / folding.levels)))
    ratios = np.array(found)
    abscissae = np.append(0, np.geomspace(1e-3, 1e4, 4000))
    noise = ndtri(uniform[8:]).astype(np.float32)[:, None]
    below = np.empty((len(ratios), len(overshoots), len(abscissae)))
    for column, overshoot in enumerate(overshoots):
        sides = [_distances(folding, overshoot, part) for part in (uniform[:4], uniform[4:8])]
        points = np.array(folding.unfold(*sides), np.float32)[:, None]
        for row, ratio in enumerate(ratios.tolist()):
            folded = np.sort(folding.fold(xp, *(ratio * points + noise))[0])
            below[row, column] = np.searchsorted(folded, abscissae.astype(np.float32)) / len(folded)
    return ratios, below, abscissae


def _logistic_regression(features: Array, theta: Array) -> Array:
    """Minimises Σ log Σ exp(θ · features) for ``features`` [2, samples, rivals]."""
    flat = features.reshape(2, -1)
    for _ in range(NEWTON_STEPS):
        chance = softmax(np.tensordot(theta, features, 1), axis=1)
        mean = (chance * features).sum(axis=2)
        curvature = (chance.ravel() * flat) @ flat.T - mean @ mean.T
        step = np.linalg.solve(curvature + 1e-6 * np.eye(2), mean.sum(axis=1))
        # Undamped, Newton's method runs away where errors are rare but large.
        theta = theta - step / max(1.0, 2.5 * np.abs(step / theta).max())
    return theta


@cache
def _matched(name: str, overshoot: Shape) -> Array:
    """The factors [2, MATCHED] on a and σ with which a Gaussian demapper gets the highest rate.

    At a low SNR overshoot and amplitude cannot be told apart, but they lead to the same demapper.
    """
    folding, uniform = Folding(geometry(name)), _rule(10)[:, :2048]
    if not (overshoot.share or overshoot.twin):
        return np.ones((2, len(MATCHED)))
    sides = [_distances(folding, overshoot, part) for part in (uniform[:4], uniform[4:8])]
    points: Array
    if folding.sectors:
        turns = np.exp(2j * np.pi * np.arange(folding.sectors) / folding.sectors)
        sent = complex(*folding.unfold(1.0, 1.0))
        points, arrives = sent * turns, np.dot([1, 1j], folding.unfold(*sides))
    else:
        sent = 2 * np.floor(uniform[0] * folding.levels) + 1
        points, arrives = np.arange(1 - 2 * folding.levels, 2 * folding.levels, 2), sides[0]
    noise, factors = np.dot([1, 1j], ndtri(uniform[8:])), []
    for ratio in MATCHED:
        # The demapper's logits are θ · features, with θ = (a / σ², a² / σ²): a logistic regression.
        y = np.append(ratio * arrives + noise, ratio * arrives - noise)[:, None]
        rival, true = points[None], np.resize(sent, y.shape)
        features = np.broadcast_arrays(
            (y.conj() * (rival - true)).real, (abs(true) ** 2 - abs(rival) ** 2) / 2
        )
        theta = _logistic_regression(np.array(features), np.array([ratio, ratio**2]))
        amplitude = theta[0] if folding.levels == 1 else theta[1] / theta[0]
        factors.append((amplitude / ratio, np.sqrt(amplitude / theta[0])))
    return np.transpose(factors)


@cache
def hypotheses(name: str, belief: Prior, length: int) -> Hypotheses:
    """The table for blocks of at least ``length`` vectors of the constellation ``name``."""
    folding, overshoots = Folding(geometry(name)), belief.shapes
    ratios, below, abscissae = _distributions(name, overshoots)
    # As high as it can be without falling among the samples that overshoot.
    quantile = max(0.25, 0.6 * (1 - 1 / folding.levels))
    resolution = max(RESOLUTION, 7.0 * folding.levels)
    logarithms = np.linspace(0, 3.5, 3501)
    places = bin_places(xp, logarithms, resolution)
    edges = KNEE * np.expm1(np.interp(np.arange(int(places[-1])), places, logarithms))
    steps = np.arange(LOUDEST, QUIETEST + 1)
    spreads = 2.0 ** (-steps / STEPS)

    def distribution(at: Array) -> Array:
        """[ratio, overshoot, step, at]"""
        places = at / spreads[:, None]
        return np.array([[np.interp(places, abscissae, f) for f in row] for row in below])

    # Most hypotheses cannot have their quantile at 1, and Chernoff's bound tells which.
    low, high = np.moveaxis(distribution(2.0 ** (np.array([-0.6, 0.6]) / STEPS)), -1, 0)
    nearest = np.clip(quantile, low, high)
    surprise = rel_entr(quantile, nearest) + rel_entr(1 - quantile, 1 - nearest)
    kept = np.nonzero(surprise * length * folding.axes < 9)
    ratio, step, spread = ratios[kept[0]], steps[kept[2]], spreads[kept[2]]

    chance = np.diff(distribution(edges)[kept], append=1.0)
    log_likelihood = np.log(chance + 1 / RULE)

    clean = ratio > CLEAN * 2 ** (-1 / STEPS)
    crowding = np.array([overshoot.crowding for overshoot in overshoots])[kept[1]]
    excess, sinr = steps[:, None] - step, (ratio * folding.extent) ** 2
    prior = np.where(
        clean & (excess > 0),
        1.0,
        belief.of_noise(excess * 6.02 / STEPS, 6.02 / STEPS, sinr, crowding),
    )
    # Interference comes with a signal, and is seldom the stronger of the two.
    interference = np.maximum(1 - 4.0 ** (-excess / STEPS), 0)
    prior /= 1 + np.minimum((2 * interference / sinr) ** 2, 100)
    # Even in dB over the useful range, with a share for a user who hears only noise.
    prior *= (
        np.where(kept[0] == 0, 5.0, 1.0)
        * np.gradient(ratios)[kept[0]]
        / (ratio + 1 / folding.extent)
    )
    prior *= np.array([overshoot.prior for overshoot in overshoots])[kept[1]]

    factors = np.array(
        [
            [
                np.interp(ratios, [*MATCHED, 3.0], [*f, f[-1] if o.fading or o.twin else 1.0])
                for f in _matched(name, o)
            ]
            for o in overshoots
        ]
    )
    nominal = ratio * spread
    amplitude, spread = factors[kept[1], :, kept[0]].T * [nominal, spread]
    moments = np.stack([np.ones_like(ratio), amplitude, amplitude**2, spread**2], axis=1)
    tables = [
        np.ascontiguousarray(t, np.float32)
        for t in (log_likelihood.T, np.log(prior), moments, nominal)
    ]
    return Hypotheses(quantile, resolution, *tables)
