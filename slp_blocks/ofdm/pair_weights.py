"""The weights of a user with several antennas on a subcarrier and its mirror, taken together.

For real streams, a user whitens the 2N complex dimensions of (Y[n], Y[−n]*), and each stream is an
eigenmode z = a Y[n] + b Y[−n]* that carries two real symbols. The combiner applies a and b, and
leaves their sum to ``mirror.combiner``. That one takes the quietest combination of the two halves.
It is z once both halves have a channel of the same norm, since the quietest combination is then the
one with the best SINR.

The channels are [B, R, N, M], where R OFDM symbols share each noise. Their streams lie side by
side, so S below counts those of all R.
"""

import numpy as np

from ..backends import Array, Namespace
from ..backends.hermitian import diagonal, identity
from ..interference.antennas import JointNoise, real_rows
from ..receiving import eigenmodes as modes

#: The unused combination of a stream's halves is reported at least this much noisier than z.
NOISIER = 1.01
#: A half that only cancels jamming has no channel to scale by. Its weights grow at most 100 times.
LEAST_SHARE = 1e-4


def block_diagonal(xp: Namespace, first: Array, second: Array) -> Array:
    """Of two matrices of one size. The large result is written only once."""
    batch, (rows, columns) = xp.shape(first)[:-2], first.shape[-2:]
    both = xp.concat([first, second], axis=len(batch))
    places = xp.astype(xp.asarray(np.eye(2).repeat(rows, axis=0)[..., None], both), both.dtype)
    spread = xp.reshape(both, (-1, 2 * rows, 1, columns)) * places
    return xp.reshape(spread, (*batch, 2 * rows, 2 * columns))


def complex_weights(xp: Namespace, h: Array, noise: JointNoise, streams: int) -> Array:
    """Those of complex streams, for a ``noise`` whose slack its ``no`` already covers."""
    no_slack = xp.zeros_like(noise.no[:, 0]) + 1e-300
    return modes.combine_users(xp, [h, noise.no, noise.jam, no_slack], streams, real=False)[0]


def left(xp: Namespace, noise: JointNoise, w: list[Array]) -> tuple[Array, Array]:
    """``no`` [B, S, 2] and ``jam`` [B, S, 4, 4] after the weights [B, S, N] of both halves."""
    streams, antennas = w[0].shape[1:]
    jam = noise.jamming(xp, block_diagonal(xp, *[real_rows(xp, v[:, :, None]) for v in w]))
    no = [noise.part(i * antennas, antennas).white(xp, v) for i, v in enumerate(w)]
    # Of a jammer that is nulled only rounding is left, which need not be a covariance.
    least = xp.eigh(xp.stop_gradient(xp.reshape(jam, (-1, 4, 4))))[0][:, 0]
    lack = xp.reshape(xp.clip(-least * (1 + 1e-6), 0.0, None), (-1, streams, 1))
    no = xp.clip(xp.stack(no, axis=2) - 2 * lack, 0.0, None)
    return no, jam + lack[..., None] * identity(xp, jam)


def real_streams(
    xp: Namespace, h: list[Array], noise: JointNoise, streams: int, lone: Array
) -> tuple[list[Array], Array, Array]:
    """``w``, ``no`` and ``jam`` of real streams. ``lone`` [B, 1, 1] marks a half beside a guard."""
    (_, sharing, antennas, _), count = h[0].shape, h[0].shape[1] * streams
    flip = xp.asarray(np.concatenate([np.ones(2 * antennas), np.tile([1.0, -1.0], antennas)]), lone)
    conjugated = noise._replace(jam=noise.jam * (flip[:, None] * flip))
    z = complex_weights(xp, block_diagonal(xp, h[0], xp.conj(h[1])), conjugated, streams)
    # A lone subcarrier has one real symbol for each stream, so two streams share a mode.
    index = np.tile(np.arange(streams), sharing)
    mode = np.arange(count) - index + index // 2
    z = xp.where(lone, xp.take(z, xp.asarray(mode, z), axis=1), z)
    axis = xp.asarray(np.exp(0.5j * np.pi * (index[:, None] % 2 - 0.5)), z)
    halves = [z[..., :antennas], xp.conj(z[..., antennas:])]
    rows = [
        xp.reshape(xp.reshape(v, (-1, sharing, streams, antennas)) @ g, (-1, count, g.shape[3]))
        for v, g in zip(halves, h, strict=True)
    ]

    def shares(parts: list[Array]) -> list[Array]:
        sizes = [xp.sum(modes.energy(xp, part), axis=2, keepdims=True) for part in parts]
        total = sizes[0] + sizes[1]
        return [xp.where(total > 0, size / xp.where(total > 0, total, 1.0), 0.5) for size in sizes]

    factors = []  # z = factors[0] w[0] Y[n] + (factors[1] w[1] Y[−n])*
    for row, heard, weight in zip(rows, shares(rows), shares(halves), strict=True):
        floor = LEAST_SHARE * weight + 1e-12
        size = xp.astype(xp.sqrt(xp.where(heard > floor, heard, floor)), z.dtype)
        factors.append(modes.phase(xp, row) * xp.where(lone, axis, size))
    w = [half / factor for half, factor in zip(halves, factors, strict=True)]
    no, jam = left(xp, noise, w)

    # For a weaker stream the unused combination may be the quieter one, but belong to another
    # stream. Reporting more noise on it keeps the precoder and the receiver on z.
    conjugate = xp.asarray(np.array([1.0, -1.0]), no)
    first, second = (
        real_rows(xp, xp.conj(factors[1])[..., None]),
        real_rows(xp, factors[0][..., None]),
    )
    unused = xp.concat([first, -conjugate[:, None] * second], axis=2)  # [B, S, 4, 2]
    unused = unused @ xp.matrix_transpose(unused)
    white = xp.take(no, xp.asarray(np.array([0, 0, 1, 1]), no), axis=2) / 2
    variance = xp.sum(unused * jam, axis=(2, 3)) + xp.sum(diagonal(xp, unused) * white, axis=2)
    added = xp.where(lone[..., 0], 0.0, xp.clip(NOISIER - variance, 0.0, None))
    return w, no, jam + added[..., None, None] / 2 * unused
