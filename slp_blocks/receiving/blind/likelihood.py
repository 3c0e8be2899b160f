"""The model that the blind receivers fit, its likelihood, and the steps that raise it.

After its whitener a user receives z = A s + o + e, with a real 2×2 gain A and Gaussian noise e of
covariance C. Along each outward edge of the point s, the overshoot o is 0, or with the probability
p it is a positive Gaussian amount of mean μ. So z follows a Gaussian mixture.

A Gaussian's logarithm is linear in (1, x, y, x², xy, y²), so all work per sample is two matrix
products and one exponential.
"""

from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from .components import Components

#: An overshoot's standard deviation over its mean: √(π/2 - 1), as for one half of a Gaussian.
SPREAD = 0.755
#: Posteriors stop at exp(-LARGEST_LLR), which single precision still holds as a normal number.
LARGEST_LLR = 60.0
#: Keeps a quotient or a logarithm finite where a block has no sample of some kind.
TINY = 1e-30

Vector = tuple[Array, Array]


def powers(xp: Namespace, x: Array, y: Array) -> Array:
    """(1, x, y, x², xy, y²) [..., 6, T] of the samples z = x + jy, each [..., T]."""
    return xp.stack([xp.ones_like(x), x, y, x * x, x * y, y * y], axis=-2)


def total(xp: Namespace, values: Array) -> Array:
    """The sum [..., 1] over a short last axis, which a matrix product takes far quicker."""
    return values @ xp.astype(xp.asarray(np.ones((values.shape[-1], 1)), values), values.dtype)


class Mixture:
    """The Gaussians about the ``points`` A s [..., C], with the ``weights`` P(component | point).

    The covariance ``noise`` and the mean ``overshoot`` broadcast to those.
    """

    def __init__(
        self,
        xp: Namespace,
        c: Components,
        points: Vector,
        noise: Matrix2,
        overshoot: Array,
        weights: Array,
    ) -> None:
        self.xp, self.components, self.noise, self.overshoot = xp, c, noise, overshoot
        self.edges = (ax, ay), (bx, by) = (c.first_x, c.first_y), (c.second_x, c.second_y)
        #: How each component's mean moves with μ.
        self.outward = ax + bx, ay + by
        self.mean = points[0] + overshoot * (ax + bx), points[1] + overshoot * (ay + by)
        xy = ax * ay + bx * by
        spread = Matrix2(ax * ax + bx * bx, xy, xy, ay * ay + by * by)
        covariance = noise.plus(spread.scaled((SPREAD * overshoot) ** 2))
        self.precision = covariance.inverse()
        self._log_peak = xp.log(weights + TINY) - xp.log(covariance.determinant()) / 2

    def log_densities(self, samples: Array) -> Array:
        """log p(z, component) [..., C, T] up to a constant, for the ``powers`` [..., 6, T] of z."""
        precision, (x, y) = self.precision, self.precision.apply(*self.mean)
        constant = self._log_peak - (x * self.mean[0] + y * self.mean[1]) / 2
        weights = [constant, x, y, -precision.xx / 2, -precision.xy, -precision.yy / 2]
        return self.xp.stack(weights, axis=-1) @ samples

    def expect(self, samples: Array, stray: float | None = None) -> tuple[Array, "Moments"]:
        """The E step: the log-likelihood [..., 1], and the samples' moments in each component.

        A sample whose log-density is below ``stray`` belongs to no component, and teaches nothing.
        """
        xp = self.xp
        densities, peak = _relative(xp, self.log_densities(samples), stray)
        sums = xp.sum(densities, axis=-2, keepdims=True)
        if stray is not None:
            sums = sums + xp.exp(xp.astype(xp.clip(stray - peak, -LARGEST_LLR, None), sums.dtype))
        moments = samples @ xp.matrix_transpose(xp.astype(densities / sums, samples.dtype))
        log_likelihood = xp.sum(peak + xp.astype(xp.log(sums), peak.dtype), axis=-1)
        return log_likelihood, Moments(self, *[moments[..., i, :] for i in range(6)])

    def llr(self, samples: Array, bits: int) -> Array:
        """log P(1) / P(0) [..., T, bits] in single precision, with gradients."""
        xp, logits = self.xp, self.log_densities(samples)
        # The fit may let a Gaussian overshoot be negative, but its tail would be an error floor
        # here. So each component is weighed by the chance Φ(t) that its overshoot is positive.
        variance = (SPREAD * self.overshoot) ** 2
        for edge in self.edges:
            x, y = [variance * entry for entry in self.precision.apply(*edge)]
            left = xp.clip(1 - x * edge[0] - y * edge[1], 1e-12, None)
            at_zero = self.overshoot - x * self.mean[0] - y * self.mean[1]
            deviation = xp.sqrt(variance * left) + TINY
            line = xp.stack([at_zero / deviation - 1, x / deviation, y / deviation], axis=-1)
            # From t = -1.5 on, -min(t - 1, 0)² / 2 is within 0.5 of log Φ(t). Both fall as -t² / 2.
            logits = logits - xp.clip(line @ samples[..., :3, :], None, 0.0) ** 2 / 2

        densities = xp.matrix_transpose(_relative(xp, logits)[0])
        label = xp.astype(self.components.label, xp.float32)
        digits = [xp.floor(label / 2**place) for place in range(bits - 1, -1, -1)]
        ones = xp.stack([digit - 2 * xp.floor(digit / 2) for digit in digits], axis=-1)
        return xp.log(densities @ ones) - xp.log(densities @ (1 - ones))


