"""Any design as a stream block."""

from typing import Any

import numpy as np

from ..backends import Array
from ..checks.arguments import count
from ..precoding.precoder import precoder
from .base import FollowingBlock, buffer_items, port
from .state import CSI, RX, State, encode


class Precoder(FollowingBlock):
    """Symbols [users] to the transmit signal [antennas], in blocks of ``block_length`` items.

    ``h``, ``no`` and ``jam`` come from ``csi`` tags, from the ``csi`` port, or at first from the
    arguments. A tag inside a block splits it in two. Each block's first item gets an ``rx`` tag.
    A finite stream's last partial block is dropped. Other arguments go to the design.
    """

    def __init__(
        self,
        design: str,
        constellation: str,
        users: int,
        antennas: int,
        block_length: int = 200,
        *,
        h: Array = None,
        no: Array = 1.0,
        jam: Array = None,
        **arguments: Any,
    ) -> None:
        core = precoder(design, constellation, **arguments)
        length = count("block_length", block_length)
        inputs = port(np.complex64, "users", users)
        outputs = port(np.complex64, "antennas", antennas)
        super().__init__("precoder", inputs, outputs, length)
        self._core, self._arguments = core, arguments
        #: The number of vectors so far that could not meet the design's constraints.
        self.infeasible = 0
        self.follow(CSI, {"h": (users, antennas), "no": (users,), "jam": (users, 2, 2)}, "h")
        self._state.set(h=h, no=no, jam=np.zeros((users, 2, 2)) if jam is None else jam)
        # No history is read. Asking for it is how a block enlarges the buffer before it.
        self.set_history(buffer_items(inputs))

    def set_power(self, power: float | None) -> None:
        """Takes effect at the start of a block."""
        arguments = {**self._arguments, "power": power}
        self._core = precoder(self._core.design, self._core.constellation, **arguments)

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        core, edges = self._core, np.union1d(starts, np.arange(0, len(items), self._step))
        lengths, owners = np.diff([*edges, len(items)]), np.searchsorted(starts, edges, "right") - 1
        state = [np.array([s[name] for s in states])[owners] for name in ("h", "no", "jam")]
        for length in np.unique(lengths):
            chosen = lengths == length
            rows = (
                slice(None) if chosen.all() else (edges[chosen, None] + np.arange(length)).ravel()
            )
            s = items[rows].reshape(-1, length, items.shape[1]).swapaxes(1, 2)
            result = core(s, *[field[chosen] for field in state])
            if isinstance(rows, slice):  # The usual case needs only one copy.
                out.reshape(-1, length, out.shape[1])[:] = result.x.swapaxes(1, 2)
            else:
                out[rows] = result.x.swapaxes(1, 2).reshape(-1, out.shape[1])
            self.infeasible += int(np.count_nonzero(~result.feasible))
            offsets = (edges[chosen] + self.nitems_written(0)).tolist()
            flat = [
                field.reshape(len(offsets), -1).tolist() for field in (result.rx, result.no_eff)
            ]
            for offset, rx, no_eff in zip(offsets, *flat, strict=True):
                self.add_item_tag(0, offset, RX, encode(rx=rx, no_eff=no_eff))
