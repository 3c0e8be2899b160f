"""The receiver that is handed nothing, as a stream block."""

from bisect import bisect_right

import numpy as np

from ..backends import Array
from ..checks.arguments import count, number
from ..interference.noise import UNHEARD_NO_EFF
from ..receiving.blind.gain import SHORTEST
from ..receiving.receiver import receiver
from .base import port
from .blockwise import BlockwiseBlock, Solved
from .state import CSI, RX, State


class Receiver(BlockwiseBlock):
    """The received [users] to equalised [users], with no tag from the precoder.

    Each user learns its gain from each block of ``block_length`` of its own samples, and the block
    gets an ``rx`` tag with ``no_eff`` for the demapper. Blocks are counted from the first item, and
    anew from any ``csi`` or ``rx`` tag.

    ``no`` and ``jam`` must be those that the precoder was given. They come from ``csi`` tags, from
    the ``csi`` port, or at first from the arguments. ``leak`` is added to ``no``: it is the
    precoder's ``csi_error`` times its ``power``.
    """

    withheld = (RX,)

    def __init__(
        self,
        design: str,
        constellation: str,
        users: int,
        block_length: int = 200,
        *,
        no: Array = 1.0,
        jam: Array = None,
        leak: float = 0.0,
    ) -> None:
        core, length = receiver(design, constellation), count("block_length", block_length)
        if length < SHORTEST:
            raise ValueError(
                f"block_length = {length} is too short to learn a gain from. Send blocks of at "
                f"least {SHORTEST} vectors, or use the Equalizer with the precoder's tags."
            )
        signal = port(np.complex64, "users", users)
        super().__init__("receiver", signal, signal, length)
        self._core, self._has_warned = core, False
        self.follow(CSI, {"no": (users,), "jam": (users, 2, 2)}, "no")
        self.set_noise(1.0 if no is None else no, np.zeros((users, 2, 2)) if jam is None else jam)
        self.set_leak(leak)

    def set_noise(self, no: Array = None, jam: Array = None) -> None:
        """Takes effect at the start of the next block. What is left out keeps its value."""
        self._state.set(no=no, jam=jam)

    def set_leak(self, leak: float) -> None:
        """Takes effect at the start of the next block."""
        self._leak = number("leak", leak, lambda v: v >= 0, "a linear variance of at least 0")
        self._state.revision += 1

    def cuts(self, total: int, changes: list[int]) -> Array:
        first, tags = self.nitems_read(0), self.get_tags_in_window(0, 0, total)
        marked = {tag.offset - first for tag in tags if tag.key in (CSI, RX)}
        marks, edges = sorted({*marked, total}), [0]
        while (end := edges[-1] + self._step) <= total:
            edges.append(min(end, marks[bisect_right(marks, edges[-1])]))
        return np.array(edges)

    def solve(self, blocks: Array, state: State) -> Solved:
        if blocks.shape[2] < SHORTEST:
            return self._erase(blocks)
        s_hat, no_eff = self._core(blocks, state["no"] + self._leak, state["jam"])
        return Solved(s_hat, {"no_eff": no_eff})

    def _erase(self, blocks: Array) -> Solved:
        if not self._has_warned:
            self._has_warned = True
            self.logger.warn(
                f"A tag ends a block after {blocks.shape[2]} items, too few to learn a gain from. "
                f"Such blocks leave as zeros, with LLRs of 0. Keep tags {SHORTEST} items apart, "
                "and skip a delay with skiphead."
            )
        return Solved(np.zeros_like(blocks), {"no_eff": np.full(blocks.shape[:2], UNHEARD_NO_EFF)})
