"""Fits the whole model to each user's coherence block, by expectation-maximisation (EM).

Arrays are [U, H, ...], for U users and H starts.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog.noise_models import minor_axis
from ...catalog.traits import Criterion
from ...modulation.geometry import Geometry
from .components import of_plane
from .likelihood import SPREAD, TINY, Mixture, Vector, at_least, total
from .patterns import Gain, patterns
from .search import Estimate

#: The starts compete for this many rounds on this many samples, and the winner goes on with all.
#: More rounds would only follow the sample's accidents, where the likelihood is nearly flat.
TRIAL_ROUNDS, TRIAL_SAMPLES, ROUNDS = 2, 128, 3
#: Users per antenna, which a user does not know: a lightly and a fully loaded base station.
LOADS = (0.25, 1.0)
#: Akaike's penalty: one nat for each parameter that EM has beyond the search's, as a rule three.
PENALTY = 3.0
#: A few overshoots lie far beyond any Gaussian, and would be taken for noise. So one sample in 100
#: may lie anywhere within ten times the samples' spread, which is this density.
STRAY = 0.01 / 10**2
#: The least variance in any direction that EM starts from, over the circular one. At the outage of
#: 256-QAM, 13 dB of SNR, this covers an error of the gain of √(0.2 / 20) = 10 %.
NARROWEST = 0.2


class Parameters(NamedTuple):
    """In the samples' units. Each is [U, H, 1], but ``weights`` [U, H, C]."""

    first: Array  #: the amplitudes of the two patterns of A s
    second: Array
    xx: Array  #: C
    xy: Array
    yy: Array
    overshoot: Array  #: μ
    weights: Array  #: P(component | point)

    @property
    def noise(self) -> Matrix2:
        return Matrix2(self.xx, self.xy, self.xy, self.yy)

    def with_noise(self, noise: Matrix2) -> "Parameters":
        zero = 0 * self.first
        return self._replace(xx=noise.xx + zero, xy=noise.xy + zero, yy=noise.yy + zero)


