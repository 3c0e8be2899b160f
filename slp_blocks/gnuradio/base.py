"""What the blocks share: vector ports, the size of buffers, and a clean end on bad input."""

import math
import mmap
from typing import Any

import numpy as np

from ..backends import Array
from ..checks.arguments import count
from .lifetime import GraphOwned

WORK_DONE = -1
#: Python's overhead is per call, so a buffer should hold many vectors. But before a throttle or a
#: radio every buffer is full, and a new setting shows only after what they hold. So the buffers
#: are long up to the precoder, and short from there on.
QUEUE_ITEMS, BUFFER_ITEMS = 2**15, 1536
#: The size that GNU Radio gives a buffer, and the most that we ask for.
STOCK_BYTES, BUFFER_BYTES = 2**16, 2**23


def port(dtype: Any, name: str, size: int) -> list[Any]:
    return [(dtype, (count(name, size),))]


def affordable(items: int, ports: list[Any]) -> int:
    """``items``, or as many as a buffer has memory for."""
    return max(1, min(items, BUFFER_BYTES // np.dtype(ports[0]).itemsize))


class Block(GraphOwned):
    """One item out for each item in, ``step`` items at a time. Subclasses write ``process``.

    It is no ``sync_block``, for which the scheduler calls into Python a dozen times per turn. It
    keeps no items of its own and asks for no history, since ``unlock()`` empties all buffers.
    """

    #: How many items the output buffer should hold.
    buffer_items = BUFFER_ITEMS

    def __init__(self, name: str, inputs: list[Any], outputs: list[Any], step: int = 1) -> None:
        super().__init__(name, inputs, outputs)
        self._step = step
        self.set_output_multiple(step)
        items = max(affordable(self.buffer_items, outputs) // step, 2) * step
        item_bytes = np.dtype(outputs[0]).itemsize
        if items * item_bytes < STOCK_BYTES:
            # GNU Radio warns of a maximum that is no whole number of pages.
            granule = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, item_bytes)
            self.set_max_output_buffer(0, math.ceil(items / granule) * granule)
        else:
            self.set_min_output_buffer(0, items)

    def set_min_output_buffer(self, *port_and_items: int) -> None:
        self.set_max_output_buffer(0, -1)  # GNU Radio would ignore a minimum beside our maximum.
        self.gateway.set_min_output_buffer(*port_and_items)

    def process(self, items: Array, out: Array) -> None:
        """Fills ``out``, which is as long as ``items``."""
        raise NotImplementedError

    def turn(self, items: Array, out: Array) -> tuple[int, int]:
        """Given all waiting items and all free room, returns how many it read and wrote."""
        total = min(len(items), len(out))
        self.process(items[:total], out[:total])
        return total, total

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._step] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            read, written = self.turn(input_items[0], output_items[0])
        except Exception as error:  # It would kill this thread and hang the graph.
            reason = error if isinstance(error, ValueError) else repr(error)
            self.logger.error(f"{reason} The stream ends here.")
            return WORK_DONE
        self.gateway.consume_each(read)
        return written
