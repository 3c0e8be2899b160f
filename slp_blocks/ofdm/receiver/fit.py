"""The fit for a resource grid, over which the gain and the noise vary smoothly.

Each round of EM finds what each element would change, and smooths that over frequency and time.
"""

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog.traits import PowerRule
from ...interference.subcarriers import mirrored
from ...receiving.blind.components import Vector
from ...receiving.blind.fit import Fit, Fitted
from ...receiving.blind.likelihood import Scores
from ...receiving.blind.mixture import ROUNDING, TINY, dot, scaled
from ...receiving.blind.model import Model, Parameters
from ...receiving.blind.report import Observation, total
from .envelope import on_lattice
from .likelihood import GridLikelihood, given
from .smoothing import over_frequency, over_time, surface

#: How far each parameter is expected to stray from its mean, where the samples say little.
DEVIATIONS = {"gain": 0.5, "noise": 1.0, "stretch": 0.5}
#: Overshoot is not truly Gaussian, and thousands of samples would bend a parameter to mend that.
#: A true variation must gain more than these nats for each element.
MISFIT = 0.01
#: The most that one element counts for, in variances. Gaussian noise exceeds it once in 10⁷.
WILDEST = 16.0


class GridFit(Fit):
    """Its rounds take the noise for circular, until ``refined`` brings in ellipse and mirror."""

    trial_rounds, rounds = 1, 2

    def __init__(self, xp: Namespace, model: Model, seen: Observation) -> None:
        super().__init__(xp, model, seen)
        self._price = MISFIT * model.traits.overshoots * self.count
        self._varies = model.traits.power_rule in (PowerRule.PER_CHANNEL, PowerRule.PER_USER)
        #: The search knows the law of overshoot better than the mixture does, so its means stay.
        self._is_held = model.traits.overshoots
        self._ellipse = seen._replace(shape=None, cross=None)

    def circular(self) -> Parameters:
        """The grid as one coherence block, once the gain's variation over frequency is undone."""
        xp, model, used, shape = self.xp, self.model, self.seen.used, 1.0
        if self._varies:
            z = self.z[: model.geometry.axes]
            shape = xp.sqrt(self.signal(dot(z, z) / len(z), self.floor))
            if model.separates and model.geometry.named and model.levels > 1:
                shape = on_lattice(xp, model.levels, z, shape, self.floor, used)

        def mean(values: Array) -> Array:
            return total(xp, values * used) / (total(xp, used) + TINY) + TINY

        # A block has one noise, so the elements with far more than the others are left out.
        reported = self.floor / shape**2
        used = used * xp.astype(reported <= 2 * mean(reported), used.dtype)
        reported = mean(reported)
        gain, variance, share, overshoot = self.searched(scaled(self.z, 1 / shape), reported, used)
        noise = Matrix2.diagonal(self.floor * xp.clip(variance / reported, 1.0, None))
        return Parameters(gain * shape, noise, share, overshoot)

    def refined(self, circular: Parameters) -> Fitted:
        self._is_held, self._ellipse = False, self.seen
        return super().refined(circular)

    def unjammed(self, noise: Matrix2) -> tuple[Vector, Matrix2, Array]:
        if self.seen.cross is None:
            return self.z, noise, 1.0
        xp, cross = self.xp, self.seen.cross.scaled(mirrored(self.xp, self.seen.used))
        there = noise.map(lambda entry: mirrored(xp, entry + 0 * cross.xx))
        residual = tuple([mirrored(xp, part) for part in self.z])
        z, left, factor = given(self.z, noise, cross, residual, there.inverse())
        return z, left.shifted(ROUNDING * noise.trace()), factor

    def signal(self, power: Array, noise: Array) -> Array:
        """[U, 1, N]. What is smoothed is the power over the one expected of an even gain."""
        xp, used = self.xp, self.seen.used
        count = xp.sum(used, axis=1, keepdims=True)
        usual = xp.clip(total(xp, used * (power - noise)) / self.count, 0.0, None)
        weight = used / (noise + usual)
        expected = (count + TINY) / (xp.sum(weight, axis=1, keepdims=True) + TINY)
        ratio = xp.sum(weight * power, axis=1, keepdims=True) / (count + TINY)
        if not self._varies:
            ratio = 0 * ratio + total(xp, ratio * count) / self.count
        # Gaussian samples would give its logarithm this information, and a constellation more.
        information = count * self.model.geometry.axes / 2
        # A few symbols that are all small must not pass for a notch.
        level = over_frequency(xp, xp.log(ratio + 1e-12), information, 2.0, keeps_outliers=False)
        noise = xp.clip(expected - usual, 0.0, None) + 1e-7 * expected
        excess = expected * xp.exp(level) - noise
        # The noise's own power is known only so well, and this stays about that far above 0.
        return (excess + xp.sqrt(excess**2 + noise**2 / (4 * information + 1))) / 2

    def improved(self, old: Parameters, is_trial: bool) -> Fitted:
        log_likelihood, scores = self.expected(old)
        return self.moved(old, scores), log_likelihood

    def expected(self, old: Parameters, turning: Vector | None = None) -> tuple[Array, Scores]:
        """The E step."""
        used = self.seen.used
        likelihood = GridLikelihood(self.xp, self.model, self._ellipse, old, self.z)
        log_density, scores = likelihood.scores(turning)
        scores = {name: (used * both[0], used * both[1]) for name, both in scores.items()}
        return total(self.xp, log_density * used), scores

    def moved(self, old: Parameters, scores: Scores) -> Parameters:
        return super().moved(old, scores)._replace(noise=self._noise(old.noise, *scores["noise"]))

    def step(self, name: str, value: Array, score: Array, information: Array) -> Array:
        xp, weighted = self.xp, value * information
        sums = total(xp, weighted if self._is_held else weighted + score)
        centre = sums / (total(xp, information) + TINY)
        weighted = weighted + score - centre * information
        return centre + surface(xp, weighted, information, DEVIATIONS[name], self._price) - value

    def _noise(self, old: Matrix2, score: Array, information: Array) -> Matrix2:
        """The report plus circular noise, whose level is a factor in time and one in frequency."""
        xp, floor, deviation = self.xp, self.floor, DEVIATIONS["noise"]
        variance = floor + xp.clip(old.xx - self.reported.xx, 0.0, None)
        weight, level = information * variance**2, variance / floor
        # The level that each element shows, times its weight.
        most = WILDEST * self.model.geometry.axes / 2
        shown = level * xp.clip(weight + score * variance, None, most)
        counts = {axis: xp.sum(weight, axis=axis, keepdims=True) for axis in (1, 2)}

        def mean(weighted: Array, axis: int) -> Array:
            return xp.sum(weighted, axis=axis, keepdims=True) / (counts[axis] + TINY)

        def logarithm(weighted: Array, axis: int) -> Array:
            """That of the mean, without its bias."""
            return xp.log(xp.clip(mean(weighted, axis), 0.01, None)) + 0.5 / (counts[axis] + 0.5)

        def overall(values: Array, axis: int) -> Array:
            return total(xp, values * counts[axis]) / (total(xp, counts[axis]) + TINY)

        # First the factor in time, beside the old one in frequency, and then the other way round.
        before = mean(weight * xp.log(level), 1)
        target = logarithm(shown * xp.exp(-before), 2)
        weighted = (target - overall(target, 2)) * counts[2]
        in_time = over_time(xp, weighted, counts[2], deviation, self._price)
        target = logarithm(shown * xp.exp(-in_time), 1)
        centre = overall(before if self._is_held else target, 1)
        rest = over_frequency(xp, target - centre, counts[1], deviation, self._price)
        level = xp.exp(xp.clip(centre + rest + in_time, 0.0, 40.0))
        if self._ellipse.shape is None:
            return Matrix2.diagonal(floor * level)
        return self.reported.shifted(floor * (level - 1))
