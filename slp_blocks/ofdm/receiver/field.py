"""The amplitude and the noise on each element of a grid, by Fisher scoring.

Each round takes soft decisions, lets every element say what it would change, and smooths that.
All arrays are float32 with four axes: user, axis of the constellation, symbol and subcarrier.
"""

import math
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...receiving.blind.decisions import Mixture, Scores
from ...receiving.blind.priors import Prior
from .jumps import jumps
from .smoothing import Smoother

ROUNDS = 5
#: Up to this share of the subcarriers, jumps are exceptions. More show that the field is rough.
FEW = 0.12
#: Soft decisions hide part of an error, so steps are lengthened, by no more than this factor.
LONGEST_STEP = 3.0
#: A pilot counts for at most this many data elements, and its error up to this many σ.
HEAVIEST_PILOT, PILOT_LIMIT = 3.0, 3.0
#: No squared error counts for more than this many times the variance.
LARGEST_EXCESS = 15.0
#: A mean square whose logarithm is off by more than this is followed without Newton's method.
FAR_OFF = 0.3
#: Regularisation distorts pilots too, so their errors count from this level of noise on.
WRONG_CHANNEL = 1.5
#: The prior's standard deviation on the log-odds of an overshoot.
ODDS_SPREAD = 1.5
#: In units of the user's typical amplitude.
LEAST_AMPLITUDE, LEAST_VARIANCE = 1e-3, 1e-10


class Samples(NamedTuple):
    """What the users have, in units of their typical amplitude a."""

    folded: Array  #: near a, 3a, ... on the data elements
    is_data: Array  #: 1.0 or 0.0
    reported: Array  #: the variance of the noise that is known
    pilots: Array  #: received over sent, so near a on the first axis and near 0 on the second
    pilot_energy: Array  #: of what was sent, in units of a², and 0 where there is no pilot
    trends: list[Array]  #: what amplitude and noise may follow without being smooth


class Field(NamedTuple):
    amplitude: Array
    extra: Array  #: the variance beyond the reported one, with that of the amplitude's error


def _total(xp: Namespace, values: Array) -> Array:
    return xp.sum(values, axis=(1, 2, 3), keepdims=True)


def _mean(xp: Namespace, values: Array) -> Array:
    return xp.mean(values, axis=(1, 2, 3), keepdims=True)


def _over_axes(xp: Namespace, values: Array) -> Array:
    return values if values.shape[1] == 1 else (values[:, :1] + values[:, 1:]) / 2


