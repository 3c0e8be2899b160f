"""Users with several antennas on a resource grid.

Each element has weights of its own, as on a flat link. On mirror pairs, a user instead whitens the
2N complex dimensions of (Y[n], Y[−n]*), and each stream is an eigenmode z = a Y[n] + b Y[−n]* that
carries two real symbols. The combiner applies a and b, and leaves their sum to ``mirror.combiner``.
That one takes the quietest combination of the two halves. It is z once both halves have a channel
of the same norm, since the quietest combination is then the one with the best SINR.
"""

import numpy as np

from ..backends import Array, Namespace, namespace
from ..backends.hermitian import adjoint, diagonal, identity
from ..checks.arguments import real_dtype, require, require_finite, require_noise
from ..checks.covariance import ROUNDING
from ..interference.antennas import JointNoise, checked_joint, hermitian_part, real_rows
from ..interference.subcarriers import mirror, mirrored
from ..modulation.constellations import Constellation
from ..receiving import eigenmodes as modes
from ..receiving.combiner import Combined, Combiner

#: The unused combination of a stream's halves is reported at least this much noisier than z.
NOISIER = 1.01
#: A half that only cancels jamming has no channel to scale by. Its weights grow at most 100 times.
LEAST_SHARE = 1e-4


def _block_diagonal(xp: Namespace, first: Array, second: Array) -> Array:
    last, zero = len(first.shape) - 1, xp.zeros_like(first)
    rows = xp.concat([first, zero], axis=last), xp.concat([zero, second], axis=last)
    return xp.concat(list(rows), axis=last - 1)


def _left(xp: Namespace, noise: JointNoise, w: list[Array]) -> tuple[Array, Array]:
    """``no`` [B, S, 2] and ``jam`` [B, S, 4, 4] after the weights [B, S, N] of both halves."""
    streams, antennas = w[0].shape[1:]
    jam = noise.jamming(xp, _block_diagonal(xp, *[real_rows(xp, v[:, :, None]) for v in w]))
    no = [noise.part(i * antennas, antennas).white(xp, v) for i, v in enumerate(w)]
    # Of a jammer that is nulled only rounding is left, which need not be a covariance.
    least = xp.eigh(xp.stop_gradient(xp.reshape(jam, (-1, 4, 4))))[0][:, 0]
    lack = xp.reshape(xp.clip(-least * (1 + 1e-6), 0.0, None), (-1, streams, 1))
    no = xp.clip(xp.stack(no, axis=2) - 2 * lack, 0.0, None)
    return no, jam + lack[..., None] * identity(xp, jam)


