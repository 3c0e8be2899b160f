"""The fit for a resource grid, over which the gain, the noise and the phase vary smoothly.

Each round of EM finds what each element would change, and smooths that over frequency and time.
"""

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog.traits import PowerRule
from ...interference.subcarriers import mirrored
from ...receiving.blind.components import Vector
from ...receiving.blind.fit import Fit, Fitted, likelier
from ...receiving.blind.mixture import TINY, dot, scaled
from ...receiving.blind.model import Model, Parameters, Scores
from ...receiving.blind.report import Observation, total
from .envelope import on_lattice
from .likelihood import GridLikelihood, given
from .phase import first_phase, pilot_scores, rotation
from .smoothing import over_frequency, over_time, surface

#: The rounds of EM under circular noise.
CIRCULAR_ROUNDS = 3
#: How far each parameter is expected to stray from its mean, where the samples say little.
DEVIATIONS = {"gain": 0.5, "noise": 1.0, "stretch": 0.5, "phase": 0.1}
#: Overshoot is not truly Gaussian, and thousands of samples would bend a parameter to mend that.
#: These are the nats per element that it can gain so, and that a true variation must exceed.
MISFITS = {"gain": 0.1, "noise": 0.05, "stretch": 0.05, "phase": 0.0}
#: The most that one element counts for, in variances. Gaussian noise exceeds it once in 10⁷.
WILDEST = 16.0
#: The log of the prior odds against a turn that is too small or too uneven for ``first_phase``.
AGAINST = 8.0