def _relative(xp: Namespace, logits: Array, least: float | None = None) -> tuple[Array, Array]:
    """exp(``logits`` - peak) in single precision, and each sample's peak [..., 1, T]."""
    peak = xp.stop_gradient(xp.max(logits, axis=-2, keepdims=True))
    peak = peak if least is None else xp.clip(peak, least, None)
    return xp.exp(xp.clip(xp.astype(logits - peak, xp.float32), -LARGEST_LLR, None)), peak


class Moments(NamedTuple):
    """Σ posterior · (1, x, y, x², xy, y²) over the samples, each [..., C], for the M step."""

    mixture: Mixture
    n: Array
    x: Array
    y: Array
    xx: Array
    xy: Array
    yy: Array

    def along(self, direction: Vector, mean: Vector) -> tuple[Array, Array]:
        """The score and the information of a parameter that moves the components' means.

        A unit of it moves them by ``direction`` from ``mean``. The best step is their quotient.
        """
        xp, (x, y) = self.mixture.xp, self.mixture.precision.apply(*direction)
        score = x * (self.x - self.n * mean[0]) + y * (self.y - self.n * mean[1])
        return total(xp, score), total(xp, self.n * (x * direction[0] + y * direction[1]))

    def scatter(self, mean: Vector) -> Matrix2:
        """Σ E[e eᵀ] of the noise about ``mean``. Its mean over the samples is the new C."""
        xp, precision, noise = self.mixture.xp, self.mixture.precision, self.mixture.noise
        x, y = self.x - self.n * mean[0], self.y - self.n * mean[1]
        xy = self.xy - mean[0] * self.y - mean[1] * x
        residual = Matrix2(
            self.xx - mean[0] * (self.x + x), xy, xy, self.yy - mean[1] * (self.y + y)
        )
        # With the component's precision P, E[e eᵀ] = C + C (P r rᵀ P - P) C for the residual r.
        seen = precision.transform(residual)
        xx, xy, yy = [total(xp, seen[i] - self.n * precision[i]) for i in (0, 1, 3)]
        change, count = noise.transform(Matrix2(xx, xy, xy, yy)), total(xp, self.n)
        return Matrix2(*[count * old + new for old, new in zip(noise, change, strict=True)])


def at_least(xp: Namespace, covariance: Matrix2, floor: Matrix2) -> Matrix2:
    """The likeliest covariance that exceeds ``floor`` in every direction, given this estimate."""
    root = floor.root(xp)
    excess = root.inverse().transform(covariance).shifted(-1.0)
    # Its positive part has the same eigenvectors, and no eigenvalue below 0.
    middle, half = excess.trace() / 2, excess.gap(xp) / 2
    high, low = xp.clip(middle + half, 0.0, None), xp.clip(middle - half, 0.0, None)
    kept = excess.shifted(-middle).scaled((high - low) / (2 * half + TINY))
    return root.transform(kept.shifted(1 + (high + low) / 2))
