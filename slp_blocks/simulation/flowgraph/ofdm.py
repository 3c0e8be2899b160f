"""The resource grid of a flowgraph with ``[ofdm]``."""

from typing import NamedTuple

import numpy as np

from .keys import Table
from .schema import TABLES


class Ofdm(NamedTuple):
    fft_size: int
    symbols: int
    spacing: float  #: Hz
    cyclic_prefix: int
    guards: tuple[int, ...]
    dc_null: bool
    pilot_symbols: tuple[int, ...]

    @property
    def used(self) -> np.ndarray:
        """The subcarriers that carry data or pilots. As in Sionna, DC is at fft_size // 2."""
        index = np.arange(self.guards[0], self.fft_size - self.guards[1])
        return index[index != self.fft_size // 2] if self.dc_null else index

    @property
    def data_elements(self) -> int:
        return len(self.used) * (self.symbols - len(self.pilot_symbols))

    @property
    def symbol_rate(self) -> float:
        return self.spacing * self.fft_size / (self.fft_size + self.cyclic_prefix)


def ofdm(point: Table) -> Ofdm | None:
    if "ofdm" not in point:
        return None
    # A table that only the sweep names has no defaults yet.
    table = {name: key.default for name, key in TABLES["ofdm"].items()} | point["ofdm"]
    size, symbols, pilots = table["fft_size"], table["symbols"], table["pilot_symbols"]
    grid = Ofdm(
        size, symbols, 1e3 * table["spacing_khz"], table["cyclic_prefix"],
        tuple(table["guard_carriers"]), table["dc_null"], tuple(sorted(pilots)),
    )  # fmt: skip
    if "block_length" in point:
        raise ValueError(
            f"block_length = {point['block_length']} is for flat fading: with [ofdm], one draw is "
            "one grid. Drop it, and set ofdm.symbols and ofdm.fft_size."
        )
    if grid.cyclic_prefix > size:
        raise ValueError(
            f"ofdm.cyclic_prefix = {grid.cyclic_prefix} is longer than fft_size = {size}. Lower "
            "it: it counts samples."
        )
    if len(grid.used) == 0:
        raise ValueError(
            f"ofdm.guard_carriers = {table['guard_carriers']} leaves none of the fft_size = {size} "
            "subcarriers. Lower them."
        )
    if len(set(pilots)) < len(pilots) or max(pilots, default=0) >= symbols:
        raise ValueError(
            f"ofdm.pilot_symbols = {pilots!r:.60} does not fit symbols = {symbols}. Name each "
            f"once, from 0 to {symbols - 1}, or give [] for no pilots."
        )
    if len(pilots) == symbols:
        raise ValueError(
            f"ofdm.pilot_symbols = {pilots!r:.60} leaves no symbol for data. Name fewer, or raise "
            "ofdm.symbols."
        )
    return grid


def check_users(grid: Ofdm, users: int, streams: int) -> None:
    if grid.pilot_symbols and users * streams > len(grid.used):
        who = f"channel.users = {users}" + f" with streams = {streams}" * (streams > 1)
        raise ValueError(
            f"{who} cannot each get a pilot on {len(grid.used)} subcarriers. "
            "Raise ofdm.fft_size, or set ofdm.pilot_symbols = []."
        )
