"""The jamming at all antennas of a user, on each subcarrier together with its mirror.

The moments are those of ``PairMoments``, but each is a matrix [..., fft_size, N, N] over the
antennas: E Y[n] Y[n]ᴴ, E Y[n] Y[n]ᵀ, E Y[n] Y[−n]ᵀ and E Y[n] Y[−n]ᴴ. Their estimate weighs the
same models as that of one antenna, with matrices in the place of its closed forms.
"""

from typing import Any

from ...backends import Array, Namespace, namespace
from ...backends.hermitian import adjoint, diagonal, identity, positive_part, whitener
from ...checks.arguments import complex_array, real_dtype
from ...interference.antennas import joint_covariance
from ...interference.subcarriers import PairMoments, mirror
from .estimation import checked_silence, model_weights, widened


def pack(xp: Namespace, moments: PairMoments, dtype: Any) -> Array:
    """The covariance [..., fft_size, 4N, 4N] of the antennas of Y[n], and then those of Y[−n]."""
    here = joint_covariance(xp, moments.power, moments.square)
    between = joint_covariance(xp, moments.cross, moments.product)
    last = len(here.shape) - 1
    there = xp.take(here, xp.asarray(mirror(here.shape[-3]), here), axis=last - 2)
    rows = [[here, between], [xp.matrix_transpose(between), there]]
    return xp.astype(xp.concat([xp.concat(row, axis=last) for row in rows], axis=last - 1), dtype)


def _fits(xp: Namespace, y: Array, no: Array, partner: Array) -> tuple[Array, Array]:
    """For each width: the covariance of the jamming in (Y[n], partner*), and the misfit.

    ``y`` is [B, fft_size, N, symbols] and ``no`` [B, fft_size, N]. The results start with
    [widths, B, fft_size].
    """
    size, rows = y.shape[1], 2 * y.shape[2]
    pair = xp.concat([y, xp.conj(xp.take(y, partner, axis=1))], axis=2)
    symbols = xp.astype(xp.asarray(xp.shape(y)[3], y), xp.float64)
    sample = pair @ adjoint(xp, pair) * xp.astype(1 / symbols, y.dtype)
    no = xp.astype(xp.concat([no, xp.take(no, partner, axis=1)], axis=2), y.dtype)
    noise = no[..., None] * identity(xp, sample)
    means = widened(xp, xp.permute_dims(sample - noise, (0, 2, 3, 1)))
    means = xp.permute_dims(xp.stack(means), (0, 1, 4, 2, 3))
    count = means.shape[0]
    jam = positive_part(xp, xp.reshape(means, (-1, rows, rows)))
    total = xp.reshape(xp.reshape(jam, (count, -1, size, rows, rows)) + noise, (-1, rows, rows))
    floor = 1e-9 * xp.sum(diagonal(xp, total), axis=1) + 1e-60  # Without noise it may be singular.
    white = whitener(xp, total + floor[:, None, None] * identity(xp, total))
    log_determinant = -2 * xp.sum(xp.log(xp.real(diagonal(xp, white))), axis=1)
    inverse = xp.reshape(adjoint(xp, white) @ white, (count, -1, size, rows, rows))
    trace = xp.sum(xp.real(inverse * xp.conj(sample)), axis=(3, 4))
    misfit = symbols * (xp.reshape(log_determinant, (count, -1, size)) + trace)
    return xp.reshape(jam, (count, -1, size, rows, rows)), misfit


def estimate_joint(xp: Namespace, y: Array, no: Array) -> PairMoments:
    """The moments [..., 1, fft_size, N, N] in ``y`` [..., N, symbols, fft_size].

    Both arguments are as ``checked_silence`` returns them.
    """
    *batch, antennas, symbols, size = xp.shape(y)
    y, no = [
        xp.permute_dims(xp.reshape(v, (-1, antennas, symbols, size)), (0, 3, 1, 2)) for v in (y, no)
    ]
    index, opposite = xp.arange(size, y), xp.asarray(mirror(size), y)
    fits = [_fits(xp, y, xp.mean(no, axis=3), partner) for partner in (opposite, index)]
    weight = model_weights(xp, xp.stack([misfit for _, misfit in fits]), 2 * antennas)
    weight = xp.astype(weight, y.dtype)[..., None, None]
    in_time, each = [xp.sum(weight[i] * jam, axis=0) for i, (jam, _) in enumerate(fits)]
    power = (in_time + each)[..., :antennas, :antennas]
    product, square = in_time[..., :antennas, antennas:], each[..., :antennas, antennas:]
    # At DC and Nyquist the mirror is the subcarrier itself.
    alone = xp.astype(xp.astype(index == opposite, xp.float64), y.dtype)[:, None, None]
    moments = power, square + alone * product, product + alone * square, alone * power
    return PairMoments(*[xp.reshape(m, (*batch, 1, size, antennas, antennas)) for m in moments])


def estimate_joint_jammer(y: Array, no: Array) -> Array:
    """``jam`` [..., 1, fft_size, 4N, 4N] from silent symbols ``y`` [..., N, symbols, fft_size].

    >>> import numpy as np
    >>> estimate_joint_jammer(np.zeros((2, 14, 72)), no=1.0).shape
    (1, 72, 8, 8)
    """
    xp = namespace(y, no)
    y = complex_array(xp, "y", y)
    return pack(xp, estimate_joint(xp, *checked_silence(xp, y, no)), real_dtype(xp, y))
