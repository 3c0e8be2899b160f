"""Fits the model to each user's samples, by expectation-maximisation (EM) from two starts.

A coherence block and a resource grid share these steps. They differ in how a parameter may vary
from sample to sample.
"""

from abc import ABC, abstractmethod
from typing import Any

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog.noise_models import minor_axis
from ...catalog.traits import PowerRule
from .components import Vector
from .folding import folding_of
from .likelihood import Scores
from .mixture import TINY, dot
from .model import Model, Parameters, Pattern
from .operation import only_for
from .report import Observation, count_of, mapped, total
from .search import search

#: Users per antenna, which a user does not know: halfway to a fully loaded base station.
LOAD = 0.5
#: An overshoot of under a tenth of the gain is no more than an error of the gain.
LEAST_OVERSHOOT = 0.1
#: The widest guard that is expected, in deviations of the noise: √ω for a confidence of 0.9.
GUARD = 2.15
#: A circular demapper feels a stretched gain only if the loud axis has an SNR below WEAK, since
#: MMSE gives an axis the gain SNR / (1 + SNR). The axis then lacks over LACK deviations of noise.
WEAK, LACK = 10.0, 0.2

#: Parameters, and the log-likelihood [U, 1, 1] of those that they were improved from.
Fitted = tuple[Parameters, Array]


def likelier(xp: Namespace, first: tuple[Any, Array], second: tuple[Any, Array]) -> Any:
    """Each user's choice between two fits, which end with their log-likelihood."""
    wins = first[1] >= second[1]
    return mapped(lambda *both: xp.where(wins, *both), first, second)


