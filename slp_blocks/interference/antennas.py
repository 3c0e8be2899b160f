"""The noise and the jamming at a user's N antennas.

A joint covariance is real and [2N, 2N], over (Re y1, Im y1, Re y2, ...).
"""

from typing import NamedTuple

import numpy as np

from ..backends import Array, Namespace, namespace
from ..backends.hermitian import diagonal, identity, is_positive_definite, positive_part
from ..backends.matrix2 import Matrix2
from ..checks.arguments import complex_array, real_dtype, require, require_finite
from ..checks.covariance import ROUNDING
from .noise import EIGENVALUE_FLOOR

#: How far below 0 an eigenvalue may lie, relative to the trace: after rounding to double
#: precision, to single precision, and at most.
SLACKS = (1e-12, EIGENVALUE_FLOOR, ROUNDING)


def real_rows(xp: Namespace, a: Array) -> Array:
    """The real matrix [..., 2 m, 2 n] that acts on (Re, Im) pairs as the complex ``a`` does."""
    rows, columns = a.shape[-2:]
    flat = xp.reshape(a, (-1, columns))
    re, im = xp.real(flat), xp.imag(flat)
    entries = xp.concat([re, -im, im, re], axis=1)
    order = np.arange(4 * columns).reshape(2, 2, columns).swapaxes(1, 2).ravel()
    entries = xp.take(entries, xp.asarray(order, a), axis=1)
    return xp.reshape(entries, (*xp.shape(a)[:-2], 2 * rows, 2 * columns))


def _quarters(xp: Namespace, covariance: Array) -> list[Array]:
    """E Re Reᵀ, E Re Imᵀ, E Im Reᵀ and E Im Imᵀ, each [B, N, N]."""
    return [covariance[:, row::2, column::2] for row in (0, 1) for column in (0, 1)]


def hermitian_part(xp: Namespace, covariance: Array) -> Array:
    """E y yᴴ [B, N, N], from a joint covariance."""
    re_re, re_im, im_re, im_im = _quarters(xp, covariance)
    return xp.complex(re_re + im_im, im_re - re_im)


def joint_covariance(xp: Namespace, with_conjugate: Array, without: Array) -> Array:
    """E (Re a1, Im a1, ...)ᵀ (Re b1, Im b1, ...), from E a bᴴ and E a bᵀ."""
    flip = xp.asarray(np.tile([1.0, -1.0], without.shape[-1]), without)
    return (real_rows(xp, with_conjugate) + real_rows(xp, without) * flip) / 2


def checked_gains(xp: Namespace, h_jam: Array, q: Array) -> Array:
    """``h_jam`` [..., K, N], on the device of ``q`` if that is a tensor."""
    h_jam = complex_array(xp, "h_jam", h_jam, q if namespace(q) is xp else None)
    if len(h_jam.shape) < 2 or not h_jam.shape[-1]:
        raise ValueError(
            f"h_jam has shape {tuple(h_jam.shape)}, but with joint=True it must be "
            "[..., users, antennas]. Give one gain for each antenna of each user."
        )
    require_finite(xp, "h_jam", h_jam)
    return h_jam


def jamming_covariance(xp: Namespace, h_jam: Array, sent: Matrix2) -> Array:
    """The joint covariance behind the gains ``h_jam`` [..., N], of a jammer's own one ``sent``."""
    gains = xp.astype(h_jam, xp.complex128)[..., None]
    power = xp.astype(sent.trace(), xp.complex128)[..., None, None]  # E |z|²
    square = xp.complex(sent.xx - sent.yy, 2 * sent.xy)[..., None, None]  # E z²
    across = xp.matrix_transpose(gains)
    jam = joint_covariance(xp, power * gains * xp.conj(across), square * gains * across)
    return xp.astype((jam + xp.matrix_transpose(jam)) / 2, real_dtype(xp, h_jam))


def estimated_covariance(xp: Namespace, y: Array, no: Array) -> Array:
    """The positive part of the joint sample covariance of ``y`` [..., N, T], less ``no`` / 2."""
    *batch, antennas, length = xp.shape(y)
    rows = xp.stack([xp.real(y), xp.imag(y)], axis=len(batch) + 1)
    rows = xp.astype(xp.reshape(rows, (*batch, 2 * antennas, length)), xp.float64)
    sample = rows @ xp.matrix_transpose(rows) / xp.astype(xp.asarray(length, y), xp.float64)
    excess = sample - no[..., None, None] / 2 * identity(xp, sample)
    jam = positive_part(xp, xp.reshape(excess, (-1, 2 * antennas, 2 * antennas)))
    jam = xp.reshape((jam + xp.matrix_transpose(jam)) / 2, xp.shape(excess))
    return xp.astype(jam, real_dtype(xp, y))


