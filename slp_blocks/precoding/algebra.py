"""Linear algebra on the real form of a link, in which x is Re x followed by Im x."""

from ..backends import Array, Namespace
from ..solvers.problem import real_channel as real_channel


def per_user(xp: Namespace, values: Array, axes: int) -> Array:
    """The sum [B, K] of ``values`` [B, axes K] over each user's rows."""
    return xp.sum(xp.reshape(values, (-1, axes, values.shape[1] // axes)), axis=1)


def real_form(xp: Namespace, z: Array, axes: int = 2) -> Array:
    """The real parts of ``z`` [B, N, T] above its imaginary ones, or with one axis alone."""
    return xp.astype(xp.concat([xp.real(z), xp.imag(z)][:axes], axis=1), xp.float64)


def multiply(xp: Namespace, matrix: Array, s: Array) -> Array:
    """A real ``matrix`` [B, 2 M, axes K] times complex ``s`` [B, K, T], in the precision of s."""
    antennas, axes = matrix.shape[1] // 2, matrix.shape[2] // s.shape[1]
    x = matrix @ real_form(xp, s, axes)
    return xp.astype(xp.complex(x[:, :antennas], x[:, antennas:]), s.dtype)


def pseudo_inverse(xp: Namespace, channel: Array, like: Array) -> Array:
    """Of a real channel, without the directions too weak for the precision of ``like``."""
    return xp.pinv(channel, 1e-7 if like.dtype == xp.complex64 else 1e-12)


def energy(xp: Namespace, z: Array, axis: int) -> Array:
    """Σ |z|² along ``axis``, in double precision."""
    return xp.astype(xp.sum(xp.real(z) ** 2 + xp.imag(z) ** 2, axis=axis), xp.float64)


def scale(xp: Namespace, x: Array, factor: Array) -> Array:
    """Complex ``x`` [B, M, T] times a real ``factor`` [B, 1] or [B, T]."""
    return x * xp.astype(factor, x.dtype)[:, None, :]


def factor_to(xp: Namespace, target: Array, power: Array) -> Array:
    """The amplitude factor that brings ``power`` to ``target``; 1 where nothing is sent."""
    return xp.sqrt(target / xp.where(power > 0, power, power * 0 + target))
