"""A user's weights: whiten the antennas, then keep the strongest eigenmodes of the channel.

With W G Wᴴ = I for the covariance G of noise and jamming, stream s has the weights uₛᴴ W, where
uₛ is the s-th eigenvector of W H Hᴴ Wᴴ. Its eigenvalue is the stream's SINR per unit of power.
All arrays are in double precision, with one batch axis B.
"""

from typing import Any

import numpy as np

from ..backends import Array, Namespace
from ..backends.bridge import Routine, register
from ..backends.hermitian import adjoint, diagonal, strongest, whitener
from ..backends.matrix2 import Matrix2
from ..interference.antennas import SLACKS, JointNoise, checked_joint, hermitian_part, real_rows
from ..solvers.availability import kernels_work

#: In circular noise a real stream is equally good at any phase. The transmitter's real axes then
#: count more by this fraction, so that every framework, and each end of the link, picks the same.
PREFERENCE = 1e-6
#: Of the strongest stream's energy: a weaker row is rounding, from a channel that lacks the rank.
NO_PATH = 1e-18


def energy(xp: Namespace, z: Array) -> Array:
    return xp.real(z) ** 2 + xp.imag(z) ** 2


def eigenmodes(xp: Namespace, signal: Array, covariance: Array, streams: int) -> Array:
    """The weights [B, S, n] for ``signal`` = H Hᴴ. They leave noise of variance 1."""
    white = whitener(xp, covariance)
    return adjoint(xp, strongest(xp, white @ signal @ adjoint(xp, white), streams)) @ white


def phase(xp: Namespace, rows: Array) -> Array:
    """[B, S, 1]: the phasor of the largest entry of each of the ``rows`` [B, S, M], or 1."""
    # Under line of sight all entries are equally large. The first one wins then, and not rounding.
    rank = xp.asarray(1 - 1e-12 * np.arange(rows.shape[2], dtype=float), rows)
    place = xp.argmax(xp.stop_gradient(energy(xp, rows)) * rank, axis=2)
    largest = xp.take_along_axis(rows, place[..., None], axis=2)
    largest = xp.where(energy(xp, largest) > 0, largest, xp.ones_like(largest))
    return largest * xp.astype(1 / xp.sqrt(energy(xp, largest)), rows.dtype)


def complex_weights(xp: Namespace, h: Array, noise: JointNoise, streams: int) -> Array:
    """Interference rejection combining of ``h`` [B, N, M]: ``w`` [B, S, N], for the streams w y."""
    w = eigenmodes(xp, h @ adjoint(xp, h), hermitian_part(xp, noise.total(xp)), streams)
    return w * xp.conj(phase(xp, w @ h))


def real_weights(xp: Namespace, h: Array, noise: JointNoise, streams: int) -> Array:
    """Widely linear combining, for the streams Re(w y), whose noise has the variance ½."""
    total = noise.total(xp)
    turn = xp.asarray(np.kron(np.eye(h.shape[1]), [[0.0, -1.0], [1.0, 0.0]]), h)  # Times j.
    improper = (total + turn @ total @ turn) / 2
    size = xp.max(xp.reshape(xp.abs(improper), (-1, 4 * h.shape[1] ** 2)), axis=1)
    rounding = 1e-15 * xp.sum(diagonal(xp, total), axis=1)
    circular = xp.astype(size <= rounding, xp.float64)[:, None, None]
    rows = real_rows(xp, h)
    preferred = xp.asarray(np.tile([PREFERENCE, -PREFERENCE], h.shape[2]), h)
    signal = (rows * (1 + circular * preferred)) @ xp.matrix_transpose(rows)
    v = eigenmodes(xp, signal, 2 * (total - circular * improper), streams)
    w = xp.complex(v[..., 0::2], -v[..., 1::2])
    negative = xp.astype(xp.real(phase(xp, w @ h)) < 0, xp.float64)
    return w * xp.astype(1 - 2 * negative, w.dtype)


def channel_after(xp: Namespace, w: Array, h: Array) -> Array:
    """w h [B, S, M], with exact zeros for a stream that has no path."""
    rows = w @ h
    size = xp.sum(xp.stop_gradient(energy(xp, rows)), axis=2, keepdims=True)
    has_path = size >= NO_PATH * xp.max(size, axis=1, keepdims=True)
    return rows * xp.astype(xp.astype(has_path, xp.float64), rows.dtype)


