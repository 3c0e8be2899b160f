"""The phase φ of a channel that has turned since the precoder saw it: z = W R(-φ) y.

It stays exactly 0 unless the pilots show a turn, because a whitener magnifies every error of it.
"""

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import rotation
from ...interference.subcarriers import mirrored
from ...receiving.blind.components import Vector
from ...receiving.blind.mixture import TINY, dot, scaled
from ...receiving.blind.model import Model
from ...receiving.blind.report import Observation, total
from .first_phase import AGAINST, first_phase
from .smoothing import over_time, surface

#: How far the phase is expected to stray from what ``first_phase`` finds, in radians.
DEVIATION = 0.2


def turned_back(xp: Namespace, seen: Observation, phase: Array) -> Observation:
    """Without the ``phase`` [U, S, N]. A channel turns the signal, and not the jamming."""
    back = rotation(xp, -phase)
    seen = seen._replace(y=back.apply(*seen.y), pilots=None)
    if seen.whitener is not None or seen.shape is None:
        return seen
    there = back.map(lambda entry: mirrored(xp, entry)).transpose()
    cross = seen.cross and back.times(seen.cross).times(there)
    noise, shape = back.transform(seen.noise), back.transform(seen.shape)
    return seen._replace(noise=noise, shape=shape, cross=cross)


class PhaseFit:
    """For a resource grid with pilots on the OFDM symbols ``rows``."""

    def __init__(self, xp: Namespace, model: Model, seen: Observation, rows: np.ndarray) -> None:
        self._xp, self._model, self._seen = xp, model, seen
        #: The start [U, S, N], and 1.0 [U, 1, 1] for the users whose pilots show a turn.
        self.first, self.turned = first_phase(xp, model, seen, rows)

    def at(self, phase: Array) -> tuple[Vector, Vector]:
        """z and ∂z / ∂φ"""
        x, y = rotation(self._xp, -phase).apply(*self._seen.y)
        return self._seen.whitened((x, y)), self._seen.whitened((y, -x))

    def from_pilots(self, gain: Array, z: Vector, turning: Vector) -> Array:
        """The start, with the turns that are too small or too uneven to show without the gain."""
        xp, (score, information) = self._xp, self._of_pilots(gain, z, turning)
        change = self._step(0 * self.turned, score, information, AGAINST)
        gained = total(xp, (score - information * change / 2) * change)
        self.turned = xp.where(gained > AGAINST, 1.0, self.turned)
        return self.first + self.turned * change

    def improved(
        self, phase: Array, gain: Array, z: Vector, turning: Vector, of_data: tuple[Array, Array]
    ) -> Array:
        """One round of EM, with the data's score and information."""
        score, information = self._of_pilots(gain, z, turning)
        # Real symbols hardly show a turn, unless it lets in what a quiet design keeps out.
        if self._model.design.real_only or not self._model.geometry.real:
            score, information = score + of_data[0], information + of_data[1]
        return phase + self.turned * self._step(phase - self.first, score, information, 0.0)

    def _step(self, value: Array, score: Array, information: Array, price: float) -> Array:
        """An oscillator lets the phase wander from one OFDM symbol to the next as well."""
        xp, weighted = self._xp, value * information + score
        in_time = over_time(xp, weighted, information, DEVIATION, price)
        rest = surface(xp, weighted - in_time * information, information, DEVIATION, price)
        return xp.clip(in_time + rest - value, -1.0, 1.0)

    def _of_pilots(self, gain: Array, z: Vector, turning: Vector) -> tuple[Array, Array]:
        """Their score and their information. They follow the gain, at a level of their own."""
        xp, model, seen = self._xp, self._model, self._seen
        assert seen.pilots is not None
        axes = 1 if model.design.real_only else 2
        pilots, z, turning = scaled(seen.pilots[:axes], gain), z[:axes], turning[:axes]
        energy, along = dot(pilots, pilots), dot(z, pilots)
        is_pilot = xp.astype(energy > 0, energy.dtype)
        precision = is_pilot / (seen.noise.xx if axes == 1 else seen.noise.trace() / 2)
        level = total(xp, precision * along) / (total(xp, precision * energy) + TINY)
        level = xp.clip(level, 0.0, None)
        errors = [a - level * b for a, b in zip(z, pilots, strict=True)]

        # Pilots meet other interference than data do, and may be jammed on their own. Their error
        # in size, which a turn hardly changes, gives their variance. One that is worse has its own.
        if model.whitens and model.traits.interferes:  # A stretch may put all error across them.
            own = precision * dot(errors, errors) / axes
        else:
            own = precision * (along - level * energy) ** 2 / (energy + TINY)
        pooled = xp.clip(total(xp, own) / (total(xp, is_pilot) + TINY), 1.0, None)
        precision = precision / xp.where(own > pooled, own, pooled)
        return -precision * dot(turning, errors), precision * dot(turning, turning)
