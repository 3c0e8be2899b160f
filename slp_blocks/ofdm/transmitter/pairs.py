"""Mirror pairs as ordinary problems: 2 K users of real symbols, and 2 M antennas.

The lower subcarrier's users and antennas come first. A half that has no symbol to carry, on a
guard or beside a subcarrier that is its own mirror, holds users without a path.
"""

import numpy as np

from ...backends import Array, Namespace
from ...interference.subcarriers import mirror, mirrored
from ...precoding.problem import Precoded
from ..mirror import Combiner


class Pairs:
    """``occupied`` [N] is false on guards. Arrays are [B, G, K, S, N], unless stated."""

    def __init__(self, occupied: np.ndarray) -> None:
        index, opposite = np.arange(len(occupied)), mirror(len(occupied))
        self._occupied, lower = occupied, index[index <= opposite]
        #: [2, pairs]: the subcarrier of each half, and whether it carries symbols.
        self._halves = np.stack([lower, opposite[lower]])
        self._used = occupied[self._halves] & np.stack([lower >= 0, lower < opposite[lower]])
        self._is_full = self._used.all(axis=1).tolist()
        #: [pairs]: whether each carries any symbols.
        self.used = self._used.any(axis=0)
        #: [pairs that are used]: how many elements' power each may spend.
        self.shares = self._used.sum(axis=0)[self.used].astype(float)
        # A null subcarrier gets the weight 0, but its h may be NaN. So any other stands in for it.
        self._sources = np.where(occupied[self._halves], self._halves, occupied.argmax())
        #: [N]: each subcarrier's pair, and its place among the halves laid end to end.
        self._pair = np.searchsorted(lower, np.minimum(index, opposite))
        self._place = self._pair + len(lower) * (index > opposite)

    def _half(self, xp: Namespace, values: Array, half: int) -> Array:
        return xp.take(values, xp.asarray(self._halves[half], values), axis=len(values.shape) - 1)

    def _if_used(self, xp: Namespace, values: Array, half: int) -> Array:
        if self._is_full[half]:
            return values
        return xp.where(xp.asarray(self._used[half], values), values, xp.zeros_like(values))

    def fold(self, xp: Namespace, values: Array) -> Array:
        """From K users on N subcarriers to 2 K users on the pairs."""
        halves = [self._if_used(xp, self._half(xp, values, half), half) for half in (0, 1)]
        return xp.concat(halves, axis=2)

    def channel(self, xp: Namespace, h: Array, combiner: Combiner) -> Array:
        """The rows c of Re(c (x[n], x[−n])), which is what each element's ``combiner`` gives.

        ``h`` is [B, G, S, N, K, M], and the rows are [B, G, S, pairs, 2 K, 2 M].
        """
        carriers, users, antennas = h.shape[3:]
        first_rows = self._sources.T[:, None] * (users if carriers > 1 else 0)
        index = xp.asarray((first_rows + np.arange(2 * users)[:, None] % users).ravel(), h)
        flat = xp.reshape(h, (*xp.shape(h)[:3], carriers * users, antennas))
        both = xp.take(flat, index, axis=3)  # For each pair and row, h on both subcarriers.

        def weights(half: int) -> Array:
            own, other = [self._if_used(xp, self._half(xp, w, half), half) for w in combiner[:2]]
            other = self._if_used(xp, other, 1 - half)  # A guard is heard, but sends nothing.
            ordered = xp.stack([own, other] if half == 0 else [other, own], axis=5)
            return xp.permute_dims(xp.astype(ordered, h.dtype), (0, 1, 3, 4, 2, 5))

        # TensorFlow broadcasts slowly over many axes, so the product is of flattened arrays.
        factors = xp.concat([weights(0), weights(1)], axis=4)
        column, pairs = xp.reshape(factors, (-1, 1)), self._halves.shape[1]
        repeated = xp.broadcast_to(column, (xp.shape(column)[0], antennas))
        size = pairs * 4 * users * antennas
        repeated = xp.reshape(repeated, (*xp.shape(factors)[:3], size))
        rows = repeated * xp.reshape(both, (*xp.shape(h)[:3], size))
        return xp.reshape(rows, (*xp.shape(rows)[:3], pairs, 2 * users, 2 * antennas))

    def noise(self, xp: Namespace, combiner: Combiner, no_is_valid: Array) -> Array:
        """The ``no`` of the 2 K users. What was bad stays bad, for compiled code to mark."""
        return self.fold(xp, xp.where(no_is_valid & combiner.valid, 2 * combiner.variance, -1.0))

    def channel_error(self, xp: Namespace, csi_error: Array, combiner: Combiner) -> Array:
        """It causes |own|² σ² ‖x[n]‖² + |other|² σ² ‖x[−n]‖², so the larger weight bounds it."""
        own, other = xp.abs(combiner.own) ** 2, xp.abs(combiner.other) ** 2
        csi_error = csi_error + xp.zeros_like(own)
        own, other = own * csi_error, other * mirrored(xp, csi_error)
        return self.fold(xp, xp.where(own > other, own, other))

    def _unfold(self, xp: Namespace, values: Array) -> Array:
        size = values.shape[2] // 2
        end_to_end = xp.concat([values[:, :, :size], values[:, :, size:]], axis=4)
        return xp.take(end_to_end, xp.asarray(self._place, values), axis=4)

    def unfold(self, xp: Namespace, out: Precoded, combiner: Combiner) -> Precoded:
        """The answer on the pairs, whose ``rx`` is a gain, as one on the grid."""
        gain = self._unfold(xp, out.rx[..., 0, 0])
        first_row = [gain * xp.astype(weight, gain.dtype) for weight in combiner.row(xp)]
        rx = xp.stack(first_row + [xp.zeros_like(gain)] * 4, axis=-1)
        x = self._unfold(xp, out.x)
        return Precoded(
            xp.where(xp.asarray(self._occupied, x), x, xp.zeros_like(x)),  # Not even rounding.
            xp.reshape(rx, (*xp.shape(gain), 2, 4)),
            self._unfold(xp, out.no_eff),
            xp.take(out.feasible, xp.asarray(self._pair, gain), axis=3),
        )
