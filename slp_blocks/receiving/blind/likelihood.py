"""The model that every blind receiver fits, its likelihood, and the steps that raise it.

After its whitener a user receives z = A (s + o) + e, with a real 2×2 gain A and Gaussian noise e of
covariance C. Along each outward edge of the point s, the overshoot o is 0, or with the probability
p it is a positive Gaussian amount of mean μ. So z follows a Gaussian mixture.

A *row* is T samples that share one model. Rows lie along any leading axes, which broadcast. A
Gaussian's logarithm is linear in (1, x, y, x², xy, y²), so all work per sample is two matrix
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
#: Keeps a quotient or a logarithm finite where a row has no sample of some kind.
TINY = 1e-30

Vector = tuple[Array, Array]


class Model(NamedTuple):
    """Each entry is [..., 1]."""

    gain: Matrix2  #: A
    noise: Matrix2  #: C
    share: Array  #: p, from 0 to below 1
    overshoot: Array  #: μ, on the constellation's scale


def powers(xp: Namespace, x: Array, y: Array) -> Array:
    """(1, x, y, x², xy, y²) [..., 6, T] of the samples z = x + jy, each [..., T]."""
    return xp.stack([xp.ones_like(x), x, y, x * x, x * y, y * y], axis=-2)


def total(xp: Namespace, values: Array) -> Array:
    """The sum [..., 1] over a short last axis, which a matrix product takes far quicker."""
    return values @ xp.astype(xp.asarray(np.ones((values.shape[-1], 1)), values), values.dtype)


def edge_prior(xp: Namespace, components: Components, share: Array) -> Array:
    """log P(component | point) where each edge overshoots by itself, with the chance ``share``."""
    return components.passed * xp.log(share + TINY) + components.met * xp.log(1 - share)


class Mixture:
    """The Gaussians that ``model`` makes of the ``components``. Each attribute is [..., C].

    A ``log_prior`` [..., C], as from ``edge_prior``, takes the place of the model's one p.
    """

    def __init__(
        self, xp: Namespace, components: Components, model: Model, log_prior: Array = None
    ) -> None:
        self.xp, self.components, self.model = xp, components, model
        gain, c = model.gain, components
        #: A times each edge that overshoots
        self.edges = gain.apply(c.first_x, c.first_y), gain.apply(c.second_x, c.second_y)
        (ax, ay), (bx, by) = self.edges
        #: How the mean moves with μ
        self.outward = ax + bx, ay + by
        x, y = gain.apply(c.x, c.y)
        self.mean = x + model.overshoot * self.outward[0], y + model.overshoot * self.outward[1]

        variance, noise = (SPREAD * model.overshoot) ** 2, model.noise
        xy = noise.xy + variance * (ax * ay + bx * by)
        xx, yy = (
            noise.xx + variance * (ax * ax + bx * bx),
            noise.yy + variance * (ay * ay + by * by),
        )
        determinant = xx * yy - xy * xy
        self.precision = Matrix2(yy, -xy, -xy, xx).scaled(1 / determinant)
        log_prior = edge_prior(xp, c, model.share) if log_prior is None else log_prior
        self._log_peak = log_prior - xp.log(determinant) / 2

    def log_densities(self, samples: Array) -> Array:
        """log p(z, component) [..., C, T] up to a constant, for the ``powers`` [..., 6, T] of z."""
        precision, (x, y) = self.precision, self.precision.apply(*self.mean)
        constant = self._log_peak - (x * self.mean[0] + y * self.mean[1]) / 2
        weights = [constant, x, y, -precision.xx / 2, -precision.xy, -precision.yy / 2]
        return self.xp.stack(weights, axis=-1) @ samples

    def expect(self, samples: Array, mask: Array = None) -> tuple[Array, "Moments"]:
        """The E step: each row's log-likelihood [..., 1], and its moments in each component.

        ``mask`` [..., 1, T] weighs the samples, and is 0 for those that teach nothing.
        """
        xp = self.xp
        densities, peak = _relative(xp, self.log_densities(samples))
        densities = xp.astype(densities, samples.dtype)
        sums = xp.sum(densities, axis=-2, keepdims=True)
        log_likelihood, weight = peak + xp.log(sums), 1 / sums
        if mask is not None:
            log_likelihood, weight = log_likelihood * mask, weight * mask
        moments = (samples * weight) @ xp.matrix_transpose(densities)
        return xp.sum(log_likelihood, axis=-1), Moments(
            self, *[moments[..., i, :] for i in range(6)]
        )

    def llr(self, samples: Array, bits: int) -> Array:
        """log P(1) / P(0) [..., T, bits] in single precision, with gradients."""
        xp, logits = self.xp, self.log_densities(samples)
        # The fit may let a Gaussian overshoot be negative, but its tail would be an error floor
        # here. So each component is weighed by the chance Φ(t) that its overshoot is positive.
        variance = (SPREAD * self.model.overshoot) ** 2
        for edge in self.edges:
            x, y = [variance * entry for entry in self.precision.apply(*edge)]
            left = xp.clip(1 - x * edge[0] - y * edge[1], 1e-12, None)
            at_zero = self.model.overshoot - x * self.mean[0] - y * self.mean[1]
            deviation = xp.sqrt(variance * left) + TINY
            line = xp.stack([at_zero / deviation - 1, x / deviation, y / deviation], axis=-1)
            # From t = -1.5 on, -min(t - 1, 0)² / 2 is within 0.5 of log Φ(t). Both fall as -t² / 2.
            logits = logits - xp.clip(line @ samples[..., :3, :], None, 0.0) ** 2 / 2

        densities = xp.matrix_transpose(_relative(xp, logits)[0])
        label = xp.astype(self.components.label, xp.float32)
        digits = [xp.floor(label / 2**place) for place in range(bits - 1, -1, -1)]
        ones = xp.stack([digit - 2 * xp.floor(digit / 2) for digit in digits], axis=-1)
        return xp.log(densities @ ones) - xp.log(densities @ (1 - ones))


def _relative(xp: Namespace, logits: Array) -> tuple[Array, Array]:
    """exp(``logits`` - peak) in single precision, and each sample's peak [..., 1, T]."""
    peak = xp.stop_gradient(xp.max(logits, axis=-2, keepdims=True))
    return xp.exp(xp.clip(xp.astype(logits - peak, xp.float32), -LARGEST_LLR, None)), peak


class Moments(NamedTuple):
    """Σ posterior · (1, x, y, x², xy, y²) over a row's samples, each [..., C].

    The methods give the M step as sums [..., 1], which add up over rows that share a parameter.
    """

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
        xp, precision, noise = self.mixture.xp, self.mixture.precision, self.mixture.model.noise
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

    def edge_counts(self) -> tuple[Array, Array]:
        """How many outward edges overshot, and how many were met. p is the share of the first."""
        xp, c = self.mixture.xp, self.mixture.components
        return total(xp, self.n * c.passed), total(xp, self.n * c.met)


def at_least(xp: Namespace, covariance: Matrix2, floor: Matrix2) -> Matrix2:
    """The likeliest covariance that exceeds ``floor`` in every direction, given this estimate."""
    root = floor.root(xp)
    excess = root.inverse().transform(covariance).shifted(-1.0)
    # Its positive part has the same eigenvectors, and no eigenvalue below 0.
    middle, half = excess.trace() / 2, excess.gap(xp) / 2
    high, low = xp.clip(middle + half, 0.0, None), xp.clip(middle - half, 0.0, None)
    kept = excess.shifted(-middle).scaled((high - low) / (2 * half + TINY))
    return root.transform(kept.shifted(1 + (high + low) / 2))
