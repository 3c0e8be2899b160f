"""The model of one user's resource grid, and what it says of each element.

With the user's whitener W and the rotation R, element (t, n) holds

    W R(-φ) y = A (s + o) + e,   A = a (I - δ Q),   cov e = C + V.

C is the reported noise, and Q marks the more jammed axis. The user estimates the gain a, the
phase φ, the stretch δ and the unreported noise V. Arrays are float32 [U, S or 1, N or 1].
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...interference.subcarriers import mirrored
from ...modulation.geometry import Geometry
from ...receiving.blind.components import Components
from ...receiving.blind.likelihood import TINY, Vector
from .mixture import Axes, Overshoot, Plane, Posterior, moments, softmax

#: The most hypotheses about a mirror's symbol. They hold nine tenths of its posterior even for
#: 256-QAM at half its bits, and the rest share one hypothesis in which the mirror tells nothing.
HYPOTHESES = 16
#: Single precision holds a covariance whose eigenvalues differ by the inverse of this factor.
ROUNDING = 1e-5


class Observation(NamedTuple):
    """What a user knows, in units that make its samples about 1. None stands for what it lacks."""

    y: Vector
    is_data: Array  #: 1.0 or 0.0
    variances: Vector  #: C's diagonal, as a circular demapper takes it
    pilots: Vector | None = None  #: 0 where there is none
    whitener: Matrix2 | None = None  #: W
    ellipse: Matrix2 | None = None  #: C
    shape: Matrix2 | None = None  #: Q, whose eigenvalues are 0 and 1 - λ_min / λ_max before W
    cross: Matrix2 | None = None  #: the covariance of e with that of the mirror element

    def whitened(self, y: Vector) -> Vector:
        return y if self.whitener is None else self.whitener.apply(*y)


class Parameters(NamedTuple):
    """What a user estimates. The last three are [U, 1, 1]."""

    gain: Array  #: a
    phase: Array  #: φ
    stretch: Array  #: δ
    noise: Array  #: V along the real axis
    across: Array  #: V along the imaginary axis, which differs only for a real constellation
    share: Array  #: p
    overshoot: Array  #: μ
    trust: Array  #: 0.0 where the variances fit better than ellipse and mirror, else 1.0


class Equalized(NamedTuple):
    """On the constellation's scale, where w = s + o + noise."""

    w: Vector
    turning: Vector  #: ∂w / ∂φ
    noise: Matrix2
    cross: Matrix2 | None
    inverse: Matrix2  #: A⁻¹
    is_circular: bool  #: whether ``noise`` has the variances alone

    def remaining(self, xp: Namespace) -> Matrix2:
        """The covariance of an element's noise if that of its mirror is known."""
        if self.cross is None:
            return self.noise
        return self.noise.plus(self.cross.transform(_mirrored(xp, self.noise).inverse()).scaled(-1))


def rotation(xp: Namespace, angle: Array) -> Matrix2:
    cos, sin = xp.cos(angle), xp.sin(angle)
    return Matrix2(cos, -sin, sin, cos)


def equalize(xp: Namespace, seen: Observation, found: Parameters) -> Equalized:
    """Undoes the phase, the whitener and the gain."""
    back, scale, zero = rotation(xp, -found.phase), 1 / found.gain, 0 * found.trust
    x, y = back.apply(*seen.y)
    z, turning = seen.whitened((x, y)), seen.whitened((y, -x))
    inverse, (xx, yy) = Matrix2(scale, zero, zero, scale), seen.variances
    if seen.ellipse is None:
        noise = Matrix2((xx + found.noise) * scale**2, zero, zero, (yy + found.across) * scale**2)
        w, turning = [(x * scale, y * scale) for x, y in (z, turning)]
        return Equalized(w, turning, noise, None, inverse, True)

    noise, cross = seen.ellipse, seen.cross
    if seen.whitener is None:  # A channel turns the signal, and not the jamming.
        noise = back.transform(noise)
        cross = cross and back.times(cross).times(_mirrored(xp, back).transpose())
    noise = noise.where(xp, found.trust > 0, Matrix2(xx, zero, zero, yy))
    if seen.shape is not None:
        inverse = seen.shape.scaled(-found.stretch).shifted(1.0).inverse().scaled(scale)
    noise = inverse.transform(noise.plus(Matrix2(found.noise, zero, zero, found.across)))
    noise = noise.shifted(ROUNDING * noise.trace())
    if cross is not None:
        cross = cross.scaled(mirrored(xp, seen.is_data) * found.trust)
        cross = inverse.times(cross).times(_mirrored(xp, inverse))
    return Equalized(inverse.apply(*z), inverse.apply(*turning), noise, cross, inverse, False)


