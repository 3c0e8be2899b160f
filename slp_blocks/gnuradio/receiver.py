"""The blind receiver, as a stream block."""

from bisect import bisect_right
from typing import Any

import numpy as np

from ..backends import Array
from ..checks.arguments import count, number
from ..interference.noise import UNHEARD_NO_EFF
from ..receiving.blind.search import SHORTEST
from ..receiving.receiver import receiver
from .base import port
from .bits import ItemBits
from .blockwise import BlockwiseBlock, Solved
from .state import CSI, RX, State


class Receiver(BlockwiseBlock):
    """The blind receiver of :func:`slp_blocks.receiver`, which needs no tag from the precoder.

    Each user learns from each coherence block of its own samples. Coherence blocks are counted from
    the first item, and anew from any ``csi`` or ``rx`` tag. Each one's first item gets an ``rx``
    tag, which for ``output="symbol"`` holds ``no_eff`` for the demapper.

    Parameters
    ----------
    design, constellation
        The precoder's. A list gives each user its own constellation.
    users : int
        The input's items are complex64 [users].
    block_length : int
        The vectors in a coherence block, at least 8.
    no, jam : scalar or [users], and [users, 2, 2]
        Those that the precoder was given. ``csi`` tags and the ``csi`` port override them.
    leak : float
        The precoder's ``csi_error`` times its ``power``, which is added to ``no``.
    output : {"symbol", "bit"}
        Equalised complex64 [users], or float32 LLRs [users * bits_per_symbol], user after user as
        from a soft ``Demapper``. The LLRs use the noise's ellipse and the symbols' overshoot.

    Examples
    --------
    >>> Receiver("pw-blp", "qpsk", users=4, output="bit").output_signature().sizeof_stream_item(0)
    32
    """

    withheld = (RX,)

    def __init__(
        self,
        design: str,
        constellation: Any,
        users: int,
        block_length: int = 200,
        *,
        no: Array = 1.0,
        jam: Array = None,
        leak: float = 0.0,
        output: str = "symbol",
    ) -> None:
        core = receiver(design, constellation, output)
        length = count("block_length", block_length)
        if length < SHORTEST:
            raise ValueError(
                f"block_length = {length} is too short to learn a gain from. Send blocks of at "
                f"least {SHORTEST} vectors, or use the Equalizer with the precoder's tags."
            )
        signal = port(np.complex64, "users", users)
        width = ItemBits(constellation, users).width
        llrs = port(np.float32, "users", width)
        super().__init__("receiver", signal, llrs if core.output == "bit" else signal, length)
        self._core, self._llr_width, self._has_warned = core, width, False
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
        batch, _, length = blocks.shape
        if length < SHORTEST:
            self._warn(length)
            return self._erased(blocks)
        found = self._core(blocks, state["no"] + self._leak, state["jam"])
        if self._core.output == "symbol":
            return Solved(found[0], {"no_eff": found[1]})
        by_user = found if isinstance(found, list) else found.swapaxes(0, 1)
        items = np.concatenate([llr.reshape(batch, length, -1) for llr in by_user], axis=2)
        return Solved(items.swapaxes(1, 2), {})

    def _erased(self, blocks: Array) -> Solved:
        if self._core.output == "bit":
            return Solved(np.zeros((len(blocks), self._llr_width, blocks.shape[2])), {})
        return Solved(np.zeros_like(blocks), {"no_eff": np.full(blocks.shape[:2], UNHEARD_NO_EFF)})

    def _warn(self, length: int) -> None:
        if not self._has_warned:
            self._has_warned = True
            self.logger.warn(
                f"A tag ends a block after {length} items, too few to learn a gain from. "
                f"Such blocks leave as zeros, with LLRs of 0. Keep tags {SHORTEST} items apart, "
                "and skip a delay with skiphead."
            )
