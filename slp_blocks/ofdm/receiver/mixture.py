"""The posterior of each element's symbol, where every element has a gain and a noise of its own.

The model is that of ``receiving/blind/likelihood.py`` on the constellation's scale: w = s + o + e.
That file shares one model along a row of samples, which a resource grid does not allow.

Arrays are float32 [H, U, S, N]: hypotheses about the mirror, users, OFDM symbols and subcarriers.
The mixture's components come before these.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...modulation.geometry import Geometry
from ...receiving.blind.components import Components, of_axis, of_plane
from ...receiving.blind.likelihood import LARGEST_LLR, SPREAD, TINY, Vector


class Overshoot(NamedTuple):
    share: Array  #: p
    mean: Array  #: μ


class Posterior(NamedTuple):
    """The scores follow from the derivatives of the density p(w), by Tweedie's formula."""

    log_density: Array
    slope: Vector  #: -∇p / p, which is C⁻¹ E[e]
    curvature: Matrix2  #: ∇∇p / p, which is twice the score of C
    of_gain: Matrix2  #: the score of a matrix that multiplies s + o


def _log_prior(xp: Namespace, c: Components, share: Array) -> Array:
    """Each edge overshoots by itself, with the chance ``share``."""
    return c.passed * xp.log(share + TINY) + c.met * xp.log(1 - share)


def moments(xp: Namespace, c: Components, overshoot: Overshoot | None) -> tuple:
    """The mean, the covariance (None if 0) and the log prior of s + o in each component."""
    if overshoot is None:
        return (c.x, c.y), None, 0.0
    share, mean = overshoot
    xy = c.first_x * c.first_y + c.second_x * c.second_y
    xx, yy = c.first_x**2 + c.second_x**2, c.first_y**2 + c.second_y**2
    centre = c.x + mean * (c.first_x + c.second_x), c.y + mean * (c.first_y + c.second_y)
    spread = Matrix2(xx, xy, xy, yy).scaled((SPREAD * mean) ** 2)
    return centre, spread, _log_prior(xp, c, share)


def softmax(xp: Namespace, logits: Array) -> tuple[Array, Array]:
    """Along the first axis, and the logarithm of its denominator."""
    peak = xp.stop_gradient(xp.max(logits, axis=0))
    weights = xp.exp(xp.clip(logits - peak, -LARGEST_LLR, None))
    total = xp.sum(weights, axis=0)
    return weights / total, peak + xp.log(total)


def table(xp: Namespace, c: Components, like: Array) -> Components:
    """The components along a new first axis of ``like``."""
    shape = (-1, *[1] * len(like.shape))
    return Components(*[xp.reshape(entry, shape) for entry in c.like(xp, like)])


class Plane:
    """Any constellation, in noise of any covariance."""

    def __init__(self, geometry: Geometry, overshoots: bool) -> None:
        self.components = of_plane(geometry, overshoots)
        #: [bits, components]
        self._bits = _bits(geometry)[:, self.components.label.astype(int)]

    def logits(
        self, xp: Namespace, w: Vector, noise: Matrix2, overshoot: Overshoot | None
    ) -> tuple[Array, Matrix2, Vector]:
        """log p(w, component), and each component's precision, alone and times the residual."""
        mean, spread, log_prior = moments(xp, table(xp, self.components, w[0]), overshoot)
        covariance = noise if spread is None else noise.plus(spread)
        precision, x, y = covariance.inverse(), w[0] - mean[0], w[1] - mean[1]
        slope = precision.apply(x, y)
        log_peak = log_prior - xp.log(covariance.determinant()) / 2
        return log_peak - (x * slope[0] + y * slope[1]) / 2, precision, slope

    def posterior(
        self, xp: Namespace, w: Vector, noise: Matrix2, overshoot: Overshoot | None
    ) -> list[Array]:
        """The log density, the slope's 2 entries and the curvature's 3, as in ``Posterior``."""
        logits, precision, (x, y) = self.logits(xp, w, noise, overshoot)
        weights, log_density = softmax(xp, logits)
        terms = x, y, x * x - precision.xx, x * y - precision.xy, y * y - precision.yy
        return [log_density, *[xp.sum(weights * term, axis=0) for term in terms]]

    def bits(
        self, xp: Namespace, w: Vector, noise: Matrix2, overshoot: Overshoot | None
    ) -> tuple[Array, Array]:
        """The log density, and the chances [2 bits, ...] that each bit is 1, then that it is 0."""
        logits, precision, slope = self.logits(xp, w, noise, overshoot)
        if overshoot is not None:
            c = table(xp, self.components, w[0])
            for x, y in ((c.first_x, c.first_y), (c.second_x, c.second_y)):
                along = x * slope[0] + y * slope[1]
                logits = logits + _outward(xp, overshoot, along, precision.along(x, y))
        return _chances(xp, logits, self._bits)