class Likelihood:
    """The posteriors of one constellation's symbols, from each element and its mirror."""

    def __init__(self, geometry: Geometry, overshoots: bool) -> None:
        self._overshoots, self._plane = overshoots, Plane(geometry, overshoots)
        is_lattice = not geometry.psk or geometry.order <= 4
        self._axes = Axes(geometry, overshoots) if is_lattice else self._plane
        # A mirror leaves nearly circular noise, so the plane is used there only where it is cheap.
        is_cheap = geometry.real or len(self._plane.components.x) <= 4
        self._beside_mirror = self._plane if is_cheap else self._axes

    def posterior(self, xp: Namespace, seen: Equalized, found: Parameters) -> Posterior:
        mixture, log_prior, w, noise, overshoot = self._hypotheses(xp, seen, found)
        log_density, x, y, xx, xy, yy = _in_turn(xp, mixture.posterior, w, noise, overshoot)
        # The gain's score is E[C⁻¹ e (s + o)ᵀ], with s + o = w - e.
        outer = Matrix2(x * w[0] - 1, x * w[1], y * w[0], y * w[1] - 1)
        of_gain = outer.plus(Matrix2(xx, xy, xy, yy).times(noise.scaled(-1)))
        if log_prior is not None:
            weights, log_density = softmax(xp, log_prior + log_density)
            x, y, xx, xy, yy, *means = [
                xp.sum(weights * v, axis=0) for v in (x, y, xx, xy, yy, *of_gain)
            ]
            of_gain = Matrix2(*means)
        return Posterior(log_density, (x, y), Matrix2(xx, xy, xy, yy), of_gain)

    def llr(self, xp: Namespace, seen: Equalized, found: Parameters) -> Array:
        """[bits, U, S, N]"""
        mixture, log_prior, w, noise, overshoot = self._hypotheses(xp, seen, found)
        log_density, chances = _in_turn(xp, mixture.bits, w, noise, overshoot)
        if log_prior is not None:
            chances = xp.sum(softmax(xp, log_prior + log_density)[0] * chances, axis=1)
        bits = chances.shape[0] // 2
        return xp.log(chances[:bits] + TINY) - xp.log(chances[bits:] + TINY)

    def _hypotheses(
        self, xp: Namespace, seen: Equalized, found: Parameters
    ) -> tuple[Plane | Axes, Array, Vector, Matrix2, Overshoot | None]:
        """The mixture to use and, for each component that the mirror may hold, what it is given.

        That is the component's log posterior, and w and its noise without the jamming that the
        mirror's residual predicts.
        """
        overshoot = Overshoot(found.share, found.overshoot) if self._overshoots else None
        if seen.cross is None:
            mixture = self._axes if seen.is_circular else self._plane
            return mixture, None, seen.w, seen.noise, overshoot
        there, around = (
            (mirrored(xp, seen.w[0]), mirrored(xp, seen.w[1])),
            _mirrored(xp, seen.noise),
        )
        weights = softmax(xp, self._plane.logits(xp, there, around, overshoot)[0])[0]
        weights, c, is_known = _likeliest(xp, weights, self._plane.components.like(xp, weights))
        mean, spread, _ = moments(xp, c, overshoot)
        around = around if spread is None else around.plus(spread)
        predictor = seen.cross.times(around.inverse())
        predictor = predictor if is_known is None else predictor.scaled(is_known)
        x, y = predictor.apply(there[0] - mean[0], there[1] - mean[1])
        noise = seen.noise.plus(predictor.times(seen.cross.transpose().scaled(-1)))
        if self._beside_mirror is not self._plane:
            noise = noise._replace(xy=0 * found.trust, yx=0 * found.trust)
        w = seen.w[0] - x, seen.w[1] - y
        return self._beside_mirror, xp.log(weights + TINY), w, noise, overshoot


def _in_turn(
    xp: Namespace, function: Callable, w: Vector, noise: Matrix2, overshoot: Overshoot | None
) -> Sequence[Array]:
    """Eager code takes one hypothesis at a time, which needs far less memory."""
    if len(w[0].shape) == 3 or not xp.is_eager():
        return function(xp, w, noise, overshoot)
    results = []
    for n in range(w[0].shape[0]):
        own = Matrix2(*[entry[n] if len(entry.shape) == 4 else entry for entry in noise])
        results.append(function(xp, (w[0][n], w[1][n]), own, overshoot))
    return [xp.stack(part, axis=len(part[0].shape) - 3) for part in zip(*results, strict=True)]


def _mirrored(xp: Namespace, matrix: Matrix2) -> Matrix2:
    return matrix.map(lambda entry: mirrored(xp, entry))


def _likeliest(xp: Namespace, weights: Array, c: Components) -> tuple[Array, Components, Array]:
    """Of the components ``c``, by their ``weights`` [C, U, S, N]. A 0 marks the rest, if any."""
    index = xp.reshape(xp.arange(weights.shape[0], weights), (-1, 1, 1, 1))
    if weights.shape[0] <= HYPOTHESES:
        return weights, Components(*[xp.take(entry, index, axis=0) for entry in c]), None
    picks, kept = [], []
    for _ in range(HYPOTHESES):
        picks.append(xp.argmax(weights, 0))
        kept.append(xp.max(weights, axis=0))
        weights = weights * xp.astype(index != picks[-1], weights.dtype)
    index = xp.stack([*picks, picks[0]], axis=0)
    is_known = np.append(np.ones(HYPOTHESES, np.float32), np.float32(0)).reshape(-1, 1, 1, 1)
    c = Components(*[xp.take(entry, index, axis=0) for entry in c])
    return xp.stack([*kept, xp.sum(weights, axis=0)], axis=0), c, xp.asarray(is_known, weights)
