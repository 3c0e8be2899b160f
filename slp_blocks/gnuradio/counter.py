"""Bit errors."""

from collections import deque
from typing import Any

import numpy as np
from gnuradio import gr

from ..backends import Array
from ..checks.arguments import count
from .base import port
from .bits import ItemBits
from .lifetime import GraphOwned


class ErrorCounter(GraphOwned):
    """Compares sent bits (input 0) with decided ones (input 1), in whole coherence blocks.

    Both inputs are [K * bits_per_symbol]. The output is one float per coherence block, the bit
    error rate (BER).

    Parameters
    ----------
    constellation : str, complex array [2^m], Constellation, or a list of K
        A name such as ``"qpsk"``, or points. See :func:`slp_blocks.constellation`. With a list,
        each user has its own, and an item holds the sum of their bits per symbol.
    users : int
        The number of users, K.
    block_length : int
        The number of items in a coherence block.
    window : int, optional
        The output is the BER of this many latest coherence blocks, by default of all so far.
    report : bool
        Whether to print the totals at the end.

    Attributes
    ----------
    bits, bit_errors : int
        The totals so far.

    Examples
    --------
    >>> from gnuradio import blocks
    >>> graph, counter = gr.top_block(), ErrorCounter("bpsk", users=1, block_length=4)
    >>> graph.connect(blocks.vector_source_b([0, 0, 1, 1]), counter, blocks.null_sink(4))
    >>> graph.connect(blocks.vector_source_b([0, 1, 1, 1]), (counter, 1))
    >>> graph.run()
    >>> counter.ber
    0.25
    """

    def __init__(
        self,
        constellation: Any,
        users: int,
        block_length: int = 200,
        window: int | None = None,
        report: bool = False,
    ) -> None:
        width = ItemBits(constellation, users).width
        length = count("block_length", block_length)
        super().__init__("error_counter", port(np.uint8, "users", width) * 2, [np.float32])
        self.set_relative_rate(1, length)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.bits = self.bit_errors = 0
        self._length, self._block_bits, self._report = length, width * length, report
        self._recent: deque[int] = deque(maxlen=0 if window is None else count("window", window))

    @property
    def ber(self) -> float:
        """The bit error rate so far."""
        if not self.bits:
            raise ValueError("ber is undefined, as no whole block was counted. Send more items.")
        return self.bit_errors / self.bits

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._length] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        total = self._length * min(
            len(output_items[0]), *[len(i) // self._length for i in input_items]
        )
        wrong = (input_items[0][:total] != input_items[1][:total]).reshape(-1, self._block_bits)
        self.consume_each(total)
        for index, errors in enumerate(np.count_nonzero(wrong, axis=1).tolist()):
            self.bits, self.bit_errors = self.bits + self._block_bits, self.bit_errors + errors
            self._recent.append(errors)
            recent_bits = len(self._recent) * self._block_bits
            output_items[0][index] = sum(self._recent) / recent_bits if recent_bits else self.ber
        return len(wrong)

    def stop(self) -> bool:
        if self._report:
            counted = f"{self.bit_errors} errors in {self.bits} bits"
            print(
                f"BER {self.ber:.4e} ({counted})" if self.bits else "No block was counted.",
                flush=True,
            )
        return True
