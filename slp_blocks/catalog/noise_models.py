"""What a design takes the noise to be, and what each user does about it.

G is the covariance of noise and jamming, equation (6) of Liu et al. (arXiv:2409.07034).
"""

from typing import NamedTuple

from ..backends import Array, Namespace
from ..backends.matrix2 import Matrix2
from ..interference.noise import Noise

#: G counts as circular where its eigenvalues differ by less than this fraction of its trace.
CIRCULAR = 1e-5


class NoiseModel(NamedTuple):
    whitener: Matrix2 | None  #: W, or None for the identity
    assumed: Matrix2  #: C, the covariance assumed after W: σ_n² = nᵀ C n

    def rx(self, gain: Array) -> Matrix2:
        """W times ``gain`` [B, K]."""
        return Matrix2.diagonal(gain) if self.whitener is None else self.whitener.scaled(gain)


def naive(noise: Noise) -> NoiseModel:
    """Circular noise of the true total power, equation (15)."""
    return NoiseModel(None, Matrix2.diagonal(noise.total.trace() / 2))


def awgn_only(noise: Noise) -> NoiseModel:
    """No jammer at all."""
    return NoiseModel(None, Matrix2.diagonal(noise.no / 2))


def prewhitened(noise: Noise) -> NoiseModel:
    """W = √(tr G / 2) G^(-1/2) of equation (16) makes the noise circular and keeps its power."""
    half = noise.total.trace() / 2
    return NoiseModel(noise.total.scaled(1 / half).root(noise.xp).inverse(), Matrix2.diagonal(half))


def non_circular(noise: Noise) -> NoiseModel:
    """The true ellipse, with no help from the receiver: equations (36) and (40)."""
    return NoiseModel(None, noise.total)


def robust(noise: Noise) -> NoiseModel:
    """The worst case for each boundary: all of the jamming along its normal, as in Lemma 2."""
    return NoiseModel(None, Matrix2.diagonal(noise.jam.trace() + noise.no / 2))


def minor_axis(xp: Namespace, covariance: Matrix2) -> tuple[Array, Array]:
    """The cosine and the sine of the ellipse's minor axis. For a circle, of the real axis."""
    elongated = covariance.gap(xp) > CIRCULAR * covariance.trace()
    # The argument at a circle is replaced, as atan2 has no derivative at the origin.
    stretch = xp.where(elongated, covariance.xx - covariance.yy, covariance.trace())
    major = xp.atan2(2 * covariance.xy + 0.0, stretch) / 2
    return xp.where(elongated, -xp.sin(major), 1.0), xp.where(elongated, xp.cos(major), 0.0)


def quiet_axis(noise: Noise) -> NoiseModel:
    """W turns the minor axis of the ellipse onto the real axis."""
    cos, sin = minor_axis(noise.xp, noise.total)
    turn = Matrix2(cos, sin, -sin, cos)
    return NoiseModel(turn, turn.transform(noise.total))
