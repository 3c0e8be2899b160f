"""From a grid's whitened samples to each element's gain: a first guess, and then the field."""

import math
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog import designs
from ...catalog.traits import PowerRule
from ...modulation.constellations import geometry
from ...receiving.blind.gain import SHORTEST, TINY, GainLearner
from ...receiving.blind.priors import prior
from .field import LEAST_VARIANCE, Field, FieldLearner, Samples
from .smoothing import Smoother

#: The first guess looks at no more data elements than this.
GUESS_FROM = 512
#: The variance of a folded sample over its squared mean, for any constellation and SNR at most.
SCATTER = 0.4
#: The standard deviation of the noise's logarithm over the grid, beyond which it is no block.
UNEVEN = 0.4
#: The χ² by which the pilots must prefer the first guess's shape to the field's.
REFUTED = 6.0
#: The prior chance of one gain for the whole grid.
_FLAT = {PowerRule.PER_BLOCK: 0.9999, PowerRule.PER_VECTOR: 0.9999, PowerRule.UNKNOWN: 0.99}


class Heard(NamedTuple):
    """Each array is [B, users, S, N] over the occupied subcarriers. But for z, S and N may be 1."""

    z: Array
    xx: Array  #: the reported noise's variance along the real axis
    yy: Array
    unit: Array  #: the amplitude is smooth in this unit
    trend: Array  #: but for a part in proportion to this, such as a fixed margin
    alone: Array  #: and a step where this is 1: on subcarriers that a mirror pair lacks


def _unless_refuted(xp: Namespace, samples: Samples, field: Field, guess: Field) -> Field:
    """The ``guess``, where pilots show that interference far from Gaussian has bent the field."""
    weight = samples.pilot_energy / (
        xp.mean(samples.reported, axis=1, keepdims=True) + field.extra + 1e-12
    )

    def explained(a: Array) -> Array:
        match = xp.sum(weight * samples.pilots[:, :1] * a, axis=(2, 3), keepdims=True)
        return match * (match / (xp.sum(weight * a * a, axis=(2, 3), keepdims=True) + TINY))

    rival = explained(guess.amplitude)
    refuted = (1 - 1e-3) * rival - explained(field.amplitude) > REFUTED
    return Field(*[xp.where(refuted, *both) for both in zip(guess, field, strict=True)])


