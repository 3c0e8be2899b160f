"""Users with several antennas on a resource grid.

Each element has weights of its own, as on a flat link, unless it is one of a mirror pair. The noise
is often the same for all R OFDM symbols of a subcarrier, and is then held only once.
"""

import math
from typing import Any

import numpy as np

from ..backends import Array, Namespace, namespace
from ..backends.hermitian import diagonal
from ..backends.whole import Layout, WholeCall
from ..checks.arguments import check_finite, real_dtype, require, require_noise
from ..checks.covariance import ROUNDING
from ..interference.antennas import checked_joint
from ..interference.subcarriers import mirror, mirrored
from ..modulation.constellations import Constellation
from ..receiving import eigenmodes as modes
from ..receiving.combiner import Combined, Combiner
from . import pair_weights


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
        self._whole = WholeCall(self._choose, self._layout)

    def __call__(self, h: Array, no: Array, jam: Array = None, every_h: Array = None) -> Combined:
        """For ``h`` [B, K, N, M, T, F]: K users with N antennas, T OFDM symbols, F subcarriers.

        ``no`` is [B, K, N, T, F], and ``jam`` is [B, K, T, F] and then [2N, 2N], or [4N, 4N] with
        the mirror. Both are in float64. B and T may be 1 anywhere, and any axis of ``no`` too.

        ``w`` is [B, K, S, N, T, F], ``h`` [B, K, S, M, T, F], ``no`` [B, K, S, T, F], and ``jam``
        has [2, 2] or [4, 4] after that. The result's ``h`` is that of ``every_h`` if given, which
        may have more transmit antennas.
        """
        self.flat.check_antennas(h.shape[2])
        return Combined(*self._whole(h, no, jam, every_h))

    def _includes_mirror(self, h: Array, jam: Array) -> bool:
        return jam is not None and jam.shape[-1] == 4 * h.shape[2]

    def _takes_mirrors(self, h: Array, jam: Array) -> bool:
        """Whether the results' ``jam`` is that of a subcarrier and its mirror."""
        if self.flat.real and self._mirror_pairs is not None:
            return self._mirror_pairs
        return self._includes_mirror(h, jam)

    def _layout(self, h: Array, no: Array, jam: Array, every_h: Array) -> Layout:
        xp, inputs = namespace(h), (h if every_h is None else every_h).shape[3]
        grids = xp.real(h[:, :, 0, 0]) + no[:, :, 0]
        batch, users, symbols, _ = (grids if jam is None else grids + jam[..., 0, 0]).shape
        rows, elements = (batch, users, self.flat.streams), (symbols, len(self._occupied))
        weights = [((*rows, size, *elements), h.dtype) for size in (h.shape[2], inputs)]
        sides = (4, 4) if self._takes_mirrors(h, jam) else (2, 2)
        return weights + [((*rows, *elements, *last), real_dtype(xp, h)) for last in ((), sides)]

    def _choose(self, h: Array, no: Array, jam: Array, every_h: Array) -> list[Array]:
        xp, antennas = namespace(h), h.shape[2]
        joint, with_mirrors = self._includes_mirror(h, jam), self._takes_mirrors(h, jam)
        h = self._without_nulls(xp, h)
        check_finite(xp, "h", h)
        if xp.is_eager():
            require_noise(xp, no)
        zeros = np.zeros((2 * antennas, 2 * antennas))
        jam, slack = checked_joint(xp, xp.asarray(zeros, h) if jam is None else jam)
        if joint:
            slack = xp.where(self._agrees(xp, jam), slack, -1.0)
        no = xp.permute_dims(no, (0, 1, 3, 4, 2))
        noise = xp.zeros_like(no[..., 0]) + slack
        sharing = h.shape[4] if noise.shape[2] == 1 else 1
        sizes = (*xp.shape(noise + _zeros(xp, h))[:3], len(self._occupied))
        (batch, users, noises, subcarriers), streams = sizes, self.flat.streams

        def by_noise(values: Array, *trailing: int) -> Array:
            everywhere = xp.broadcast_to(values, (*sizes, *trailing))
            return xp.reshape(everywhere, (-1, subcarriers, *trailing))

        def channel(values: Array) -> Array:
            """[B·K·T / R, F, R, N, M]"""
            matrix = tuple(values.shape[2:4])
            values = xp.broadcast_to(values, (batch, users, *matrix, noises * sharing, subcarriers))
            values = xp.reshape(values, (-1, *matrix, noises, sharing, subcarriers))
            values = xp.astype(xp.permute_dims(values, (0, 3, 5, 4, 1, 2)), xp.complex128)
            return xp.reshape(values, (-1, subcarriers, sharing, *matrix))

        def on_grid(values: Array, dtype: Any, before: tuple = (), after: tuple = ()) -> Array:
            """[B, K, S, *before, T, F, *after]"""
            sides = math.prod(before), math.prod(after)
            rows = (-1, noises, subcarriers, sharing, streams * sides[0], sides[1])
            values = xp.permute_dims(xp.reshape(xp.astype(values, dtype), rows), (0, 4, 1, 3, 2, 5))
            elements = noises * sharing, subcarriers
            return xp.reshape(values, (batch, users, streams, *before, *elements, *after))

        own = channel(h)
        parts = own, by_noise(no, antennas), by_noise(jam, *jam.shape[-2:]), by_noise(slack)
        if with_mirrors:
            w, no, jam = self._with_mirrors(xp, *parts)
        else:
            w, no, jam = self._each(xp, *[_merged(xp, v) for v in parts])
        through = own if every_h is None else channel(self._without_nulls(xp, every_h))
        matrix = tuple(through.shape[3:])
        seen = modes.channel_after(
            xp, xp.reshape(w, (-1, streams, antennas)), xp.reshape(through, (-1, *matrix))
        )
        return [
            on_grid(w, h.dtype, before=matrix[:1]),
            on_grid(seen, h.dtype, before=matrix[1:]),
            on_grid(no, real_dtype(xp, h)),
            on_grid(jam, real_dtype(xp, h), after=tuple(jam.shape[2:])),
        ]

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
        size = 2 * h.shape[2]
        inputs = [h, no, jam[:, :size, :size], slack]
        w, _, no, jam = modes.combine_users(xp, inputs, self.flat.streams, self.flat.real)
        return [w, no, jam]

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
        antennas, streams, jam = lower[0].shape[2], self.flat.streams, lower[2]
        if jam.shape[-1] == 2 * antennas:  # The subcarriers are jammed independently.
            jam = pair_weights.block_diagonal(xp, jam, upper[2])
        slack = xp.where(lower[3] > upper[3], lower[3], upper[3])
        slack = xp.where((lower[3] < 0) | (upper[3] < 0), -1.0, slack)
        h, no = xp.concat([lower[0], upper[0]], axis=2), xp.concat([lower[1], upper[1]], axis=1)
        rows = xp.reshape(h, (-1, h.shape[1] * h.shape[2], h.shape[3]))
        rows, noise, valid = modes.sanitised(xp, rows, no, jam, slack)
        h = xp.reshape(rows, (-1, *h.shape[1:]))
        h = [h[:, :, :antennas], h[:, :, antennas:]]
        if self.flat.real:
            w, no, jam = pair_weights.real_streams(xp, h, noise, streams, lone)
        else:
            own = [noise.part(i * antennas, antennas) for i in (0, 1)]
            w = [pair_weights.complex_weights(xp, h[i], own[i], streams) for i in (0, 1)]
            no, jam = pair_weights.left(xp, noise, w)
        no = xp.where(valid[:, None, None], no * noise.audible[..., None], -1.0)
        swap = xp.asarray(np.array([2, 3, 0, 1]), jam)
        swapped = xp.take(xp.take(jam, swap, axis=2), swap, axis=3)
        return [[w[0], no[..., 0], jam], [w[1], no[..., 1], swapped]]


def _merged(xp: Namespace, values: Array) -> Array:
    return xp.reshape(values, (-1, *values.shape[2:]))


def _zeros(xp: Namespace, h: Array) -> Array:
    """[B, K, 1, F], for ``h`` [B, K, N, M, T, F]."""
    return xp.astype(xp.zeros_like(xp.real(h[:, :, 0, 0, :1])), xp.float64)


def combine_grid(y: Array, w: Array) -> Array:
    """w y [B, K, S, T, F], for ``y`` [B, K, N, T, F] and the ``w`` of a :class:`GridCombiner`."""
    xp = namespace(y, w)
    w = xp.astype(w, y.dtype)
    total = w[:, :, :, 0] * y[:, :, :1]
    for antenna in range(1, y.shape[2]):
        total = total + w[:, :, :, antenna] * y[:, :, antenna : antenna + 1]
    return total
