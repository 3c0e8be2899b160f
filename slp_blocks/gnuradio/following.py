"""Blocks that need state from tags or messages, and what they do until it has come."""

import time
from typing import Any, ClassVar

import numpy as np
from gnuradio import gr

from ..backends import Array
from .base import Block
from .state import CSI, RX, Follower, State

#: A stream that has had no tag for this many items will get none.
LONGEST_LEAD_IN = 2**20
PATIENCE_SECONDS = 2.0


def per_item(starts: list[int], states: list[State], name: str, total: int) -> Array:
    """An entry of the state, repeated for each of ``total`` items."""
    return np.repeat([state[name] for state in states], np.diff([*starts, total]), axis=0)


class FollowingBlock(Block):
    """A block that needs state. Subclasses call ``follow`` and write ``apply``.

    The items before the first tag that it needs, such as a filter's delay, are dropped.
    """

    #: Keys of tags that are not passed on.
    withheld: ClassVar[tuple[Any, ...]] = ()

    def follow(self, key: Any, shapes: dict[str, tuple[int, ...]], needed: str) -> None:
        self._state, self._needed = Follower(self, key, shapes), needed
        self._has_port, self._waiting_since = key is CSI, 0.0
        self._dropped, self._copies_tags = 0, False
        if self.withheld:
            self._copy_tags_from_now()
        if self._has_port:
            self.message_port_register_in(CSI)
            self.set_msg_handler(CSI, self._on_message)

    def _on_message(self, message: Any) -> None:
        self._state.receive(message)

    def start(self) -> bool:
        self._state.restart()
        return True

    def stop(self) -> bool:
        if self._dropped and not self._has_state():
            self.logger.error(self._no_tag())
        return True

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        """``states[i]`` holds from item ``starts[i]`` on."""
        raise NotImplementedError

    def serve(self, items: Array, out: Array) -> int:
        """Fills the start of ``out`` from as many items, and returns their number."""
        total = min(len(items), len(out))
        self.apply(items[:total], out[:total], *self._state.ahead(total))
        return total

    def lead_in(self, waiting: int) -> int | None:
        """How many of the ``waiting`` items cannot be served, or None to leave them waiting."""
        if self._has_state():
            return 0
        for start, state in zip(*self._state.ahead(waiting), strict=True):
            if self._needed in state:
                return start
        self._wait()
        return None if self._has_port else waiting

    def turn(self, items: Array, out: Array) -> tuple[int, int]:
        lead_in = self.lead_in(len(items))
        if lead_in is None:
            time.sleep(0.005)  # The scheduler would call again at once.
            return 0, 0
        if lead_in:
            self._dropped += lead_in
            self._copy_tags_from_now()
            read, written = lead_in, 0
        else:
            if self._dropped:
                self.logger.info(f"Dropped the {self._dropped} items before the first tag.")
                self._dropped = 0
            read = written = self.serve(items, out)
        self._state.advance(read)
        if self._copies_tags:
            self._copy_tags(read, written)
        return read, written

    def _has_state(self) -> bool:
        return self._needed in self._state.current

    def _no_tag(self) -> str:
        return (
            f"The first {self._dropped} items have no tag with {self._needed}. Let the precoder's "
            "tags reach this block, or use the Receiver block, which needs none."
        )

    def _wait(self) -> None:
        if self._dropped > LONGEST_LEAD_IN:
            reason, self._dropped = self._no_tag(), 0
            raise ValueError(reason)
        self._waiting_since = self._waiting_since or time.monotonic()
        if time.monotonic() > self._waiting_since + PATIENCE_SECONDS:
            carrier = "a csi message or tag" if self._has_port else "an rx tag"
            self.logger.warn(f"Waiting for {self._needed}, in {carrier}.")
            self._waiting_since = float("inf")

    def _copy_tags_from_now(self) -> None:
        """The scheduler's own copying is faster, but cannot move a tag or leave one out."""
        self._copies_tags = True
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def _copy_tags(self, read: int, written: int) -> None:
        first_in, first_out = self.nitems_read(0), self.nitems_written(0)
        for tag in self.get_tags_in_window(0, 0, read):
            key = tag.key
            if key in self.withheld:
                continue
            if written:
                self.add_item_tag(0, first_out + tag.offset - first_in, key, tag.value, tag.srcid)
            elif key in (CSI, RX):  # State outlasts the dropped item that carried it.
                self.add_item_tag(0, first_out, key, tag.value, tag.srcid)
