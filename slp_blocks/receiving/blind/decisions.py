"""Soft decisions on folded samples, and what they say about amplitude, noise and overshoot."""

from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace

#: An outer level is passed by about these multiples of itself, give or take this fraction.
OVERSHOOTS, OVERSHOOT_SPREAD = np.array([0.3, 1.0, 4.0, 16.0]), 0.65
#: How they share the overshoots, before any sample is seen.
OVERSHOOT_SHARES = np.array([0.5, 0.4, 0.08, 0.02])
#: A sample beyond this many outer levels says no more than one that is there.
FARTHEST = 40.0


class Scores(NamedTuple):
    """The derivatives of each sample's log-likelihood."""

    amplitude: Array
    noise: Array  #: by the logarithm of the variance, times 2
    odds: list[Array]  #: by the log-odds of each overshoot against meeting the outer level


class Mixture:
    """``levels`` equally likely levels a, 3a, ..., of which the outer is passed with ``share``."""

    def __init__(self, levels: int, share: float) -> None:
        self.levels, self.energy = levels, (4 * levels**2 - 1) / 3
        outer, passes = 2 * levels - 1, OVERSHOOTS[: None if share else 0]
        centres = np.append(np.arange(1, outer + 1, 2), outer * (1 + passes))
        spreads = np.append(np.zeros(levels), (OVERSHOOT_SPREAD * outer * passes) ** 2)
        self._components = list(zip(centres.tolist(), spreads.tolist(), strict=True))
        self.prior_odds = np.log(share * OVERSHOOT_SHARES[: len(passes)] / (1 - share)).tolist()

    def scores(
        self, xp: Namespace, u: Array, used: Array, a: Array, variance: Array, odds: list[Array]
    ) -> Scores:
        """For the samples ``u`` where ``used`` is 1, and 0 elsewhere."""
        limit = FARTHEST * (2 * self.levels - 1) * a
        u = xp.where(u < limit, u, limit)
        ratios = [1.0, *[xp.exp(logarithm) for logarithm in odds]]
        shares = [ratio / sum(ratios) for ratio in ratios]
        # Exponents are taken relative to the nearest level's, which overshoots can only beat.
        nearest = a * (2 * xp.clip(xp.floor(u / (2 * a)), None, self.levels - 1) + 1)
        least = (u - nearest) ** 2 / variance
        if odds:
            least = xp.where(u > a * (2 * self.levels - 1), xp.clip(least, None, 30.0), least)

        chances, by_amplitude, by_noise, sharp = [], 0.0, 0.0, 1 / variance
        for index, (level, spread) in enumerate(self._components):
            precision = 1 / (variance + spread * a * a) if spread else sharp
            narrowing = variance * precision if spread else 1.0
            error, crossed = u - level * a, u * (2 * level * a * precision)
            square = error * error * precision
            here = xp.exp(xp.clip((least - square) / 2, -40.0, 20.0))
            if odds and index >= self.levels - 1:
                here = here * (shares[index - self.levels + 1] * narrowing**0.5)
            # The same level with the other sign.
            there = xp.where(crossed < 30.0, 2 * here * xp.exp(-xp.clip(crossed, None, 30.0)), 0.0)
            both = here + there / 2
            by_amplitude = by_amplitude + (both * error - there * u) * (level * precision)
            by_noise = by_noise + (both * (square - 1) + there * crossed) * narrowing
            chances.append(both)

        weight, outer = used / sum(chances), sum(chances[self.levels - 1 :])
        passed = zip(chances[self.levels :], shares[1:], strict=True)
        by_odds = [(chance - share * outer) * weight for chance, share in passed]
        return Scores(by_amplitude * weight, by_noise * weight, by_odds)
