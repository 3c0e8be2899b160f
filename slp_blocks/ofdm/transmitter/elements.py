"""A grid's elements as a batch of flat problems, and the answers as a grid again."""

from typing import Any

import numpy as np

from ...backends import Array, Namespace
from ...interference.noise import UNHEARD_NO_EFF
from ...precoding.inputs import Inputs
from ...precoding.problem import Precoded


class Carriers:
    """Which subcarriers are ``used``. It is made in advance, since a compiler cannot count them."""

    def __init__(self, used: np.ndarray) -> None:
        self.columns, self.count, self.size = np.flatnonzero(used), int(used.sum()), len(used)
        #: Each subcarrier's place among the used ones, or one past them.
        self.places = np.where(used, np.cumsum(used) - 1, self.count)


class Elements:
    """S symbols on N subcarriers make R N problems of T vectors each.

    Where nothing changes from symbol to symbol, a subcarrier is one problem, which is set up once:
    R = 1 and T = S. Otherwise each element is one: R = S and T = 1. Only the subcarriers that are
    ``used`` count, so that nothing on a guard or at a DC null can change a result.
    """

    def __init__(self, xp: Namespace, symbols: int, used: Carriers, is_static: bool) -> None:
        self.xp, self.symbols, self._used = xp, symbols, used
        self.carriers, self._is_full = used.count, used.count == used.size
        self.rows, self.length = (1, symbols) if is_static else (symbols, 1)
        #: The problems in one grid.
        self.group = self.rows * self.carriers

    def _without_nulls(self, values: Array) -> Array:
        """Of ``values`` [B, G, R, N or 1, ...]."""
        if self._is_full or values.shape[3] == 1:
            return values
        return self.xp.take(values, self.xp.asarray(self._used.columns, values), axis=3)

    def _with_nulls(self, values: Array, filler: Any) -> Array:
        if self._is_full:
            return values
        xp = self.xp
        filler = xp.astype(xp.asarray(filler, values), values.dtype)
        filler = xp.broadcast_to(filler, xp.shape(values[:, :, :, :1]))
        return xp.take(
            xp.concat([values, filler], axis=3), xp.asarray(self._used.places, values), axis=3
        )

    def vectors(self, s: Array) -> Array:
        """[B, G, K, S, N] to [B, G, R, N, K, T]."""
        xp = self.xp
        s = xp.reshape(s, (*xp.shape(s)[:3], self.rows, self.length, self._used.size))
        return self._without_nulls(xp.permute_dims(s, (0, 1, 3, 5, 2, 4)))

    def inputs(self, s: Array, h: Array, no: Array, jam: Array, csi_error: Array) -> Inputs:
        """``h`` is checked, and [B, G, R, N, K, M]. The others start with [B, G, K, S, N]."""
        xp = self.xp

        def users_last(values: Array) -> Array:
            if values is None:
                return None
            order = (0, 1, 3, 4, 2, *range(5, len(values.shape)))
            return self._without_nulls(xp.permute_dims(values, order))

        no, jam, csi_error = [users_last(values) for values in (no, jam, csi_error)]
        return Inputs(
            self.vectors(s), self._without_nulls(h), no, jam, csi_error, h_is_checked=True
        )

    def matrices(self, values: Array) -> Array:
        """``values`` [B, G, R, N, ...] on all subcarriers, with zeros on the null ones."""
        return self._with_nulls(values, 0.0)

    def grid(self, out: Precoded) -> Precoded:
        """From [B, G, R, N, ...] to [B, G, ..., S, N], with any [2, 2] after that."""
        xp = self.xp

        def to_grid(values: Array, order: tuple[int, ...]) -> Array:
            values = xp.permute_dims(values, order)
            return xp.reshape(values, (*xp.shape(values)[:-3], self.symbols, self._used.size))

        def on_all_symbols(values: Array) -> Array:
            values = xp.permute_dims(values, (0, 1, 4, 2, 3, *range(5, len(values.shape))))
            shape = xp.shape(values)
            return xp.broadcast_to(values, (*shape[:3], self.symbols, *shape[4:]))

        no_eff = out.no_eff[:, :, :, :, :, 0]
        unheard = UNHEARD_NO_EFF if len(no_eff.shape) == 5 else UNHEARD_NO_EFF / 2 * np.eye(2)
        return Precoded(
            to_grid(self._with_nulls(out.x, 0.0), (0, 1, 4, 2, 5, 3)),
            on_all_symbols(self._with_nulls(out.rx, np.eye(2))),
            on_all_symbols(self._with_nulls(no_eff, unheard)),
            to_grid(self._with_nulls(out.feasible, True), (0, 1, 2, 4, 3)),
        )


class Selection:
    """The problems and vectors of some OFDM symbols, given by their sorted ``indices``."""

    def __init__(self, elements: Elements, indices: np.ndarray) -> None:
        self.xp, self._elements, self._indices = elements.xp, elements, indices
        # Each symbol's place among the chosen ones, or one past them.
        self._places = np.full(elements.symbols, len(indices))
        self._places[indices] = np.arange(len(indices))
        self._by_row = elements.rows > 1
        #: The chosen problems in one grid.
        self.group = elements.carriers * (len(indices) if self._by_row else 1)

    def _as_grids(self, values: Array, rows: int) -> Array:
        return self.xp.reshape(values, (-1, rows, self._elements.carriers, *values.shape[1:]))

    def _as_problems(self, grids: Array) -> Array:
        return self.xp.reshape(grids, (-1, *grids.shape[3:]))

    def problems(self, values: Array) -> Array:
        """Of ``values`` [B, ...], which are the same for all vectors of a problem."""
        if not self._by_row:
            return values
        grids = self._as_grids(values, self._elements.rows)
        return self._as_problems(
            self.xp.take(grids, self.xp.asarray(self._indices, values), axis=1)
        )

    def vectors(self, values: Array) -> Array:
        """Of ``values`` [B, n, T]."""
        if self._by_row:
            return self.problems(values)
        return self.xp.take(values, self.xp.asarray(self._indices, values), axis=2)

    def spread(self, values: Array) -> Array:
        """Undoes ``vectors``, with zeros on the other symbols."""
        xp, places = self.xp, self.xp.asarray(self._places, values)
        if not self._by_row:
            with_zeros = xp.concat([values, xp.zeros_like(values[:, :, :1])], axis=2)
            return xp.take(with_zeros, places, axis=2)
        grids = self._as_grids(values, len(self._indices))
        with_zeros = xp.concat([grids, xp.zeros_like(grids[:, :1])], axis=1)
        return self._as_problems(xp.take(with_zeros, places, axis=1))

    def grid_sum(self, values: Array) -> Array:
        """The sum [B, 1] of the chosen ``values`` [B, T] over each grid."""
        xp = self.xp
        grids = xp.reshape(xp.sum(values, axis=1), (-1, self.group))
        return xp.reshape(xp.sum(grids, axis=1, keepdims=True) + xp.zeros_like(grids), (-1, 1))
