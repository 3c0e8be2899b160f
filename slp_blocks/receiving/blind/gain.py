"""The amplitude and the noise of each user's block, from its folded samples alone."""

import math
from functools import partial

from ...backends import Array, Namespace
from ...modulation.constellations import geometry
from .folding import Folding
from .hypotheses import KNEE, LOUDEST, QUIETEST, STEPS, Hypotheses, bin_places, hypotheses
from .priors import Prior

#: The fewest vectors to learn from, and the number from which a smaller table will do.
SHORTEST, LONG = 8, 100
#: A block is summed up by this many of its quantiles, so only sorting is work per symbol.
QUANTILES = 128
#: More samples than this would only make the posterior narrower than the table's steps.
MOST_SAMPLES = 400
#: From this a / σ on, decisions are good enough to fit the amplitude to them.
DECIDED = 2.7
#: A sample this many σ beyond its level is taken to overshoot.
BEYOND = 2.5
#: The fraction by which pilots may miss the data's amplitude even without noise.
PILOT_ERROR = 0.05
#: The least noise, relative to the samples and outright, and the largest sample that matters.
ROUNDING, TINY, FAR = 1e-7, 1e-30, 1e4


class GainLearner:
    def __init__(self, constellation: str, prior: Prior) -> None:
        self.folding, self._overshoot = Folding(geometry(constellation)), prior.overshoots
        self._table = partial(hypotheses, constellation, prior)

    def __call__(self, xp: Namespace, inputs: list[Array]) -> tuple[Array, Array]:
        """a and σ² [U, 1], from the reported σ [U, 1] and the folded samples [U, n] in float32.

        Pilots may add an estimate of a, and its standard deviation.
        """
        reported, folded, *pilots = inputs
        size = folded.shape[1] or 0  # A graph may not know it yet.
        table = self._table(LONG if size >= LONG * self.folding.axes else SHORTEST)
        kept = size if 0 < size < QUANTILES else QUANTILES
        samples = xp.astype(xp.asarray(xp.shape(folded)[1], folded), xp.float32)
        places = (xp.astype(xp.arange(kept, folded), xp.float32) + 0.5) * (samples / kept)
        u = xp.take(xp.sort(folded, axis=1), xp.astype(places, xp.int64), axis=1)

        # The unit is that quantile, rounded so that the reported noise lies on a step of the table.
        middle = xp.astype(u[:, int(table.quantile * kept), None], xp.float64)
        reported = xp.clip(
            xp.where(reported > ROUNDING * middle, reported, ROUNDING * middle), TINY, None
        )
        octaves = xp.log(xp.clip(middle / reported, 2.0 ** (LOUDEST / STEPS), None)) / math.log(2)
        step = xp.floor(STEPS * octaves + 0.5)
        unit = reported * 2.0 ** (step / STEPS)
        scale = xp.astype(unit, xp.float32)
        u = xp.where(u < FAR * scale, u, FAR * scale) / scale

        pilots = [xp.astype(values / unit, xp.float32) for values in pilots]
        weight = xp.clip(samples, None, MOST_SAMPLES) / kept
        amplitude, variance = self._posterior(xp, table, u, step, weight, pilots)
        fitted, residual = self._fit(xp, u, amplitude, variance)
        decided = amplitude * amplitude > DECIDED**2 * variance
        amplitude = unit * xp.astype(xp.where(decided, fitted, amplitude), xp.float64)
        variance = unit**2 * xp.astype(xp.where(decided, residual, variance), xp.float64)
        return amplitude, xp.where(variance > reported**2, variance, reported**2)

    def _posterior(
        self, xp: Namespace, table: Hypotheses, u: Array, step: Array, weight: Array, pilots: list
    ) -> tuple[Array, Array]:
        """The mean of a, and that of σ² plus the error that the doubt about a causes."""
        size = table.log_likelihood.shape[0]
        bins = xp.clip(bin_places(xp, xp.log(1 + u / KNEE), table.resolution), None, size - 1)
        counts = weight * xp.histogram(xp.astype(bins, xp.int64), size)
        row = xp.astype(xp.clip(step[:, 0], LOUDEST, QUIETEST) - LOUDEST, xp.int64)
        score = counts @ xp.asarray(table.log_likelihood, u)
        score += xp.take(xp.asarray(table.log_prior, u), row, axis=0)
        if pilots:
            nominal = xp.asarray(table.nominal, u)
            squares = (nominal - pilots[0]) ** 2 / (pilots[1] ** 2 + (PILOT_ERROR * pilots[0]) ** 2)
            score -= xp.log(1 + squares / 8) * 4.5  # Student's t
        score -= xp.max(score, axis=1, keepdims=True)
        # The floor keeps clear of subnormal numbers, which are slow.
        sums = xp.exp(xp.clip(score, -60.0, None)) @ xp.asarray(table.moments, u)
        amplitude, square, variance = [sums[:, i, None] / sums[:, :1] for i in (1, 2, 3)]
        doubt = xp.clip(square - amplitude * amplitude, 0.0, None)
        return amplitude, variance + doubt * (4 * self.folding.levels**2 - 1) / 3

    def _fit(
        self, xp: Namespace, u: Array, amplitude: Array, variance: Array
    ) -> tuple[Array, Array]:
        """Least squares on the nearest levels, which is finer than the table at a high SNR."""
        level = 2 * xp.clip(xp.floor(u / (2 * amplitude)), None, self.folding.levels - 1) + 1
        error = u - amplitude * level
        for _ in range(3 if self._overshoot else 1):
            used = (
                xp.astype(error <= BEYOND * xp.sqrt(variance), u.dtype)
                if self._overshoot
                else xp.ones_like(u)
            )
            weight = used * level
            amplitude = amplitude + _dot(weight, error) / (_dot(weight, level) + 1e-6)
            error = u - amplitude * level
            variance = _dot(used * error, error) / xp.clip(_dot(used, used) - 1, 1.0, None)
        return amplitude, variance


def _dot(a: Array, b: Array) -> Array:
    return (a[:, None, :] @ b[:, :, None])[:, 0]
