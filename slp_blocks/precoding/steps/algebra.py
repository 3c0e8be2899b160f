"""Linear algebra on the real form of a link, in which x is Re x followed by Im x."""

from collections.abc import Callable

from ...backends import Array, Namespace
from ...solvers.linear import real_form as real_form
from ...solvers.problem import real_channel as real_channel


def energy(xp: Namespace, z: Array, axis: int) -> Array:
    """Σ |z|² along ``axis``, in double precision."""
    re, im = xp.real(z), xp.imag(z)
    return xp.astype(xp.sum(re * re + im * im, axis=axis), xp.float64)


def scale(xp: Namespace, x: Array, factor: Array) -> Array:
    """Complex ``x`` [B, M, T] times a real ``factor`` [B, 1] or [B, T]."""
    return x * xp.astype(factor, x.dtype)[:, None, :]


def factor_to(xp: Namespace, target: Array, power: Array) -> Array:
    """The amplitude factor that brings ``power`` to ``target``; 1 where nothing is sent."""
    return xp.sqrt(target / xp.where(power > 0, power, power * 0 + target))


def if_needed(
    xp: Namespace, needed: Array, compute: Callable[[], Array], otherwise: Array
) -> Array:
    """``xp.when`` for one pass over an array. XLA would fuse that, and a GPU wait for the flag."""
    return xp.when(needed, compute, otherwise) if xp.host_available(otherwise) else compute()
