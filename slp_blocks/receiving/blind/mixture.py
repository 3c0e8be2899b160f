"""The Gaussian mixture that the blind receivers' samples follow, on one axis or in the plane.

Arrays are [C, axes, ..., U, S, N]: components, axes that are independent of each other, users,
OFDM symbols and subcarriers. A coherence block is one row, with S = 1.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix1, Matrix2
from .components import Components, Vector

#: An overshoot's standard deviation over its mean: √(π/2 - 1), as for one half of a Gaussian.
SPREAD = 0.755
#: Posteriors stop at exp(-LARGEST_LLR), which single precision still holds as a normal number.
LARGEST_LLR = 60.0
#: Single precision can invert a covariance whose eigenvalues differ by the inverse of this factor.
ROUNDING = 1e-6
#: Keeps a quotient or a logarithm finite where there is no sample of some kind.
TINY = 1e-30


def dot(a: Sequence[Array], b: Sequence[Array]) -> Array:
    return reduce(add, [i * j for i, j in zip(a, b, strict=True)])


def added(vectors: Iterable[Vector]) -> Vector:
    return tuple([reduce(add, parts) for parts in zip(*vectors, strict=True)])


def scaled(vector: Vector, factor: Array) -> Vector:
    return tuple([part * factor for part in vector])


def outer(a: Vector, b: Vector) -> Any:
    """a bᵀ, for parallel vectors."""
    if len(a) == 1:
        return Matrix1(a[0] * b[0])
    xy = a[0] * b[1]
    return Matrix2(a[0] * b[0], xy, xy, a[1] * b[1])


def softmax(xp: Namespace, logits: Array, rest: float | None = None) -> tuple[Array, Array]:
    """Along the first axis, in single precision, and the logarithm of its denominator.

    ``rest`` is the logit of one more case, whose weight is left out.
    """
    peak = xp.stop_gradient(xp.max(logits, axis=0))
    peak = peak if rest is None else xp.clip(peak, rest, None)

    def relative(values: Array) -> Array:
        return xp.exp(xp.clip(xp.astype(values - peak, xp.float32), -LARGEST_LLR, None))

    weights = relative(logits)
    whole = xp.sum(weights, axis=0) if rest is None else xp.sum(weights, axis=0) + relative(rest)
    return weights * (1 / whole), peak + xp.astype(xp.log(whole), peak.dtype)


def llr(xp: Namespace, chances: Array) -> Array:
    """log P(1) / P(0) [U, S, N, bits], from the ``chances`` [2, bits, U, S, N] of both."""
    return xp.permute_dims(xp.log(chances[0] + TINY) - xp.log(chances[1] + TINY), (1, 2, 3, 0))


class Posterior(NamedTuple):
    """What samples say of each component. With its precision P, a residual r has the slope P r."""

    log_density: Array  #: up to a constant
    weight: Array  #: P(component | z)
    slope: Vector  #: times the weight
    square: Any  #: the slope's outer product, times the weight


class Mixture:
    """z = ``gain`` (s + o) + e, where e has the covariance ``noise``.

    Along an edge that overshoots, o is Gaussian with the mean ``overshoot``. ``weights`` are
    P(component | point), and ``fading`` is the spread of a gain that changes with each sample.
    """

    def __init__(
        self,
        xp: Namespace,
        c: Components,
        gain: Array,
        noise: Any,
        overshoot: Array,
        weights: Array,
        fading: float,
    ) -> None:
        self.xp, self.components, self.noise = xp, c, noise
        self._gain, self._overshoot = gain, overshoot
        self.mean = self.point = scaled(c.point, gain)
        if c.edges:
            self.mean = scaled(added([c.point, scaled(added(c.edges), overshoot)]), gain)
        self.covariance = noise
        if c.edges:
            spreads = [scaled(edge, SPREAD * overshoot) for edge in c.edges]
            spreads += [scaled(c.point, fading)] if fading else []
            spread = reduce(type(noise).plus, [outer(v, v) for v in spreads])
            self.covariance = noise.plus(spread.scaled(gain * gain))
        if len(c.point) == 2:
            self.covariance = self.covariance.shifted(ROUNDING * self.covariance.trace())
        self.precision = self.covariance.inverse()
        self.log_peak = -0.5 * xp.log(self.covariance.determinant())
        if c.edges:
            self.log_peak = self.log_peak + xp.log(weights + TINY)

    def logits(self, z: Vector) -> tuple[Array, Vector]:
        """log p(z, component) up to a constant, and the slopes."""
        residual = tuple([part - mean for part, mean in zip(z, self.mean, strict=True)])
        slope = self.precision.apply(*residual)
        return self.log_peak - 0.5 * dot(residual, slope), slope

    def posterior(self, z: Vector, stray: float | None) -> Posterior:
        """The E step."""
        logits, slope = self.logits(z)
        weight, log_density = softmax(self.xp, logits, stray)
        weighted = scaled(slope, weight)
        return Posterior(self.xp.sum(log_density, axis=0), weight, weighted, outer(weighted, slope))

    def chances(self, z: Vector, bits: Array) -> tuple[Array, Array]:
        """The log density, and the chances [2, bits, ...] that each bit is 1 and that it is 0."""
        xp, (logits, slope) = self.xp, self.logits(z)
        # The fit may let a Gaussian overshoot be negative, but its tail would be an error floor
        # here. So each component is weighed by the chance Φ(t) that its overshoot is positive.
        for edge in self.components.edges:
            size = self._gain * self._overshoot
            variance = (SPREAD * size) ** 2
            left = xp.clip(1 - variance * self.precision.along(*edge), ROUNDING, None)
            scale = 1 / (xp.sqrt(variance * left) + TINY)
            # From t = -1.5 on, -min(t - 1, 0)² / 2 is within 0.5 of log Φ(t). Both fall as -t² / 2.
            line = dot(scaled(edge, variance * scale), slope) + (size * scale - 1)
            logits = logits - 0.5 * xp.clip(line, None, 0.0) ** 2
        weights, log_density = softmax(xp, logits)
        chances = xp.asarray(bits, weights) @ xp.reshape(weights, (bits.shape[1], -1))
        axes, *rest = xp.shape(log_density)
        return xp.sum(log_density, axis=0), xp.reshape(chances, (2, len(bits) // 2 * axes, *rest))
