"""Stream blocks that treat a coherence block at a time, and tag each result with ``rx``."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..backends import Array
from .following import FollowingBlock
from .state import RX, State, encode

#: Each coherence block has its own copy of the state, so more in one call would cost only memory.
MOST_BLOCKS = 1024


class Solved(NamedTuple):
    """The answer for B coherence blocks of T items."""

    signal: Array  #: [B, width, T]
    tag: State  #: the entries of each block's ``rx`` tag, [B, ...]
    feasible: Array = True  #: [B, T]


class BlockwiseBlock(FollowingBlock):
    """Subclasses write ``cuts`` and ``solve``.

    A call of the core is cheap only for many coherence blocks, and the output buffer holds few. So
    waiting items are solved ahead, but are consumed only as their results leave. A new setting
    discards what has not left.
    """

    def __init__(self, name: str, inputs: list[Any], outputs: list[Any], step: int) -> None:
        super().__init__(name, inputs, outputs, step)
        self._discard()

    def cuts(self, total: int, changes: list[int]) -> Array:
        """The edges of the blocks, from 0 on, among ``total`` items whose state has ``changes``."""
        raise NotImplementedError

    def solve(self, blocks: Array, state: State) -> Solved:
        """``blocks`` is [B, users, T], and each entry of ``state`` is [B, ...]."""
        raise NotImplementedError

    def sent(self, feasible: Array) -> None:
        """Hears of the items that leave."""

    def start(self) -> bool:
        self._discard()
        return super().start()

    def _discard(self) -> None:
        self._signal: Array = ()
        self._feasible: Array = ()
        self._edges: Array = ()
        self._tags: deque[tuple[int, Any]] = deque()
        self._reach, self._revision = 0, -1

    def serve(self, items: Array, out: Array) -> int:
        if self._revision != self._state.revision:
            self._discard()
            self._revision = self._state.revision
        if not len(self._signal):
            # The reach grows step by step, so that frequent messages waste little work.
            self._reach = min(max(len(out), 4 * self._reach), len(items), MOST_BLOCKS * self._step)
            self._solve_ahead(items[: self._reach], out)

        total = int(self._edges[np.searchsorted(self._edges, len(out), "right") - 1])
        out[:total] = self._signal[:total]
        self.sent(self._feasible[:total])
        self._signal, self._feasible = self._signal[total:], self._feasible[total:]
        self._edges = self._edges - total
        end, add_tag = self.gateway.nitems_written(0) + total, self.gateway.add_item_tag
        while self._tags and self._tags[0][0] < end:
            offset, value = self._tags.popleft()
            add_tag(0, offset, RX, value)
        return total

    def _solve_ahead(self, items: Array, out: Array) -> None:
        changes, states = self._state.ahead(len(items))
        edges = self.cuts(len(items), changes)
        starts, lengths, total = edges[:-1], np.diff(edges), edges[-1]
        items, width = items[:total], out.shape[1]
        state_index = np.searchsorted(changes, starts, "right") - 1
        arrays = {name: np.array([state[name] for state in states]) for name in states[0]}

        signal, feasible = np.empty((total, width), out.dtype), np.empty(total, bool)
        tags: list[tuple[int, Any]] = []
        for length in np.unique(lengths):
            chosen = lengths == length
            rows = slice(None) if chosen.all() else np.repeat(chosen, lengths)
            blocks = items[rows].reshape(-1, length, items.shape[1]).swapaxes(1, 2)
            state = {name: array[state_index[chosen]] for name, array in arrays.items()}
            solved = self.solve(blocks, state)
            if chosen.all():  # The usual case needs only one copy.
                signal.reshape(-1, length, width)[:] = solved.signal.swapaxes(1, 2)
            else:
                signal[rows] = solved.signal.swapaxes(1, 2).reshape(-1, width)
            feasible[rows] = np.ravel(solved.feasible)
            offsets = starts[chosen] + self.nitems_written(0)
            tags += zip(offsets.tolist(), _tag_values(solved.tag, len(offsets)), strict=True)
        self._signal, self._feasible, self._edges = signal, feasible, edges
        self._tags = deque(sorted(tags, key=lambda tag: tag[0]))


def _tag_values(arrays: State, blocks: int) -> list[Any]:
    rows = {name: array.reshape(blocks, -1).tolist() for name, array in arrays.items()}
    return [encode(**{name: rows[name][block] for name in rows}) for block in range(blocks)]