class BlockFit:
    """For the ``powers`` [U, 1, 6, T] of the whitened samples, scaled to a power of about 1.

    ``reported`` is the noise's covariance on that scale, and ``jammed`` that before the whitener.
    """

    def __init__(
        self,
        xp: Namespace,
        geometry: Geometry,
        traits: Criterion,
        gain: Gain,
        samples: Array,
        reported: Matrix2,
        jammed: Matrix2,
    ) -> None:
        self.xp, self._geometry, self._traits, self._gain = xp, geometry, traits, gain
        self._c = c = of_plane(geometry, traits.overshoots).like(xp, samples)
        self._samples, self._reported, self._jammed = samples, reported, jammed
        self._patterns = patterns(xp, gain, geometry, c, jammed)
        self._same_point = xp.astype(c.label[:, None] == c.label, samples.dtype)
        self._stray = math.log(STRAY * geometry.order) if traits.overshoots else None
        sums = xp.sum(samples, axis=-1)
        self._count = sums[..., :1]
        self._seen = Matrix2(*[sums[..., i, None] / self._count for i in (3, 4, 4, 5)])

    def points(self, found: Parameters) -> Vector:
        """A s, for each component."""
        terms = [(a * x, a * y) for a, (x, y) in zip(found, self._patterns, strict=False)]
        return sum(x for x, _ in terms), sum(y for _, y in terms)

    def _mixture(self, found: Parameters) -> Mixture:
        return Mixture(self.xp, self._c, self.points(found), found.noise, *found[-2:])

    def _independent(self, share: Array) -> Array:
        """The weights where each edge overshoots by itself, with the chance ``share``."""
        return (share + TINY) ** self._c.passed * (1 - share) ** self._c.met

    def __call__(self, estimate: Estimate) -> Parameters:
        """The fit [U, 1, ...], from the ``estimate`` [U, 1, 1] of the search."""
        xp, samples, plain = self.xp, self._samples, self._from_search(estimate)
        if self._gain is Gain.CIRCULAR:
            return plain
        loads = LOADS if self._traits.interferes else (0.0,)
        starts = [plain, *[self._from_moments(plain, estimate, load) for load in loads]]
        found = Parameters(*[xp.concat(parts, axis=1) for parts in zip(*starts, strict=True)])
        found, score = self._climb(found, samples[..., :TRIAL_SAMPLES], TRIAL_ROUNDS)
        winner = xp.argmax(score[..., 0], axis=1)[:, None, None]
        found = Parameters(*[xp.take_along_axis(entry, winner, axis=1) for entry in found])
        found, score = self._climb(found, samples, ROUNDS)

        # The search has priors and fewer parameters, so it is kept as far as it explains as much.
        rival = self._mixture(plain).expect(samples, self._stray)[0]
        odds = xp.exp(xp.clip(rival + PENALTY - score, -50.0, 50.0))
        return Parameters(
            *[(new + odds * old) / (1 + odds) for old, new in zip(plain, found, strict=True)]
        )

    def _from_search(self, estimate: Estimate) -> Parameters:
        xp, reported, gain = self.xp, self._reported, estimate.amplitude / self._geometry.distance
        if self._geometry.real:  # The imaginary part is taken for noise that tells nothing.
            noise = Matrix2(estimate.variance, 0.0, 0.0, self._seen.yy + reported.yy)
        else:
            # The search's gain is only as good as circular noise allows. In a narrow ellipse its
            # error would dwarf the noise, and EM would take that error for overshoot.
            # Margins that follow the ellipse are as narrow as it is, and must not be blurred.
            widen = self._traits.overshoots and self._gain is Gain.SCALAR
            narrowest = (reported.trace() - reported.gap(xp)) / 2
            least = widen * NARROWEST * estimate.variance - narrowest
            added = estimate.variance - reported.trace() / 2
            noise = reported.shifted(xp.clip(xp.where(added > least, added, least), 0.0, None))
        second = gain * float(self._gain is Gain.BY_AXIS)
        weights = self._independent(estimate.share)
        return Parameters(gain, second, 0, 0, 0, gain * estimate.overshoot, weights).with_noise(
            noise
        )

    def _from_moments(self, plain: Parameters, estimate: Estimate, load: float) -> Parameters:
        """A start from the samples' power, which shows a signal on the quiet axis alone too."""
        xp, c, seen, reported = self.xp, self._c, self._seen, self._reported
        mean = estimate.overshoot
        x, y = c.x + mean * (c.first_x + c.second_x), c.y + mean * (c.first_y + c.second_y)
        squares = x * x + y * y + (SPREAD * mean) ** 2 * c.passed
        energy = total(xp, plain.weights * squares) / (self._geometry.order * self._geometry.axes)
        typical = reported.xx if self._geometry.real else reported.trace() / 2

        def split(power: Array, noise: Array) -> tuple[Array, Array]:
            """The squared gain and the interference on one axis."""
            # The noise's own power is known only to √(2 / T), so this stays about that far above 0.
            excess = (
                power - noise + xp.sqrt((power - noise) ** 2 + 2 * noise**2 / self._count)
            ) / 2
            # At a low SNR a regularised design is a matched filter, whose interference is `load`
            # times the signal. At a high one it lets no more through than there is noise.
            interference = load / (2 / excess + 1 / typical)
            return (excess - interference) / energy, interference

        if self._gain is Gain.COLUMN:  # With all that the imaginary part predicts taken out.
            square, _ = split(*[m.determinant() / (m.yy + TINY) for m in (seen, reported)])
            first = second = xp.sqrt(square)
            noise = at_least(xp, seen._replace(xx=seen.xx - square * energy), reported)
        else:
            cos, sin = minor_axis(xp, self._jammed)
            turn = Matrix2(cos, sin, -sin, cos)
            power, noise = turn.transform(seen), turn.transform(reported)
            quiet, loud = split(power.xx, noise.xx), split(power.yy, noise.yy)
            if self._gain is Gain.BY_AXIS:
                # An MMSE design's gain on an axis is SNR / (1 + SNR), and the whitener has cut the
                # loud axis's SNR by a known factor. That holds unless its power shows, by 3 σ.
                jammed, snr = turn.transform(self._jammed), quiet[0] * energy / noise.xx
                guess = quiet[0] * ((1 + snr) / (jammed.yy / jammed.xx + snr)) ** 2
                shows = power.yy > noise.yy * (1 + 3 * xp.sqrt(2 / self._count))
                loud = xp.where(shows, loud[0], guess), loud[1]
            else:  # One gain: each axis counts by its accuracy.
                share = 1 / (1 + ((power.xx + noise.xx) / (power.yy + noise.yy)) ** 2)
                quiet = loud = (
                    share * quiet[0] + (1 - share) * loud[0],
                    share * quiet[1] + (1 - share) * loud[1],
                )
            first, second = xp.sqrt(quiet[0]), xp.sqrt(loud[0])
            noise = turn.transpose().transform(noise.plus(Matrix2(quiet[1], 0.0, 0.0, loud[1])))
        # The search took BY_BOUNDARY's first pattern, so this start takes the other.
        used = {Gain.BY_AXIS: (1, 1), Gain.BY_BOUNDARY: (0, 1)}.get(self._gain, (1, 0))
        start = plain._replace(
            first=used[0] * first, second=used[1] * second, overshoot=mean * (first + second) / 2
        )
        return start.with_noise(noise)

    def _climb(self, start: Parameters, samples: Array, rounds: int) -> tuple[Parameters, Array]:
        """The parameters after so many rounds, and the log-likelihood before the last one."""

        def step(index: Array, _: Array, *entries: Array) -> Sequence[Array]:
            found, score = self._round(Parameters(*entries), samples)
            return [index + 1, score, *found]

        state = [self.xp.asarray(0.0, samples), 0 * start.first, *start]
        _, score, *entries = self.xp.while_loop(lambda index, *_: index < rounds, step, state)
        return Parameters(*entries), score

    def _round(self, old: Parameters, samples: Array) -> tuple[Parameters, Array]:
        xp, c = self.xp, self._c
        gaussians = self._mixture(old)
        log_likelihood, moments = gaussians.expect(samples, self._stray)

        # Each amplitude by weighted least squares. The old value counts as an estimate good to a
        # half, which holds it where all samples overshoot. A negative one would swap the labels.
        mean, size, amplitudes = gaussians.mean, xp.abs(old.first) + xp.abs(old.second), [*old[:2]]
        for index, (x, y) in enumerate(self._patterns):
            score, information = moments.along((x, y), mean)
            value = old[index] + score / (information + 4 / size**2)
            signed = index == 1 and self._gain is Gain.COLUMN
            amplitudes[index] = value if signed else xp.clip(value, 1e-9, None)
            change = amplitudes[index] - old[index]
            mean = mean[0] + change * x, mean[1] + change * y
        new = old._replace(first=amplitudes[0], second=amplitudes[1])

        noise = moments.scatter(mean).scaled(1 / (total(xp, moments.n) + TINY))
        new = new.with_noise(self._allowed(noise, old.noise))
        if not self._traits.overshoots:
            return new, log_likelihood

        # An overshoot of under a tenth of the gain is no more than an error of the gain.
        score, information = moments.along(gaussians.outward, mean)
        overshoot = old.overshoot + score / (information + 1 / old.overshoot**2)
        overshoot = xp.where(overshoot > size / 10, overshoot, size / 10)
        # A whitener favours the edges near the quiet axis, so each component learns its own weight.
        # Its prior is the common p, with one sample for each of a corner's four components.
        passed, met = total(xp, moments.n * c.passed), total(xp, moments.n * c.met)
        share = xp.clip(passed / (passed + met + TINY), None, 0.5)
        counts = moments.n + 4 * self._independent(share)
        return new._replace(
            overshoot=overshoot, weights=counts / (counts @ self._same_point)
        ), log_likelihood

    def _allowed(self, noise: Matrix2, old: Matrix2) -> Matrix2:
        """The covariance nearest to the estimate ``noise`` that the design allows."""
        xp, reported = self.xp, self._reported
        if not self._traits.overshoots:
            return at_least(xp, noise, reported)
        if self._gain is Gain.COLUMN:
            # The other users' symbols drive both the overshoot and Im z, which would pass for
            # correlated noise. So the report gives the correlation, and the samples what it leaves.
            xy, yy = reported.xy, xp.where(noise.yy > reported.yy, noise.yy, reported.yy)
            xx = noise.along(1.0, -xy / yy) + xy * xy / yy
            return Matrix2(xp.where(xx > reported.xx, xx, reported.xx), xy, xy, yy)
        # A free ellipse would swallow overshoot, so only circular noise adds to the reported one.
        precision, added = old.inverse(), noise.plus(reported.scaled(-1.0))
        variance = precision.transform(added).trace() / precision.times(precision).trace()
        return reported.shifted(xp.clip(variance, 0.0, None))
