"""What the blocks share: vector ports, large buffers, and a clean end on bad input."""

import time
from typing import Any

import numpy as np
from gnuradio import gr

from ..backends import Array
from ..checks.arguments import count
from .state import CSI, Follower, State

WORK_DONE = -1
#: Python's overhead is per call, so buffers should hold many vectors, as far as memory allows.
BUFFER_ITEMS, BUFFER_BYTES = 2**16, 2**23


def port(dtype: Any, name: str, size: int) -> list[Any]:
    return [(dtype, (count(name, size),))]


def buffer_items(ports: list[Any]) -> int:
    return max(1, min(BUFFER_ITEMS, BUFFER_BYTES // np.dtype(ports[0]).itemsize))


def per_item(starts: list[int], states: list[State], name: str, total: int) -> Array:
    """A field of the state, repeated for each of ``total`` items."""
    return np.repeat([state[name] for state in states], np.diff([*starts, total]), axis=0)


class Block(gr.basic_block):
    """One item out for each item in, ``step`` items at a time. Subclasses write ``process``.

    It is no ``sync_block``, for which the scheduler calls into Python a dozen times per turn.
    """

    def __init__(self, name: str, inputs: list[Any], outputs: list[Any], step: int = 1) -> None:
        super().__init__(f"slp_{name}", inputs, outputs)
        self._step = step
        self.set_output_multiple(step)
        self.set_min_output_buffer(0, buffer_items(outputs))

    def process(self, items: Array, out: Array) -> int:
        """Fills the start of ``out``, and returns how many items that was."""
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._step + self.history() - 1] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        items = input_items[0][self.history() - 1 :]
        total = min(len(items), len(output_items[0])) // self._step * self._step
        try:
            done = self.process(items[:total], output_items[0][:total])
        except ValueError as error:  # An exception would kill this thread and hang the graph.
            self.logger.error(f"{error} The stream ends here.")
            return WORK_DONE
        self.consume_each(done)
        return done


class FollowingBlock(Block):
    """A block that needs state. Subclasses write ``apply``."""

    def follow(self, key: Any, shapes: dict[str, tuple[int, ...]], needed: str) -> None:
        self._state, self._needed = Follower(self, key, shapes), needed
        self._has_port, self._waiting_since = key is CSI, 0.0
        if self._has_port:
            self.message_port_register_in(CSI)
            self.set_msg_handler(CSI, self._on_message)

    def _on_message(self, message: Any) -> None:
        self._state.receive(message)

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        """``states[i]`` holds from item ``starts[i]`` on."""
        raise NotImplementedError

    def process(self, items: Array, out: Array) -> int:
        starts, states = self._state.advance(len(items))
        if self._needed in states[0]:
            self.apply(items, out, starts, states)
            return len(items)
        if not self._has_port or self._needed in states[-1]:
            raise ValueError(
                f"The first item has no tag with {self._needed}. Tag the stream from item 0."
            )
        self._waiting_since = self._waiting_since or time.monotonic()
        if time.monotonic() > self._waiting_since + 2:
            self.logger.warn(
                f"Waiting for {self._needed}, in a csi message or in a csi tag on item 0."
            )
            self._waiting_since = float("inf")
        time.sleep(0.005)  # The scheduler would call again at once.
        return 0