class Fit(ABC):
    """Of the ``model`` to what users have ``seen``."""

    #: The rounds of EM in which the starts compete, and those with which the likelier one goes on.
    #: More would only follow the samples' accidents, where the likelihood is nearly flat.
    trial_rounds: int
    rounds: int

    def __init__(self, xp: Namespace, model: Model, seen: Observation) -> None:
        self.xp, self.model, self.seen, self.z = xp, model, seen, seen.whitened(seen.y)
        self.count = count_of(xp, seen.used, seen.y[0]) + TINY
        #: The least variance that the likelihood sees in any direction.
        self.floor = model.variance(seen.noise)
        #: The covariance to which unreported noise adds.
        self.reported = Matrix2.diagonal(self.floor)

    @abstractmethod
    def improved(self, old: Parameters, is_trial: bool) -> Fitted:
        """One round of EM."""

    @abstractmethod
    def step(self, name: str, value: Array, score: Array, information: Array) -> Array:
        """How a parameter should change."""

    @abstractmethod
    def signal(self, power: Array, noise: Array) -> Array:
        """What the samples' mean ``power`` has beyond the ``noise``, and above 0."""

    def unjammed(self, noise: Matrix2) -> tuple[Vector, Matrix2, Array]:
        """The samples with the least jamming, their noise, and the factor on the signal's power."""
        return self.z, noise, 1.0

    def searched(self, z: Vector, variance: Array, used: Array = None) -> list[Array]:
        """a, σ², p and μ [U, 1, 1] for circular noise, of which ``variance`` was reported."""
        xp, geometry = self.xp, self.model.geometry
        shape = self.seen.shape if self.model.pattern is Pattern.MARGINS else None
        folded, count = folding_of(geometry).fold(xp, z[0], z[1], shape), None
        if used is not None:
            used = xp.concat([used] * folding_of(geometry).axes, axis=1)
            folded = xp.where(used > 0, folded, 1 / TINY)  # Sorting puts these last.
            count = xp.clip(total(xp, used)[:, 0], 1.0, None)
        folded = xp.reshape(folded, (-1, xp.shape(folded)[1] * xp.shape(folded)[2]))
        reported = xp.astype(variance[:, 0], xp.float64)
        found = search(xp, geometry, self.model.traits, folded, reported, count)
        found = found._replace(amplitude=found.amplitude / geometry.distance)
        return [xp.astype(values, variance.dtype)[:, None] for values in found]

    def refined(self, circular: Parameters) -> Fitted:
        """The whole model, from the fit with A = a I and ``circular`` noise."""
        xp, model, reported = self.xp, self.model, self.seen.noise
        added = model.variance(circular.noise) - model.variance(reported)
        if model.geometry.real:  # The imaginary part is noise, which may help to cancel jamming.
            across = self.signal(self.z[1] ** 2, reported.yy)
            reported = reported._replace(yy=reported.yy + across)
        _, least, factor = self.unjammed(reported)
        self.reported, self.floor = reported, least.determinant() / (least.trace() * factor)
        plain = circular._replace(noise=reported.shifted(xp.clip(added, 0.0, None)))
        if model.pattern is not Pattern.NONE and self.seen.cross is None:
            is_searched = model.pattern is Pattern.MARGINS  # The search has folded by that pattern.
            plain = plain._replace(stretch=0 * plain.share + float(is_searched))

        trials = []
        for found in (plain, self._from_power(plain)):
            for _ in range(self.trial_rounds):
                found, log_likelihood = self.improved(found, is_trial=True)
            trials.append((found, log_likelihood))
        found, log_likelihood = likelier(xp, *trials)
        for _ in range(self.rounds):
            found, log_likelihood = self.improved(found, is_trial=False)
        return found, log_likelihood

    def _from_power(self, plain: Parameters) -> Parameters:
        """A start from the samples' power, which shows a signal on the quiet axis alone too."""
        xp, model, shape = self.xp, self.model, self.seen.shape
        z, noise, factor = self.unjammed(self.reported)
        energy = model.arriving_energy(xp, plain.share, plain.overshoot) / model.geometry.axes

        def seen_through(matrix: Matrix2) -> tuple[Array, Array]:
            """The gain and the interference along the axis that the ``matrix`` favours."""
            used = matrix[::2] if model.geometry.real else matrix
            weight, through = 1 / (factor * dot(used, used)), matrix.apply(*z)
            floor = matrix.transform(noise).trace() * weight
            power = self.signal(dot(through, through) * weight, floor)
            # At a low SNR a regularised design is a matched filter, whose interference is the load
            # times the signal. At a high one it lets no more through than there is noise.
            interference = LOAD * model.traits.interferes / (2 / power + 1 / floor)
            return xp.sqrt((power - interference) / energy), interference

        if plain.stretch is None or model.pattern is Pattern.MARGINS:
            gain, interference = seen_through(noise.scaled(1 / noise.trace()).adjugate())
            stretch = plain.stretch
        else:
            assert shape is not None
            (quiet, interference), (loud, _) = seen_through(shape.adjugate()), seen_through(shape)
            # MMSE gives an axis the gain SNR / (1 + SNR), and the whitener has cut the loud axis's
            # SNR by a known factor. That holds unless its power shows, by three deviations.
            depth = xp.clip(shape.gap(xp) / 2, TINY, 1.0)
            snr, cut = quiet**2 * energy / noise.xx, (1 - depth) / (1 + depth)
            shows = loud**2 * energy > 3 * noise.xx * xp.sqrt(2 / self.count)
            loud = xp.where(shows, loud, quiet * cut * (1 + snr) / (1 + cut * snr))
            gain, contrast = (quiet + loud) / 2, (quiet - loud) / (quiet + loud)
            stretch = xp.clip(contrast / depth, 0.0, 1.0)
        return plain._replace(gain=gain, stretch=stretch, noise=self.reported.shifted(interference))

    def moved(self, old: Parameters, scores: Scores) -> Parameters:
        """The M step of all but the noise."""
        xp = self.xp
        change = self.step("gain", xp.log(old.gain), *scores["gain"])
        change = xp.clip(change, -0.75, 3.0)  # A negative gain would swap the labels.
        new = old._replace(gain=old.gain * (1 + change))
        if "stretch" in scores:
            score, information = scores["stretch"]
            score = score - change * scores["gain and stretch"][0]
            change = self.step("stretch", old.stretch, score, information) / (1 + change)
            stretch = xp.clip(old.stretch + change, 0.0, 1.0)
            if self.model.traits.power_rule is PowerRule.PER_VECTOR:
                # Its margin is the same for all boundaries, and only its guard follows the ellipse.
                guard = GUARD * xp.sqrt(self.model.variance(self.reported))
                most = guard / (new.gain * self.model.geometry.distance)
                stretch = xp.where(stretch < most, stretch, most)
            new = new._replace(stretch=stretch)
        if "overshoot" in scores:
            score, information = [total(xp, part) for part in scores["overshoot"]]
            # Its size is what the samples show, so μ falls as the gain grows.
            shrunk = xp.mean(old.gain / new.gain, axis=(1, 2), keepdims=True)
            squared = xp.clip(1 + 2 * score / (information + 1), 0.1, None)
            overshoot = old.overshoot * shrunk * xp.sqrt(squared)
            passed, edges = [total(xp, part) for part in scores["share"]]
            new = new._replace(
                overshoot=xp.clip(overshoot, LEAST_OVERSHOOT, None),
                share=xp.clip(passed / (edges + TINY), None, 0.5),
            )
        return new

    def for_symbols(self, circular: Parameters) -> list[Array]:
        """The gain and the variance on each axis, for a demapper that takes A for a I.

        The ``circular`` fit gives them, unless the loud axis is too weak for that fit's gain.
        """
        xp, model, seen = self.xp, self.model, self.seen
        found = [circular.gain, model.variance(circular.noise)]
        if model.pattern is not Pattern.MATCHED or seen.shape is None:
            return found

        def snr(amplitude: Array) -> Array:
            values, used = seen.used * amplitude**2 / seen.noise.xx, seen.used
            return xp.mean(values, (1, 2), keepdims=True) / xp.mean(used, (1, 2), keepdims=True)

        cos, sin = minor_axis(xp, seen.shape)
        x, y = [xp.astype(part, cos.dtype) for part in self.z]
        loud = xp.clip(snr(cos * y - sin * x) - 1, 0.0, None)
        expected = snr(circular.gain) * model.energy / 2
        needed = (loud < WEAK) & (xp.sqrt(expected) - xp.sqrt(loud) > LACK)
        return only_for(xp, needed, self._stretched, found, seen, circular)

    def _stretched(self, xp: Namespace, seen: Observation, circular: Parameters) -> list[Array]:
        """The mean gain, with the rest of A counted as noise."""
        assert seen.shape is not None
        fit = type(self)(xp, self.model, seen)
        fit.trial_rounds, fit.rounds = 1, 2  # A circular demapper needs no more.
        found = fit.refined(circular)[0]
        rest = found.gain * found.stretch * seen.shape.gap(xp) / 2
        return [found.gain, (found.noise.trace() + rest * rest * self.model.energy) / 2]
