"""Real 2×2 matrices, held as one array per entry: far quicker than arrays that end in [2, 2]."""

from collections.abc import Callable
from typing import NamedTuple

from . import Array, Namespace


class Matrix2(NamedTuple):
    xx: Array
    xy: Array
    yx: Array
    yy: Array

    @staticmethod
    def unpack(array: Array) -> "Matrix2":
        return Matrix2(array[..., 0, 0], array[..., 0, 1], array[..., 1, 0], array[..., 1, 1])

    @staticmethod
    def diagonal(value: Array) -> "Matrix2":
        """``value`` times the identity."""
        zero = 0 * value
        return Matrix2(value, zero, zero, value)

    def pack(self, xp: Namespace) -> Array:
        entries = xp.stack([self.xx, self.xy, self.yx, self.yy], axis=-1)
        return xp.reshape(entries, (*xp.shape(self.xx), 2, 2))

    def map(self, function: Callable[[Array], Array]) -> "Matrix2":
        """With ``function`` applied to each entry, but only once to an array that stands twice."""
        xx, xy = function(self.xx), function(self.xy)
        yx = xy if self.yx is self.xy else function(self.yx)
        return Matrix2(xx, xy, yx, xx if self.yy is self.xx else function(self.yy))

    def where(self, xp: Namespace, condition: Array, otherwise: "Matrix2") -> "Matrix2":
        return Matrix2(*[xp.where(condition, *both) for both in zip(self, otherwise, strict=True)])

    def plus(self, other: "Matrix2") -> "Matrix2":
        return Matrix2(
            self.xx + other.xx, self.xy + other.xy, self.yx + other.yx, self.yy + other.yy
        )

    def times(self, other: "Matrix2") -> "Matrix2":
        """The matrix product."""
        (xx, yx), (xy, yy) = self.apply(other.xx, other.yx), self.apply(other.xy, other.yy)
        return Matrix2(xx, xy, yx, yy)

    def transpose(self) -> "Matrix2":
        return Matrix2(self.xx, self.yx, self.xy, self.yy)

    def trace(self) -> Array:
        return self.xx + self.yy

    def determinant(self) -> Array:
        return self.xx * self.yy - self.xy * self.yx

    def scaled(self, factor: Array) -> "Matrix2":
        return self.map(lambda entry: entry * factor)

    def shifted(self, amount: Array) -> "Matrix2":
        """The matrix plus ``amount`` times the identity."""
        xx = self.xx + amount
        return Matrix2(xx, self.xy, self.yx, xx if self.yy is self.xx else self.yy + amount)

    def adjugate(self) -> "Matrix2":
        xy = -self.xy
        return Matrix2(self.yy, xy, xy if self.yx is self.xy else -self.yx, self.xx)

    def apply(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self.xx * x + self.xy * y, self.yx * x + self.yy * y

    def column(self) -> "Matrix2":
        """With a last axis of size 1, to broadcast over antennas or time."""
        return Matrix2(*[entry[..., None] for entry in self])

    def transform(self, covariance: "Matrix2") -> "Matrix2":
        """A C Aᵀ: the covariance after this matrix A."""
        first, second = covariance.apply(self.xx, self.xy), covariance.apply(self.yx, self.yy)
        xx, xy = self.apply(*first)
        return Matrix2(xx, xy, xy, self.yx * second[0] + self.yy * second[1])

    def along(self, x: Array, y: Array) -> Array:
        """vᵀ C v for v = (x, y), where this matrix C is a covariance."""
        first, second = self.apply(x, y)
        return x * first + y * second

    def gap(self, xp: Namespace) -> Array:
        """The distance between the eigenvalues of a symmetric matrix. It passes no gradient."""
        return xp.sqrt(xp.stop_gradient((self.xx - self.yy) ** 2 + 4 * self.xy * self.xy))

    def floored(self, xp: Namespace, fraction: float) -> "Matrix2":
        """A symmetric matrix, shifted until its smaller eigenvalue is ``fraction`` of its trace."""
        lack = (fraction - 0.5) * xp.stop_gradient(self.trace()) + self.gap(xp) / 2
        return self.shifted(xp.clip(lack, 0.0, None))

    def root(self, xp: Namespace) -> "Matrix2":
        """The symmetric square root of a covariance that is not 0. Smooth at equal eigenvalues."""
        determinant = self.determinant()
        regular = determinant > 0
        shift = xp.where(regular, xp.sqrt(xp.where(regular, determinant, 1.0)), 0.0)
        return self.shifted(shift).scaled(1 / xp.sqrt(self.trace() + 2 * shift))

    def inverse(self) -> "Matrix2":
        return self.adjugate().scaled(1 / self.determinant())


def rotation(xp: Namespace, angle: Array) -> Matrix2:
    cos, sin = xp.cos(angle), xp.sin(angle)
    return Matrix2(cos, -sin, sin, cos)


class Matrix1(NamedTuple):
    """A variance with the methods of a covariance, so that one formula serves for both."""

    xx: Array

    def plus(self, other: "Matrix1") -> "Matrix1":
        return Matrix1(self.xx + other.xx)

    def scaled(self, factor: Array) -> "Matrix1":
        return Matrix1(self.xx * factor)

    def trace(self) -> Array:
        return self.xx

    def determinant(self) -> Array:
        return self.xx

    def apply(self, x: Array) -> tuple[Array]:
        return (self.xx * x,)

    def along(self, x: Array) -> Array:
        return self.xx * x * x

    def inverse(self) -> "Matrix1":
        return Matrix1(1 / self.xx)
