"""What a user's folded samples would look like, for each amplitude, noise and overshoot.

The samples are scaled by one of their own quantiles, so one table serves every SNR. The
log-likelihood of all hypotheses is then a single product of a histogram with that table.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, rel_entr

from ..backends import Array
from ..backends import numpy as xp
from ..signals.constellations import geometry
from .folding import Folding

#: The noise's standard deviation is tabulated in this many steps per octave, over these steps.
STEPS = 4
LOUDEST, QUIETEST = -24, 32
#: The largest a / σ in the table. It stands for all above it, where decisions are always right.
CLEAN = 5.0
#: A sample u falls into the bin ``resolution`` · log(1 + u / KNEE).
KNEE = 0.5
#: Points of the quasi-random rule that integrates over symbol, overshoot and noise.
RULE = 2**14


class Overshoot(NamedTuple):
    """With the probability ``share``, an outer level is passed by an exponential amount.

    Its mean is log-uniform from ``least`` to ``most``, in units of the outer level.
    """

    prior: float
    share: float
    least: float = 1.0
    most: float = 1.0


NO_OVERSHOOT = (Overshoot(1.0, 0.0),)
#: From a user who sets the power, to one so strong that the others' symbols swamp its own.
OVERSHOOTS = (
    Overshoot(0.3, 0.03, 0.2, 3.0),
    Overshoot(0.4, 0.2, 0.4, 2.0),
    Overshoot(0.2, 0.35, 1.0, 6.0),
    Overshoot(0.1, 0.45, 3.0, 300.0),
)


class Hypotheses(NamedTuple):
    """H hypotheses, in units of the samples' ``quantile``."""

    quantile: float
    resolution: float
    log_likelihood: Array  #: [bins, H]
    log_prior: Array  #: [steps, H], for each step that the reported noise may lie on
    moments: Array  #: [H, 4]: 1, a, a² and σ²


def _rule(dimensions: int) -> Array:
    """A Kronecker sequence in the unit cube, [dimensions, RULE]."""
    strides = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29])[:dimensions, None]
    return (strides * np.arange(1, RULE + 1)) % 1


def _distances(folding: Folding, overshoot: Overshoot, uniform: Array) -> Array:
    """Noise-free distances from one boundary, for a = 1."""
    outer = 2 * folding.levels - 1
    level = 2 * np.floor(uniform[0] * folding.levels) + 1
    passes = (level == outer) & (uniform[1] < overshoot.share)
    mean = outer * overshoot.least * (overshoot.most / overshoot.least) ** uniform[2]
    return level - passes * mean * np.log(uniform[3])


@cache
def _distributions(name: str, overshoots: tuple[Overshoot, ...]) -> tuple[Array, Array, Array]:
    """a / σ [N], the distribution functions [N, overshoots, G] for σ = 1, and their abscissae."""
    folding, uniform = Folding(geometry(name)), _rule(10)
    step = 0.3 / min(folding.extent, 2.0 * folding.levels)
    ratios = np.arange(0.1 * step, CLEAN, step)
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


def _noise_prior(excess: Array, exact: float) -> Array:
    """Of noise that is ``excess`` steps above the reported one, and equal with chance ``exact``."""
    # Interference is mostly a few dB. Channel error may be anything, and a report may be too high.
    above = 0.3 * 0.6 ** (excess - 1.0) + 0.01
    below = np.maximum(0.1 * 0.05 ** (-1.0 - np.minimum(excess, -1)), 1e-12)
    return np.where(excess == 0, exact, (1 - exact) * np.where(excess > 0, above, below))


@cache
def hypotheses(
    name: str, overshoots: tuple[Overshoot, ...], exact: float, length: int
) -> Hypotheses:
    """The table for blocks of at least ``length`` vectors of the constellation ``name``."""
    folding = Folding(geometry(name))
    ratios, below, abscissae = _distributions(name, overshoots)
    # As high as it can be without falling among the samples that overshoot.
    quantile = max(0.25, 0.6 * (1 - 1 / folding.levels))
    resolution = max(14.0, 7.0 * folding.levels)
    edges = KNEE * np.expm1(np.arange(round(3.5 * resolution)) / resolution)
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
    excess = steps[:, None] - step
    prior = np.where(clean & (excess > 0), 1.0, _noise_prior(excess, exact))
    # Even in dB over the useful range, with a share for a user who hears only noise.
    prior *= np.where(kept[0] == 0, 5.0, 1.0) / (ratio + 1 / folding.extent)
    prior *= np.array([overshoot.prior for overshoot in overshoots])[kept[1]]

    amplitude = ratio * spread
    moments = np.stack([np.ones_like(ratio), amplitude, amplitude**2, spread**2], axis=1)
    tables = [
        np.ascontiguousarray(t, np.float32) for t in (log_likelihood.T, np.log(prior), moments)
    ]
    return Hypotheses(quantile, resolution, *tables)