class FieldLearner:
    """For grids of ``shape`` [S, N], on which one amplitude has the prior chance ``flat``."""

    def __init__(self, levels: int, belief: Prior, shape: tuple[int, int], flat: float) -> None:
        self._amplitudes, self._noises = Smoother(*shape, flat), Smoother(*shape, 0.9)
        self._mixture = Mixture(levels, belief.share)
        self._usual_noise = math.log1p(belief.interference)

    def __call__(self, xp: Namespace, samples: Samples, first_guess: Field) -> Field:
        reported, zeros = _over_axes(xp, samples.reported), xp.zeros_like(samples.is_data)

        def improve(done: int, smooth: Array, level: Array, *rest: Array) -> list[Array]:
            """``level`` is the logarithm of all noise over the reported one."""
            odds, variance = list(rest[2:]), samples.reported + reported * (xp.exp(level) - 1)
            factor = self._jumps(xp, samples, smooth, reported * xp.exp(_mean(xp, level)))
            a = smooth * factor
            scores = self._mixture.scores(xp, samples.folded, samples.is_data, a, variance, odds)
            excess = _over_axes(xp, scores.noise * variance) / _over_axes(xp, variance)
            growth, rise, odds = self._means(xp, samples, a, variance, level, odds, scores, excess)

            step = self._amplitude_step(xp, samples, a, variance, scores)
            step = step + a * (growth - _mean(xp, step) / _mean(xp, a))
            noise, jumped = _mean(xp, step * step), xp.astype(factor != 1, xp.float32)
            apart = (jumped > 0) & (_mean(xp, jumped) < FEW)
            before, target = xp.where(apart, smooth, a), xp.where(apart, smooth, a + step)
            smooth, doubt = self._amplitudes(xp, target, noise, samples.trends)
            smooth = xp.where(smooth > before / 2, smooth, before / 2)
            smooth = xp.clip(smooth, LEAST_AMPLITUDE, None)
            doubt = xp.where(apart, noise / a.shape[2], doubt) + zeros
            level = self._noise_level(xp, samples, level + rise, excess)
            return [done + 1, smooth, level, xp.where(apart, a, smooth), doubt, *odds]

        level = xp.clip(xp.log(1 + first_guess.extra / reported), None, 40.0)
        odds = [value + _mean(xp, zeros) for value in self._mixture.prior_odds]
        state = [0, first_guess.amplitude + zeros, level + zeros, zeros, zeros, *odds]
        _, _, level, amplitude, doubt, *_ = xp.while_loop(lambda n, *_: n < ROUNDS, improve, state)
        return Field(amplitude, reported * (xp.exp(level) - 1) + doubt * self._mixture.energy)

    def _jumps(self, xp: Namespace, samples: Samples, a: Array, variance: Array) -> Array:
        """With one level no decision hangs on a jump, and with overshoot the gain has none."""
        levels = self._mixture.levels
        if levels == 1 or self._mixture.prior_odds:
            return xp.ones_like(a[:, :, :1])
        return jumps(xp, samples.folded / a, samples.is_data, variance / (a * a), levels)

    def _pilots(
        self, xp: Namespace, samples: Samples, a: Array, variance: Array
    ) -> tuple[Array, Array]:
        """The information on a in each pilot, and the error that it shows."""
        heaviest = HEAVIEST_PILOT * variance.shape[1] * self._mixture.energy
        information = xp.clip(samples.pilot_energy, None, heaviest) / _over_axes(xp, variance)
        error = samples.pilots[:, :1] - a
        beyond = xp.clip(error * error * information / PILOT_LIMIT**2, 1.0, None)
        return information, error / xp.sqrt(beyond)

    def _means(
        self,
        xp: Namespace,
        samples: Samples,
        a: Array,
        variance: Array,
        level: Array,
        odds: list[Array],
        scores: Scores,
        excess: Array,
    ) -> tuple[Array, Array, list[Array]]:
        """The steps in the means of log a and of ``level``, and the new ``odds``.

        At a low SNR all three explain the same energy, so they take one Newton step together.
        """
        mean_level, count = _mean(xp, level), _total(xp, samples.is_data)
        information, error = self._pilots(xp, samples, a, variance)
        # The prior on the noise has heavy tails: it holds only against weak evidence.
        surprise = mean_level - self._usual_noise
        firmness = 2 / (surprise * surprise + (0.1 + 0.7 * self._usual_noise) ** 2)
        pulls = [_total(xp, information * a * error), -firmness * surprise]
        stiffness = [_total(xp, information * a * a) + 4, firmness + 4]
        for value, prior in zip(odds, self._mixture.prior_odds, strict=True):
            pulls.append((prior - value) / ODDS_SPREAD**2)
            stiffness.append(xp.ones_like(value) * (1 + 1 / ODDS_SPREAD**2))

        rows = [a * scores.amplitude, xp.clip(scores.noise, None, LARGEST_EXCESS) / 2, *scores.odds]
        size = len(rows)
        rows = xp.reshape(xp.stack(rows, axis=1), (-1, size, math.prod(variance.shape[1:])))
        slope = xp.sum(rows, axis=2, keepdims=True) + xp.concat(pulls, axis=1)[..., 0]
        eye = xp.asarray(np.eye(size, dtype=np.float32), rows)
        curvature = rows @ xp.matrix_transpose(rows)
        curvature = curvature * (1 + 1e-5 * eye) + eye * xp.concat(stiffness, axis=1)[..., 0]

        rise = xp.clip(xp.solve(curvature, slope)[:, 1:2, None], -0.5, 0.5)
        plain = xp.log(xp.clip(1 + _total(xp, excess) / count, 1e-6, None))
        rise = xp.where(xp.abs(plain) > FAR_OFF, plain, rise)
        floor = self._pilot_noise(xp, samples, a, variance)
        floor = xp.where(mean_level + floor > WRONG_CHANNEL, floor, -mean_level)
        rise = xp.where(rise > floor, rise, floor)

        # The others follow the step that the noise does take.
        free = 1 - eye[1]
        slope = slope - curvature[:, :, 1:2] * xp.clip(rise[..., 0], -0.5, 0.5)
        steps = xp.solve(curvature * free * free[:, None] + eye * eye[1], slope)[..., None]
        odds = [x + xp.clip(steps[:, 2 + i, None], -1.5, 1.5) for i, x in enumerate(odds)]
        return xp.clip(steps[:, :1], -0.2, 0.2), rise, odds

    def _pilot_noise(self, xp: Namespace, samples: Samples, a: Array, variance: Array) -> Array:
        """The least rise that the pilots call for. Decisions hide noise that is above the grid."""
        axes, scale = variance.shape[1], samples.pilot_energy / _over_axes(xp, variance)
        errors = xp.concat([samples.pilots[:, :1] - a, samples.pilots[:, 1:]], axis=1)
        squares = _total(xp, xp.clip(errors * errors * scale, None, PILOT_LIMIT**2))
        count = xp.clip(axes * _total(xp, xp.astype(scale > 0, xp.float32)), 1.0, None)
        return xp.log(squares / count + 1e-20) - 2 * xp.sqrt(2 / count)

    def _amplitude_step(
        self, xp: Namespace, samples: Samples, a: Array, variance: Array, scores: Scores
    ) -> Array:
        """What each element would add to a."""
        #: The information on a in a data element, if its symbol were known.
        known = self._mixture.energy * variance.shape[1] * _over_axes(xp, 1 / variance)
        score = _over_axes(xp, scores.amplitude) * variance.shape[1]
        seen = _total(xp, score * score / known) / _total(xp, samples.is_data)
        information, error = self._pilots(xp, samples, a, variance)
        weight = xp.clip(seen, 1 / LONGEST_STEP, 1.0) * samples.is_data + information / known
        return (score + information * error) / known / _mean(xp, weight)

    def _noise_level(self, xp: Namespace, samples: Samples, level: Array, excess: Array) -> Array:
        """``level`` after the step that each element would take beyond the mean one."""
        ratio, share = samples.is_data + excess, _mean(xp, samples.is_data)
        ratio = ratio * share / xp.clip(_mean(xp, ratio), 1e-6, None)
        step = xp.clip(ratio - samples.is_data, None, LARGEST_EXCESS) / share
        noise = xp.clip(_mean(xp, step * step), 0.5, None)
        step = self._noises(xp, level + step, noise, samples.trends)[0] - level
        # The steps are linear in the variance, and would overshoot in its logarithm.
        step = xp.where(step > 0, xp.log(1 + xp.abs(step)), step)
        return xp.clip(level + step, 0.0, 40.0)