def _on_pairs(
    xp: Namespace, h: list[Array], noise: JointNoise, streams: int, lone: Array
) -> tuple[list[Array], Array, Array]:
    """``w``, ``no`` and ``jam`` of real streams. ``lone`` [B, 1, 1] marks a half beside a guard."""
    antennas = h[0].shape[1]
    flip = xp.asarray(np.concatenate([np.ones(2 * antennas), np.tile([1.0, -1.0], antennas)]), lone)
    covariance = hermitian_part(xp, noise.total(xp) * (flip[:, None] * flip))
    signal = _block_diagonal(xp, *[v @ adjoint(xp, v) for v in (h[0], xp.conj(h[1]))])
    z = modes.eigenmodes(xp, signal, covariance, streams)
    # A lone subcarrier has one real symbol for each stream, so two streams share a mode.
    index = np.arange(streams)
    z = xp.where(lone, xp.take(z, xp.asarray(index // 2, z), axis=1), z)
    axis = xp.asarray(np.exp(0.5j * np.pi * (index[:, None] % 2 - 0.5)), z)
    halves = [z[..., :antennas], xp.conj(z[..., antennas:])]
    rows = [half @ channel for half, channel in zip(halves, h, strict=True)]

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
    no, jam = _left(xp, noise, w)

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


class GridCombiner:
    """``occupied`` [F] is false on null subcarriers.

    Real streams are on mirror pairs if ``mirror_pairs`` says so, or by default if ``jam`` includes
    the mirror. As for ``GridPrecoder``, that suits the ``quiet-`` designs.
    """

    def __init__(
        self,
        constellation: str | Constellation,
        streams: int,
        occupied: np.ndarray,
        mirror_pairs: bool | None = None,
    ) -> None:
        self.flat = Combiner(constellation, streams)
        if mirror_pairs is not None and not isinstance(mirror_pairs, (bool, np.bool_)):
            raise ValueError(
                f"mirror_pairs = {mirror_pairs!r:.60} must be True or False. Leave it out to use "
                "pairs wherever jam includes the mirror."
            )
        if mirror_pairs and not self.flat.real:
            raise ValueError(
                f"mirror_pairs = True does not suit {self.flat.constellation.name}, since pairs "
                "carry real symbols. Leave it out, or use a real constellation such as 4pam."
            )
        self._mirror_pairs = None if mirror_pairs is None else bool(mirror_pairs)
        self._occupied, index = occupied, np.arange(len(occupied))
        self._is_full, opposite = bool(occupied.all()), mirror(len(occupied))
        self._lower, self._selves = index[index < opposite], index[index == opposite]
        self._upper = opposite[self._lower]
        self._lone = occupied[self._lower] != occupied[self._upper]
        self._places = np.argsort(np.concatenate([self._lower, self._upper, self._selves]))

    def __call__(self, h: Array, no: Array, jam: Array = None, every_h: Array = None) -> Combined:
        """For ``h`` [B, K, N, M, T, F]: K users with N antennas, T OFDM symbols, F subcarriers.

        ``no`` is [B, K, N, T, F], and ``jam`` is [B, K, T, F] and then [2N, 2N], or [4N, 4N] with
        the mirror. Both are in float64. B and T may be 1 anywhere, and any axis of ``no`` too.

        ``w`` is [B, K, S, N, T, F], ``h`` [B, K, S, M, T, F], ``no`` [B, K, S, T, F], and ``jam``
        has [2, 2] or [4, 4] after that. The result's ``h`` is that of ``every_h`` if given, which
        may have more transmit antennas.
        """
        xp, antennas = namespace(h), h.shape[2]
        self.flat.check_antennas(antennas)
        joint = jam is not None and jam.shape[-1] == 4 * antennas
        paired = self.flat.real and (joint if self._mirror_pairs is None else self._mirror_pairs)
        h = self._without_nulls(xp, h)
        every_h = h if every_h is None else self._without_nulls(xp, every_h)
        if xp.is_eager():
            require_finite(xp, "h", h)
            require_noise(xp, no)
        zeros = np.zeros((2 * antennas, 2 * antennas))
        jam, slack = checked_joint(xp, xp.asarray(zeros, h) if jam is None else jam)
        if joint:
            slack = xp.where(self._agrees(xp, jam), slack, -1.0)
        no = xp.permute_dims(no, (0, 1, 3, 4, 2))
        sizes = xp.shape(xp.zeros_like(no[..., 0]) + slack + _zeros(xp, h))
        sizes = (*sizes[:3], len(self._occupied))

        def elements(values: Array, *trailing: int) -> Array:
            return xp.broadcast_to(values, (*sizes, *trailing))

        def channel(values: Array) -> Array:
            return elements(xp.permute_dims(values, (0, 1, 4, 5, 2, 3)), *values.shape[2:4])

        parts = channel(h), elements(no, antennas), elements(jam, *jam.shape[-2:]), elements(slack)
        parts = tuple([xp.reshape(v, (-1, len(self._occupied), *v.shape[4:])) for v in parts])
        if paired or (joint and not self.flat.real):
            w, no, jam = self._with_mirrors(xp, *parts)
        else:
            w, no, jam = self._each(xp, *[_merged(xp, v) for v in parts])
        w, no, jam = [xp.reshape(v, (*sizes, *v.shape[1:])) for v in (w, no, jam)]
        through = xp.astype(channel(every_h), xp.complex128)
        seen = modes.channel_after(xp, *[xp.reshape(v, (-1, *v.shape[4:])) for v in (w, through)])
        seen, real = xp.reshape(seen, (*sizes, *seen.shape[1:])), real_dtype(xp, h)
        return Combined(
            xp.permute_dims(xp.astype(w, h.dtype), (0, 1, 4, 5, 2, 3)),
            xp.permute_dims(xp.astype(seen, h.dtype), (0, 1, 4, 5, 2, 3)),
            xp.permute_dims(xp.astype(no, real), (0, 1, 4, 2, 3)),
            xp.permute_dims(xp.astype(jam, real), (0, 1, 4, 2, 3, 5, 6)),
        )

    def _without_nulls(self, xp: Namespace, h: Array) -> Array:
        if self._is_full:
            return h
        h = xp.broadcast_to(h, (*xp.shape(h)[:-1], len(self._occupied)))
        flat = xp.reshape(h, (-1, len(self._occupied)))
        return xp.reshape(xp.where(xp.asarray(self._occupied, h), flat, 0.0), xp.shape(h))

    def _agrees(self, xp: Namespace, jam: Array) -> Array:
        powers, half = diagonal(xp, xp.stop_gradient(jam)), jam.shape[-1] // 2
        here, there = xp.sum(powers[..., :half], axis=4), xp.sum(powers[..., half:], axis=4)
        rule = (
            "is not the power that the entry of its mirror subcarrier gives, so jam is for another "
            "grid. Take it from TimeDomainJammer.covariance, with this resource grid."
        )
        agrees = xp.abs(mirrored(xp, there) - here) <= ROUNDING * (here + there)
        return require(xp, "The power of jam", here, agrees, rule)

    def _each(self, xp: Namespace, h: Array, no: Array, jam: Array, slack: Array) -> list[Array]:
        """Of elements [B, ...] that are combined on their own."""
        size = 2 * h.shape[1]
        h, noise, valid = modes.sanitised(xp, h, no, jam[:, :size, :size], slack)
        w, no, jam = modes.combined(xp, h, noise, self.flat.streams, self.flat.real)
        return [w, xp.where(valid[:, None], no, -1.0), jam]

    def _with_mirrors(self, xp: Namespace, *parts: Array) -> list[Array]:
        """Of ``h``, ``no``, ``jam`` and its slack [B, F, ...]. The results' B and F are merged."""

        def on(index: np.ndarray) -> list[Array]:
            return [_merged(xp, xp.take(v, xp.asarray(index, v), axis=1)) for v in parts]

        w, no, jam = self._each(xp, *on(self._selves))
        jam = xp.concat([jam, jam], axis=2)
        groups = [([w, no, xp.concat([jam, jam], axis=3)], len(self._selves))]
        if len(self._lower):
            lone = xp.broadcast_to(
                xp.asarray(self._lone, w), (xp.shape(parts[0])[0], len(self._lone))
            )
            halves = self._pairs(xp, on(self._lower), on(self._upper), xp.reshape(lone, (-1, 1, 1)))
            groups = [(half, len(self._lower)) for half in halves] + groups

        def joined(i: int) -> Array:
            rows = [xp.reshape(found[i], (-1, n, *found[i].shape[1:])) for found, n in groups]
            return _merged(
                xp, xp.take(xp.concat(rows, axis=1), xp.asarray(self._places, w), axis=1)
            )

        return [joined(i) for i in range(3)]

    def _pairs(
        self, xp: Namespace, lower: list[Array], upper: list[Array], lone: Array
    ) -> list[list[Array]]:
        """``w``, ``no`` and ``jam`` of the lower subcarriers, and of the upper ones."""
        antennas, streams, jam = lower[0].shape[1], self.flat.streams, lower[2]
        if jam.shape[-1] == 2 * antennas:  # The subcarriers are jammed independently.
            jam = _block_diagonal(xp, jam, upper[2])
        slack = xp.where(lower[3] > upper[3], lower[3], upper[3])
        slack = xp.where((lower[3] < 0) | (upper[3] < 0), -1.0, slack)
        both = [xp.concat([lower[i], upper[i]], axis=1) for i in (0, 1)]
        h, noise, valid = modes.sanitised(xp, both[0], both[1], jam, slack)
        h = [h[:, :antennas], h[:, antennas:]]
        if self.flat.real:
            w, no, jam = _on_pairs(xp, h, noise, streams, lone)
        else:
            own = [noise.part(i * antennas, antennas) for i in (0, 1)]
            w = [modes.complex_weights(xp, h[i], own[i], streams) for i in (0, 1)]
            no, jam = _left(xp, noise, w)
        no = xp.where(valid[:, None, None], no * noise.audible[..., None], -1.0)
        swap = xp.asarray(np.array([2, 3, 0, 1]), jam)
        swapped = xp.take(xp.take(jam, swap, axis=2), swap, axis=3)
        return [[w[0], no[..., 0], jam], [w[1], no[..., 1], swapped]]


def _merged(xp: Namespace, values: Array) -> Array:
    return xp.reshape(values, (-1, *values.shape[2:]))


def _zeros(xp: Namespace, h: Array) -> Array:
    """[B, K, T, F], for ``h`` [B, K, N, M, T, F]."""
    return xp.astype(xp.zeros_like(xp.real(h[:, :, 0, 0])), xp.float64)


def combine_grid(y: Array, w: Array) -> Array:
    """w y [B, K, S, T, F], for ``y`` [B, K, N, T, F] and the ``w`` of a :class:`GridCombiner`."""
    xp = namespace(y, w)
    w = xp.astype(w, y.dtype)
    total = w[:, :, :, 0] * y[:, :, :1]
    for antenna in range(1, y.shape[2]):
        total = total + w[:, :, :, antenna] * y[:, :, antenna : antenna + 1]
    return total