class Axes:
    """QPSK, QAM or PAM, where the noise on the two axes is independent: √P terms in place of P."""

    def __init__(self, geometry: Geometry, overshoots: bool) -> None:
        levels, points = of_axis(geometry, overshoots), geometry.regions.points[:-1]
        # A real constellation has the single level 0 on its imaginary axis.
        self._axes = levels, Components(*np.zeros((9, 1))) if geometry.real else levels
        # A bit that the other axis decides has the chance 1/2.
        at = [np.isclose(points[:, n, None], c.x) for n, c in enumerate(self._axes)]
        self._bits = [_bits(geometry) @ mask / mask.sum(axis=0) for mask in at]

    def _logits(
        self, xp: Namespace, w: Vector, noise: Matrix2, overshoot: Overshoot | None
    ) -> Iterator[tuple[Array, Array, Array, Components]]:
        """As ``Plane.logits`` for each axis, and its components."""
        for axis, value, variance in zip(self._axes, w, (noise.xx, noise.yy), strict=True):
            c, log_prior = table(xp, axis, value), 0.0
            residual = value - c.x
            if overshoot is not None and len(axis.x) > 1:
                residual = residual - overshoot.mean * c.first_x
                variance = variance + (SPREAD * overshoot.mean) ** 2 * c.passed
                log_prior = _log_prior(xp, c, overshoot.share)
            precision = 1 / variance
            slope = residual * precision
            yield log_prior + xp.log(precision) / 2 - 0.5 * residual * slope, precision, slope, c

    def posterior(
        self, xp: Namespace, w: Vector, noise: Matrix2, overshoot: Overshoot | None
    ) -> list[Array]:
        """As ``Plane.posterior``."""
        axes = []
        for logits, precision, slope, _ in self._logits(xp, w, noise, overshoot):
            weights, log_density = softmax(xp, logits)
            sums = [xp.sum(weights * term, axis=0) for term in (slope, slope * slope - precision)]
            axes.append([log_density, *sums])
        (first, x, xx), (second, y, yy) = axes
        return [first + second, x, y, xx, x * y, yy]

    def bits(
        self, xp: Namespace, w: Vector, noise: Matrix2, overshoot: Overshoot | None
    ) -> tuple[Array, Array]:
        """As ``Plane.bits``."""
        axes = []
        for (logits, precision, slope, c), bits in zip(
            self._logits(xp, w, noise, overshoot), self._bits, strict=True
        ):
            if overshoot is not None:
                along = c.first_x * slope
                logits = logits + _outward(xp, overshoot, along, c.passed * precision)
            axes.append(_chances(xp, logits, bits))
        return axes[0][0] + axes[1][0], 2 * axes[0][1] * axes[1][1]


def _bits(geometry: Geometry) -> np.ndarray:
    """[bits, points]"""
    places = np.arange(geometry.order.bit_length() - 1)[::-1, None]
    return (np.arange(geometry.order) >> places & 1).astype(float)


def _outward(xp: Namespace, overshoot: Overshoot, slope: Array, precision: Array) -> Array:
    """The log of the chance that an overshoot is positive, as in ``Mixture.llr``."""
    variance = (SPREAD * overshoot.mean) ** 2
    deviation = xp.sqrt(variance * xp.clip(1 - variance * precision, 1e-6, None))
    return -(xp.clip((overshoot.mean + variance * slope) / deviation - 1, None, 0.0) ** 2) / 2


def _chances(xp: Namespace, logits: Array, bits: np.ndarray) -> tuple[Array, Array]:
    weights, log_density = softmax(xp, logits)
    both = xp.astype(xp.asarray(np.concatenate([bits, 1 - bits]), logits), logits.dtype)
    chances = both @ xp.reshape(weights, (bits.shape[1], -1))
    return log_density, xp.reshape(chances, (2 * len(bits), *xp.shape(log_density)))
