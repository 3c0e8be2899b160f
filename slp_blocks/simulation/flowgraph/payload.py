"""The bits that a user is sent in one draw: its code, its block length, and what follows."""

from typing import NamedTuple

from ...modulation.constellations import Constellation
from .keys import Table, linear, required
from .ofdm import Ofdm

BLOCK_LENGTH, NO = 200, 1.0


class Signal(NamedTuple):
    """What one user is sent in each channel use."""

    constellation: Constellation
    streams: int

    @property
    def bits(self) -> int:
        return self.streams * self.constellation.bits_per_symbol

    def __str__(self) -> str:
        return self.constellation.name + f" on {self.streams} streams" * (self.streams > 1)


class Code(NamedTuple):
    type: str
    k: int
    n: int


def code(point: Table, grid: Ofdm | None, signal: Signal) -> Code | None:
    if "code" not in point:
        return None
    table = point["code"]
    k, kind = required(table, "code", "k", 200), table.get("type", "ldpc5g")
    n = _room(table, k, grid, signal) if grid else required(table, "code", "n", 400)
    if kind == "ldpc5g":
        return Code(kind, k, n)
    if n - n % signal.bits <= k:
        raise ValueError(
            f"code.n = {n} leaves {n - n % signal.bits} bits in whole symbols of {signal}, which "
            f"must be more than code.k = {k}. Raise it."
        )
    return Code(kind, k, n - n % signal.bits)


def _room(table: Table, k: int, grid: Ofdm, signal: Signal) -> int:
    """``n`` on a resource grid."""
    room = grid.data_elements * signal.bits
    n = table.get("n", room)
    holds = f"a user's {grid.data_elements} data elements hold {room} bits with {signal}"
    if n > room:
        raise ValueError(f"code.n = {n}, but {holds}. Lower it, or drop it to fill them.")
    if k >= n and "n" not in table:
        raise ValueError(f"code.k = {k}, but {holds}. Lower it: {room // 2} is a rate of 1/2.")
    return n


def length(point: Table, code: Code | None, signal: Signal) -> int:
    """The symbol vectors in a draw of a flat link."""
    if code is None:
        return point.get("block_length", BLOCK_LENGTH)
    found = -(-code.n // signal.bits)
    if point.get("block_length", found) != found:
        raise ValueError(
            f"block_length = {point['block_length']}, but code.n = {code.n} makes it {found} "
            f"with {signal}. Drop block_length."
        )
    return found


def noise(channel: Table, code: Code | None, signal: Signal) -> float:
    if "ebno_db" in channel:
        rate = signal.bits * (code.k / code.n if code else 1)
        return 10 ** (-channel["ebno_db"] / 10) / rate
    no = linear(channel, "no")
    return NO if no is None else no


def rate_target(point: Table, signal: Signal) -> float | None:
    if "rate" not in point:
        return None
    target = required(point["rate"], "rate", "target", 1.0)
    if target > signal.bits:
        raise ValueError(
            f"rate.target = {target:g} is more than the {signal.bits} bits that {signal} carries. "
            "Lower it, or choose a larger modulation."
        )
    return target