def checked_joint(xp: Namespace, jam: Array, raises: bool = True) -> tuple[Array, Array]:
    """``jam`` [..., n, n] made symmetric, and how far below 0 its eigenvalues may lie [...].

    Compiled code cannot raise. Without that, what is no covariance becomes 0, with a slack of −1.
    """
    raises = raises and xp.is_eager()
    if raises:
        require_finite(xp, "jam", jam)
    size, batch = jam.shape[-1], xp.shape(jam)[:-2]
    flat = xp.reshape(jam, (-1, size, size))
    fixed = xp.stop_gradient(flat)
    trace = xp.sum(diagonal(xp, fixed), axis=1)
    skew = xp.max(xp.reshape(xp.abs(fixed - xp.matrix_transpose(fixed)), (-1, size * size)), axis=1)
    slack = xp.zeros_like(trace) - 1
    for fraction in SLACKS:
        shift = fraction * trace + 1e-300

        def tried(shift: Array = shift, slack: Array = slack) -> Array:
            fits = is_positive_definite(xp, fixed + shift[:, None, None] * identity(xp, fixed))
            return xp.where((slack < 0) & fits, shift, slack)

        slack = xp.when(xp.any(slack < 0), tried, slack)
    good = (slack > 0) & (skew <= ROUNDING * trace) & xp.isfinite(trace)
    rule = "is no covariance. It must be symmetric, with eigenvalues ≥ 0."
    if raises:
        require(xp, "jam", jam, xp.reshape(good, batch), rule)
    else:
        flat, slack = xp.where(good[:, None, None], flat, 0.0), xp.where(good, slack, -1.0)
    flat = (flat + xp.matrix_transpose(flat)) / 2
    return xp.reshape(flat, (*batch, size, size)), xp.reshape(slack, batch)


class JointNoise(NamedTuple):
    """What disturbs B users, in a form that can be whitened."""

    no: Array  #: [B, N], above 0
    jam: Array  #: [B, 2N, 2N]
    audible: Array  #: [B, 1]: 0 for a user without any noise, whose ``no`` is then 1; else 1

    @staticmethod
    def of(xp: Namespace, no: Array, jam: Array, slack: Array) -> "JointNoise":
        """``no`` is raised where it would not cover the ``slack`` [B] of :func:`checked_joint`."""
        power = xp.sum(no, axis=1) + xp.sum(diagonal(xp, jam), axis=1)
        power = xp.stop_gradient(power)[:, None]
        floor = xp.where(power > 0, 4 * xp.clip(slack[:, None], 0.0, None) + SLACKS[0] * power, 1.0)
        return JointNoise(xp.where(no > floor, no, floor), jam, xp.astype(power > 0, xp.float64))

    def part(self, first: int, count: int) -> "JointNoise":
        """That of ``count`` antennas."""
        real = slice(2 * first, 2 * (first + count))
        return JointNoise(self.no[:, first : first + count], self.jam[:, real, real], self.audible)

    def total(self, xp: Namespace) -> Array:
        """G = jam + (no / 2) I."""
        antenna = xp.asarray(np.arange(self.jam.shape[-1]) // 2, self.no)
        return self.jam + xp.take(self.no / 2, antenna, axis=1)[:, None] * identity(xp, self.jam)

    def white(self, xp: Namespace, w: Array) -> Array:
        """The variance [B, S] of the white noise after the weights ``w`` [B, S, N]."""
        return xp.sum((xp.real(w) ** 2 + xp.imag(w) ** 2) * self.no[:, None], axis=2)

    def jamming(self, xp: Namespace, rows: Array) -> Array:
        """The covariance [B, S, r, r] of the jamming after each stream's ``rows`` [B, S, r, 2N]."""
        streams, count, size = rows.shape[1:]
        left = xp.reshape(rows, (-1, streams * count, size)) @ self.jam
        after = xp.reshape(left, (-1, streams, count, size)) @ xp.matrix_transpose(rows)
        return (after + xp.matrix_transpose(after)) / 2