def combined(
    xp: Namespace, h: Array, noise: JointNoise, streams: int, real: bool
) -> tuple[Array, Array, Array]:
    """``w`` [B, S, N], and the ``no`` [B, S] and ``jam`` [B, S, 2, 2] that it leaves."""
    if real:
        w = real_weights(xp, h, noise, streams)
        no = noise.audible + xp.zeros_like(xp.real(w[..., 0]))
        return w, no, Matrix2.diagonal(xp.zeros_like(no)).pack(xp)
    w = complex_weights(xp, h, noise, streams)
    jam = Matrix2.unpack(noise.jamming(xp, real_rows(xp, w[:, :, None])))
    # Of a jammer that is nulled only rounding is left, which need not be a covariance.
    lack = xp.clip(xp.stop_gradient(jam.gap(xp) - jam.trace()) * (0.5 + 1e-6), 0.0, None)
    no = xp.clip(noise.white(xp, w) - 2 * lack, 0.0, None)
    return w, no * noise.audible, jam.shifted(lack).pack(xp)


def sanitised(
    xp: Namespace, h: Array, no: Array, jam: Array, slack: Array
) -> tuple[Array, JointNoise, Array]:
    """``h`` [B, n, M] in double precision, the noise, and which users [B] have valid values."""
    h, valid = xp.astype(h, xp.complex128), slack >= 0
    valid = valid & xp.all(xp.isfinite(no) & (no >= 0), axis=1)
    valid = valid & xp.isfinite(xp.sum(h, axis=(1, 2)))
    if not (xp.is_eager() and xp.all(valid)):
        h, no = xp.where(valid[:, None, None], h, 0.0), xp.where(valid[:, None], no, 1.0)
    return h, JointNoise.of(xp, no, jam, slack), valid


def _routine(real: bool) -> Routine:
    """Its inputs are an array as long as there are streams, and those of ``combine_users``."""

    def plain(xp: Namespace, inputs: list[Array]) -> list[Array]:
        streams, given, no, *jam = inputs
        sharing = given.shape[1]
        checked = jam if len(jam) == 2 else checked_joint(xp, jam[0], raises=False)

        def for_each(values: Array) -> Array:
            return xp.reshape(xp.stack([values] * sharing, axis=1), (-1, *values.shape[1:]))

        h = xp.reshape(given, (-1, *given.shape[2:]))
        h, noise, valid = sanitised(xp, h, *[for_each(v) for v in (no, *checked)])
        w, no, jam = combined(xp, h, noise, streams.shape[0], real)
        w = w * xp.astype(xp.astype(valid, xp.float64), w.dtype)[:, None, None]
        weights = [xp.astype(values, given.dtype) for values in (w, channel_after(xp, w, h))]
        found = [*weights, xp.where(valid[:, None], no, -1.0), jam]
        return [xp.reshape(v, (-1, sharing * streams.shape[0], *v.shape[2:])) for v in found]

    def forward(xp: Namespace, inputs: list[Array]) -> list[Array]:
        if not kernels_work():
            with np.errstate(all="ignore"):
                return plain(xp, inputs)
        from ..solvers.kernel.combiner import combine

        streams, h, no, jam, slack = [*inputs, np.empty(0)][:5]
        return combine(
            h, no, jam, slack, len(streams), real, np.array(SLACKS), (PREFERENCE, NO_PATH)
        )

    def layout(xp: Namespace, inputs: list[Array]) -> list[tuple[tuple[Any, ...], Any]]:
        h, rows = inputs[1], (inputs[1].shape[0], inputs[1].shape[1] * inputs[0].shape[0])
        weights = [((*rows, size), h.dtype) for size in h.shape[2:]]
        return [*weights, (rows, xp.float64), ((*rows, 2, 2), xp.float64)]

    return register(Routine(f"combiner {real}", forward, None, layout, True, plain=plain))


_ROUTINES = {real: _routine(real) for real in (False, True)}


def combine_users(xp: Namespace, inputs: list[Array], streams: int, real: bool) -> list[Array]:
    """``w``, ``h``, ``no`` and ``jam`` after the combiner, by the kernel wherever that can run.

    ``inputs`` are ``h`` [B, R, N, M], ``no`` [B, N], and either ``jam`` or what ``checked_joint``
    made of it. So R channels share each noise, and the results begin with [B, R·S]. A bad value
    gives that channel ``no`` = −1.
    """
    return list(xp.call(_ROUTINES[real], [xp.arange(streams, inputs[0]), *inputs]))