class GridFit(Fit):
    """``rows`` are the OFDM symbols that have pilots."""

    trial_rounds, rounds = 1, 2

    def __init__(self, xp: Namespace, model: Model, seen: Observation, rows: np.ndarray) -> None:
        super().__init__(xp, model, seen)
        self._rows, self._whole, self._count = rows, seen, total(xp, seen.used)
        self._varies = model.traits.power_rule in (PowerRule.PER_CHANNEL, PowerRule.PER_USER)
        #: 1.0 for the users whose pilots show that the channel has turned.
        self.turned = self.phase = self._first_phase = 0 * self._count
        #: 1.0 for those whose mean gain and noise are left as the search has found them.
        self._held = self.turned

    def circular(self) -> Fitted:
        """The fit with A = a I and circular noise, which also settles the phase."""
        xp, model, seen = self.xp, self.model, self.seen
        if seen.pilots is not None:
            self._first_phase, self.turned = first_phase(xp, model, seen, self._rows)
            self._turn_back(self._first_phase)
        self._floor = model.variance(seen.noise)
        self.reported = Matrix2.diagonal(self._floor)
        found = self._start()

        self.seen = seen._replace(shape=None, cross=None)
        if seen.pilots is not None:
            score, information = pilot_scores(xp, model, seen, found, self.z, self._turning())
            change = self.step("phase", 0 * self.turned, score, information, AGAINST)
            shown = total(xp, (score - information * change / 2) * change) > AGAINST
            self.turned = xp.where(shown, 1.0, self.turned)
        self._held = (1 - self.turned) * float(model.traits.overshoots)
        for _ in range(CIRCULAR_ROUNDS):
            found, log_likelihood = self.improved(found, is_trial=False)
        return found, log_likelihood

    def refined(self, circular: Parameters) -> Fitted:
        xp, back = self.xp, rotation(self.xp, -self.phase)
        self.seen = seen = self._whole._replace(pilots=None)
        if seen.whitener is None:  # A channel turns the signal, and not the jamming.
            there = back.map(lambda entry: mirrored(xp, entry + xp.zeros_like(seen.used)))
            self.seen = seen._replace(
                noise=back.transform(seen.noise),
                shape=seen.shape and back.transform(seen.shape),
                cross=seen.cross and back.times(seen.cross).times(there.transpose()),
            )
        _, least, factor = self.unjammed(self.seen.noise)
        self._floor, self._held = least.determinant() / (least.trace() * factor), 0 * self._held
        return super().refined(circular)

    def _turn_back(self, phase: Array) -> None:
        self.phase, self._y = phase, rotation(self.xp, -phase).apply(*self.seen.y)
        self.z = self.seen.whitened(self._y)

    def _turning(self) -> Vector:
        """∂z / ∂φ"""
        return self.seen.whitened((self._y[1], -self._y[0]))

    def _start(self) -> Parameters:
        """The grid as one coherence block, once the gain's variation over frequency is undone."""
        xp, model, used, shape = self.xp, self.model, self.seen.used, 1.0
        if self._varies:
            z = self.z[: model.geometry.axes]
            shape = xp.sqrt(self.signal(dot(z, z) / len(z), self._floor))
            if model.separates and model.geometry.named and model.levels > 1:
                shape = on_lattice(xp, model.levels, z, shape, self._floor, used)

        def mean(values: Array) -> Array:
            return total(xp, values * used) / (total(xp, used) + TINY) + TINY

        # A block has one noise, so the elements with far more than the others are left out.
        reported = self._floor / shape**2
        used = used * xp.astype(reported <= 2 * mean(reported), used.dtype)
        reported = mean(reported)
        gain, variance, share, overshoot = self.searched(scaled(self.z, 1 / shape), reported, used)
        noise = Matrix2.diagonal(self._floor * xp.clip(variance / reported, 1.0, None))
        return Parameters(gain * shape, noise, share, overshoot)

    def unjammed(self, noise: Matrix2) -> tuple[Vector, Matrix2, Array]:
        if self.seen.cross is None:
            return self.z, noise, 1.0
        xp, cross = self.xp, self.seen.cross.scaled(mirrored(self.xp, self.seen.used))
        there = noise.map(lambda entry: mirrored(xp, entry + 0 * cross.xx))
        residual = tuple([mirrored(xp, part) for part in self.z])
        z, left, factor = given(self.z, noise, cross, residual, there.inverse())
        return z, left.shifted(1e-6 * noise.trace()), factor

    def signal(self, power: Array, noise: Array) -> Array:
        """[U, 1, N]"""
        xp, used = self.xp, self.seen.used
        count = xp.sum(used, axis=1, keepdims=True)
        usual = xp.clip(total(xp, used * (power - noise)) / (self._count + TINY), 0.0, None)
        weight = used / (noise + usual)
        expected = (count + TINY) / (xp.sum(weight, axis=1, keepdims=True) + TINY)
        ratio = xp.sum(weight * power, axis=1, keepdims=True) / (count + TINY)
        # Gaussian samples would give its logarithm this variance, and a constellation less.
        information = count * self.model.geometry.axes / 2
        if self.model.traits.overshoots and not self._varies:
            ratio = 0 * ratio + total(xp, ratio * count) / (self._count + TINY)
        level = over_frequency(xp, xp.log(ratio + 1e-12), information, deviation=2.0, limit=None)
        noise = xp.clip(expected - usual, 0.0, None) + 1e-7 * expected
        excess = expected * xp.exp(level) - noise
        return (excess + xp.sqrt(excess**2 + noise**2 / (4 * information + 1))) / 2

    def improved(self, old: Parameters, is_trial: bool) -> Fitted:
        xp, model, seen = self.xp, self.model, self.seen
        turns = seen.pilots is not None and (not xp.is_eager() or xp.any(self.turned > 0))
        turning = self._turning() if turns else None
        log_density, scores = GridLikelihood(xp, model, seen, old, self.z).scores(turning)
        scores = {name: (seen.used * s, seen.used * i) for name, (s, i) in scores.items()}
        new = self.moved(old, scores)._replace(noise=self._noise(old.noise, scores))
        if turning is not None:
            pilots = pilot_scores(xp, model, seen, old, self.z, turning)
            score, information = [a + b for a, b in zip(scores["phase"], pilots, strict=True)]
            change = self.step("phase", self.phase - self._first_phase, score, information)
            self._turn_back(self.phase + self.turned * xp.clip(change, -0.7, 0.7))
        return new, total(xp, log_density * seen.used)

    def _price(self, name: str) -> Array:
        return MISFITS[name] * self.model.traits.overshoots * (1 - self.turned) * self._count

    def _centre(self, value: Array, weighted: Array, information: Array) -> Array:
        """The mean of the ``weighted`` targets, or that of the old ``value`` where it is held."""
        xp = self.xp
        sums = self._held * total(xp, value * information) + (1 - self._held) * total(xp, weighted)
        return sums / (total(xp, information) + TINY)

    def step(
        self, name: str, value: Array, score: Array, information: Array, price: float = 0.0
    ) -> Array:
        xp, deviation, price = self.xp, DEVIATIONS[name], price + self._price(name)
        weighted = value * information + score
        if name == "phase":  # An oscillator may wander from one OFDM symbol to the next.
            base = over_time(xp, weighted, information, deviation, price)
        else:
            base = self._centre(value, weighted, information)
        rest = surface(xp, weighted - base * information, information, deviation, price)
        return base + rest - value

    def _noise(self, old: Matrix2, scores: Scores) -> Matrix2:
        """The report plus circular noise, whose level is a factor in time and one in frequency."""
        xp, (score, information), floor = self.xp, scores["noise"], self._floor
        variance = floor + xp.clip(old.xx - self.reported.xx, 0.0, None)
        weight, level = information * variance**2, variance / floor
        shown = level * xp.clip(weight + score * variance, None, WILDEST / 2 * self.model.geometry.axes)

        def logarithm(weighted: Array, axis: int) -> tuple[Array, Array]:
            """That of the mean along the ``axis``, without its bias, and its information."""
            count = xp.sum(weight, axis=axis, keepdims=True)
            mean = xp.sum(weighted, axis=axis, keepdims=True) / (count + TINY)
            return xp.log(xp.clip(mean, 0.01, None)) + 0.5 / (count + 0.5), count

        per_carrier, count = logarithm(shown / xp.exp(logarithm(weight * level, 1)[0]), 2)
        per_carrier = per_carrier - total(xp, count * per_carrier) / (total(xp, count) + TINY)
        in_time = over_time(xp, per_carrier * count, count, DEVIATIONS["noise"], self._price("noise"))
        target, count = logarithm(shown / xp.exp(in_time), 1)
        before = xp.sum(weight * xp.log(level), axis=1, keepdims=True) / (count + TINY)
        centre = self._centre(before, target * count, count)
        rest = over_frequency(xp, target - centre, count, DEVIATIONS["noise"], self._price("noise"))
        added = floor * xp.clip(xp.exp(xp.clip(centre + rest + in_time, None, 30.0)) - 1, 0.0, None)
        if self.seen.shape is None:
            return Matrix2.diagonal(floor + added)
        return self.reported.shifted(added)