class GridGain:
    """``pilots`` and ``is_data`` are [users, S, N]."""

    def __init__(
        self, design: designs.Design, constellation: str, pilots: np.ndarray, is_data: np.ndarray
    ) -> None:
        belief, self._shape = prior(design, geometry(constellation)), is_data.shape
        fewest = int(is_data.sum(axis=(1, 2)).min())
        if fewest < SHORTEST:
            raise ValueError(
                f"resource_grid gives a user {fewest} data elements, but its gain is learned from "
                f"at least {SHORTEST}. Use a larger grid, or apply the precoder's rx."
            )
        self._guess = GainLearner(constellation, belief)
        folding = self._folding = self._guess.folding
        rule = design.criterion.power_rule
        regularised = design.criterion.interferes and rule is not PowerRule.UNKNOWN
        self._learn = FieldLearner(
            folding.levels, belief, self._shape[1:], 0.2 if regularised else _FLAT.get(rule, 0.2)
        )
        # A margin that changes from vector to vector looks like uneven noise to the field.
        self._uneven = math.inf if rule is PowerRule.PER_VECTOR else UNEVEN
        self._smooth, self._overshoots = Smoother(1, self._shape[2], 0.2), belief.overshoots

        size, picks = is_data[0].size, np.linspace(0, fewest - 1, min(fewest, GUESS_FROM))
        picked = np.array([np.flatnonzero(mask)[picks.round().astype(int)] for mask in is_data])
        starts = size * np.arange(len(is_data) * folding.axes).reshape(-1, folding.axes, 1)
        self._picked = (starts + picked[:, None]).reshape(len(is_data), -1)

        # A plug-in's pilots are those of rzf, whose level need not be that of its data.
        sent = pilots * (rule is not PowerRule.UNKNOWN) / folding.distance
        sent = sent.real if folding.axes == 1 else sent
        energy = np.where(np.abs(sent) > 1e-3, np.abs(sent) ** 2, 0)
        inverse = np.conj(sent) * (energy > 0) / np.where(energy > 0, energy, 1)
        tables = is_data, energy, inverse.real, inverse.imag
        self._tables = [np.asarray(table, np.float32) for table in tables]

    def __call__(self, xp: Namespace, inputs: list[Array]) -> tuple[Array, Array]:
        """The gain that brings z onto the constellation, and ``no_eff``, in float64.

        ``inputs`` are those of :class:`Heard`. Four more give the ellipse, for a design that keeps
        each PSK boundary at a distance of its own.
        """
        heard, shape = Heard(*inputs[:6]), inputs[6:]
        folding, (users, symbols, carriers) = self._folding, self._shape
        batch = xp.shape(heard.z)[0]

        def column(values: Array) -> Array:
            """To float32 [U, 1, S, N]."""
            values = xp.broadcast_to(xp.astype(values, xp.float32), (batch, *self._shape))
            return xp.reshape(values, (-1, 1, symbols, carriers))

        # Samples of any size must fit single precision, squared too.
        parts = [xp.astype(f(heard.z), xp.float64) / heard.unit for f in (xp.real, xp.imag)]
        variances = [variance / heard.unit**2 for variance in heard[1 : 1 + folding.axes]]
        size = xp.mean(xp.abs(parts[0]), axis=(2, 3), keepdims=True) + TINY
        size = size + xp.sqrt(xp.mean(variances[0], axis=(2, 3), keepdims=True))
        re, im = [column(part / size) for part in parts]
        reported = xp.concat([column(variance / size**2) for variance in variances], axis=1)
        is_data, energy, along, across = [column(xp.asarray(t, re)) for t in self._tables]

        ellipse = Matrix2(*[column(entry) for entry in shape]) if shape else None
        folded = folding.fold(xp, re, im, ellipse)
        if ellipse is not None:
            reported = xp.mean(reported, axis=1, keepdims=True) + xp.zeros_like(reported)
        pilots = xp.concat([re * along - im * across, im * along + re * across], axis=1)
        trends = [heard.trend / xp.mean(heard.trend, axis=(2, 3), keepdims=True) - 1, heard.alone]
        trends = [column(trend) for trend in trends if math.prod(trend.shape[2:]) > 1]
        samples = Samples(folded, is_data, reported, pilots[:, : folding.axes], energy, trends)

        guess = self._as_block(xp, samples, self._envelope(xp, samples))
        field = _unless_refuted(xp, samples, self._refined(xp, samples, guess), guess)
        reported = xp.mean(reported, axis=1, keepdims=True)
        if folding.levels == 1:
            field = self._rescaled(xp, samples, reported, field)

        gain = folding.distance / field.amplitude
        gain, no_eff = [
            xp.astype(xp.reshape(values, (-1, users, symbols, carriers)), xp.float64)
            for values in (gain, 2 * (reported + field.extra) * gain * gain)
        ]
        return gain / (size * heard.unit), no_eff

    def _refined(self, xp: Namespace, samples: Samples, guess: Field) -> Field:
        """The fields, which are learned in units of the mean amplitude."""
        scale = xp.mean(guess.amplitude, axis=(2, 3), keepdims=True)
        folded, reported, pilots = samples.folded, samples.reported, samples.pilots
        energy, radius = samples.pilot_energy, 1.0
        if self._folding.sectors:  # Only the radius is used, as one axis with one level.
            radius = 1 / self._folding.distance
            folded, reported = [xp.mean(v, axis=1, keepdims=True) for v in (folded, reported)]
            reported, pilots, energy = reported / radius**2, pilots[:, :1], energy / radius**2
        reported = xp.clip(reported / scale**2, LEAST_VARIANCE, None)
        samples = samples._replace(
            folded=folded / scale, reported=reported, pilots=pilots / scale, pilot_energy=energy
        )
        start = Field(guess.amplitude / scale, guess.extra / (radius * scale) ** 2)
        amplitude, extra = self._learn(xp, samples, start)
        return Field(amplitude * scale, extra * (radius * scale) ** 2)

    def _rescaled(self, xp: Namespace, samples: Samples, reported: Array, field: Field) -> Field:
        """With one level only the LLRs' scale is at stake, and the table knows that best."""

        def mean(values: Array) -> Array:
            return xp.mean(values, axis=(2, 3), keepdims=True)

        block, variance = self._as_block(xp, samples, field.amplitude), reported + field.extra
        ratio = mean((reported + block.extra) / field.amplitude**2) / mean(
            variance / field.amplitude**2 + TINY
        )
        extra = xp.clip(ratio * variance - reported, 0.0, None)
        # The table has one noise for the whole block, which does not suit a moving user.
        level = xp.log((variance + TINY) / (reported + TINY))
        even = mean((level - mean(level)) ** 2) < self._uneven**2
        return Field(
            xp.where(even, block.amplitude, field.amplitude), xp.where(even, extra, field.extra)
        )

    def _envelope(self, xp: Namespace, samples: Samples) -> Array:
        """The smoothed size of each subcarrier's samples. Overshoot would spoil it."""
        if self._overshoots:
            return xp.ones_like(samples.folded[:, :1, :1, :1])
        counts = xp.sum(samples.is_data, axis=2, keepdims=True)
        sizes = xp.mean(samples.folded, axis=1, keepdims=True) * samples.is_data
        sums = xp.sum(sizes, axis=2, keepdims=True)
        mean = xp.sum(sums, axis=3, keepdims=True) / xp.sum(counts, axis=3, keepdims=True)
        means = xp.where(counts > 0, sums / xp.clip(counts, 1.0, None), mean + 0 * sums)
        noise = SCATTER / self._folding.axes / xp.mean(counts, axis=3, keepdims=True)
        return xp.exp(self._smooth(xp, xp.log(xp.clip(means, 1e-6, None)), noise)[0])

    def _as_block(self, xp: Namespace, samples: Samples, envelope: Array) -> Field:
        """What the table makes of the grid, as one block under an ``envelope``."""

        def mean(values: Array) -> Array:
            return xp.astype(xp.mean(values, axis=(1, 2, 3))[:, None], xp.float64)

        flat = samples.folded / envelope
        flat = xp.reshape(flat, (-1, self._shape[0] * math.prod(flat.shape[1:])))
        flat = xp.take(flat, xp.asarray(self._picked, flat), axis=1)
        known, energy = mean(samples.reported / envelope**2), mean(samples.pilot_energy) + 1e-12
        by_pilots = mean(samples.pilots[:, :1] * samples.pilot_energy / envelope) / energy
        error = xp.sqrt((known + 1e-6) / energy / math.prod(self._shape[1:]))
        inputs = [xp.sqrt(known), xp.reshape(flat, (-1, self._picked.shape[1])), by_pilots, error]
        amplitude, variance = self._guess(xp, inputs)
        amplitude, extra = [
            xp.astype(xp.clip(values, least, None), xp.float32)[..., None, None]
            for values, least in ((amplitude, 1e-6), (variance - known, 0.0))
        ]
        return Field(amplitude * envelope, extra * envelope**2)
