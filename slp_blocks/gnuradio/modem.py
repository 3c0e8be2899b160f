"""Mapper, equaliser and demapper. Bits are one per byte, user after user within an item."""

import numpy as np

from ..backends import Array
from ..checks.arguments import count
from ..modulation.constellations import constellation as find_constellation
from ..receiving.equalizer import equalize
from .base import QUEUE_ITEMS, Block, port
from .following import FollowingBlock, per_item
from .state import RX, State


class Mapper(Block):
    """Bits [users * bits_per_symbol] to symbols [users]."""

    buffer_items = QUEUE_ITEMS

    def __init__(self, constellation: str, users: int) -> None:
        points = find_constellation(constellation)
        bits = port(np.uint8, "users", count("users", users) * points.bits_per_symbol)
        super().__init__("mapper", bits, port(np.complex64, "users", users))
        self._points = points

    def process(self, items: Array, out: Array) -> None:
        out[:] = self._points.map(items)


class Equalizer(FollowingBlock):
    """Applies the matrices of the last ``rx`` tag to the received [users]."""

    def __init__(self, users: int) -> None:
        signal = port(np.complex64, "users", users)
        super().__init__("equalizer", signal, signal)
        self.follow(RX, {"rx": (users, 2, 2)}, "rx")

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        out[:] = equalize(items, per_item(starts, states, "rx", len(items)))


class Demapper(FollowingBlock):
    """Equalised [users] to bits, or with ``soft`` to float LLRs, for the last tag's ``no_eff``."""

    def __init__(self, constellation: str, users: int, soft: bool = False) -> None:
        points = find_constellation(constellation)
        width = count("users", users) * points.bits_per_symbol
        outputs = port(np.float32 if soft else np.uint8, "users", width)
        super().__init__("demapper", port(np.complex64, "users", users), outputs)
        self._points, self._soft = points, soft
        self.follow(RX, {"no_eff": (users,)}, "no_eff")

    def turn(self, items: Array, out: Array) -> tuple[int, int]:
        return super().turn(items, out) if self._soft else Block.turn(self, items, out)

    def process(self, items: Array, out: Array) -> None:
        out[:] = self._points.decide(items)

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        out[:] = self._points.llr(items, per_item(starts, states, "no_eff", len(items)))