def fitted(
    xp: Namespace, model: Model, seen: Observation, rows: np.ndarray, in_bits: bool
) -> tuple[tuple[Array, ...], Array]:
    """What the receiver needs, and the log-likelihood."""
    fit = GridFit(xp, model, seen, rows)
    found, log_likelihood = fit.circular()
    trust = zero = 0 * log_likelihood
    if seen.shape is not None:
        refined, score = fit.refined(found)
        # A report may be out of date, and then its ellipse and its mirror would mislead.
        plain = refined._replace(gain=found.gain, share=found.share, overshoot=found.overshoot)
        across = fit.reported.yy if model.geometry.real else found.noise.yy
        plain = plain._replace(noise=found.noise._replace(yy=across))
        if plain.stretch is not None:
            plain = plain._replace(stretch=zero)
        if model.geometry.real:
            log_likelihood = log_likelihood - total(xp, seen.used * (xp.log(across) + fit.z[1] ** 2 / across)) / 2
        trust = xp.astype(score >= log_likelihood, zero.dtype)
        found, log_likelihood = likelier(xp, (refined, score), (plain, log_likelihood))
    if not in_bits:
        return (fit.phase, *fit.as_circular(found)), log_likelihood
    stretch = zero if found.stretch is None else found.stretch
    return (fit.phase, trust, found.gain, found.share, found.overshoot, stretch, *found.noise), log_likelihood
