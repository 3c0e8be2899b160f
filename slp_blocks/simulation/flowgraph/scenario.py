"""One curve at one point, in linear units: everything that a worker needs to simulate it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...catalog.registry import find
from ...channel_files import ChannelSource
from ...modulation.constellations import constellation
from ...ofdm.mirror import check_choice
from ...precoding.precoder import precoder
from ...receiving.blind.search import SHORTEST
from . import propagation, sizes
from .arguments import arguments, receiver_choice
from .keys import Table, linear, required
from .ofdm import Ofdm, check_users, ofdm
from .propagation import Channel, Jammer

BLOCK_LENGTH, NO = 200, 1.0


@dataclass(frozen=True)
class Scenario:
    seed: int
    design: str
    modulation: str
    arguments: dict[str, Any]
    channel: Channel
    ofdm: Ofdm | None
    length: int  #: data symbols per user and draw
    no: float
    jammers: tuple[Jammer, ...]
    code: tuple[int, int] | None  #: (k, n)
    silent_samples: int | None
    offset_known: bool
    csi_error: float | None
    csi_aware: bool
    learned: bool  #: whether the receivers are blind or pilot-aided, and not genie-aided
    improper_demapper: bool
    mirror_pairs: bool | None
    rate_target: float | None
    papr: bool

    @property
    def users(self) -> int:
        return self.channel.users

    @property
    def antennas(self) -> int:
        return self.channel.antennas

    @property
    def precoder_arguments(self) -> dict[str, Any]:
        """The design's arguments, and the form of ``no_eff`` that the demapper needs."""
        needs_covariance = self.improper_demapper and not self.learned
        return self.arguments | ({"no_eff": "covariance"} if needs_covariance else {})

    @property
    def bits(self) -> int:
        """Information bits per user and draw."""
        uncoded = self.length * constellation(self.modulation).bits_per_symbol
        return self.code[0] if self.code else uncoded

    @property
    def uses(self) -> int:
        """Channel uses per draw, pilots included, over which power and throughput are averaged."""
        return self.ofdm.symbols * len(self.ofdm.used) if self.ofdm else self.length

    @property
    def channel_key(self) -> Hashable:
        """Equal for scenarios with the same channels from Sionna. None for the cheap models."""
        return (self.seed, self.channel, self.ofdm) if self.channel.from_sionna else None

    @property
    def channel_batch(self) -> int:
        """Draws whose channels Sionna generates at once."""
        return sizes.channel_batch(self.channel, self.ofdm) if self.ofdm else 1

    @property
    def chunk(self) -> int:
        """Draws that are simulated at once."""
        points = max(1, len(constellation(self.modulation).points) // 8)  # For the demapper.
        per_use = max(self.users * points, self.antennas)
        if self.arguments.get("solver") == "tensor":
            per_use += self.users**2
        entries = per_use * self.length + 512 * self.papr  # The last is its histogram.
        if self.ofdm:
            parts = sizes.grid_entries(self.channel, self.ofdm, self.jammers, self.silent_samples)
            return sizes.grids_per_chunk(entries + sum(parts.values()))
        entries += self.users * (4 * self.antennas + (self.silent_samples or 0))
        return max(1, sizes.CHUNK_ENTRIES // entries)


def _code(point: Table, grid: Ofdm | None, modulation: str) -> tuple[int, int] | None:
    if "code" not in point:
        return None
    k = required(point["code"], "code", "k", 200)
    if grid is None:
        return k, required(point["code"], "code", "n", 400)
    room = grid.data_elements * constellation(modulation).bits_per_symbol
    n = point["code"].get("n", room)
    holds = f"a user's {grid.data_elements} data elements hold {room} bits with {modulation}"
    if n > room:
        raise ValueError(f"code.n = {n}, but {holds}. Lower it, or drop it to fill them.")
    if k >= n and "n" not in point["code"]:
        raise ValueError(f"code.k = {k}, but {holds}. Lower it: {room // 2} is a rate of 1/2.")
    return k, n


def _length(point: Table, code: tuple[int, int] | None, modulation: str) -> int:
    if code is None:
        return point.get("block_length", BLOCK_LENGTH)
    length = -(-code[1] // constellation(modulation).bits_per_symbol)
    if point.get("block_length", length) != length:
        raise ValueError(
            f"block_length = {point['block_length']}, but code.n = {code[1]} makes it {length} "
            f"with {modulation}. Drop block_length."
        )
    return length


def _noise(table: Table, code: tuple[int, int] | None, modulation: str) -> float:
    if "ebno_db" in table:
        rate = constellation(modulation).bits_per_symbol * (code[0] / code[1] if code else 1)
        return 10 ** (-table["ebno_db"] / 10) / rate
    no = linear(table, "no")
    return NO if no is None else no


def _rate_target(point: Table, modulation: str) -> float | None:
    if "rate" not in point:
        return None
    target = required(point["rate"], "rate", "target", 1.0)
    width = constellation(modulation).bits_per_symbol
    if target > width:
        raise ValueError(
            f"rate.target = {target:g} is more than the {width} bits that {modulation} carries. "
            "Lower it, or choose a larger modulation."
        )
    return target


def _check_estimation(found: Scenario) -> None:
    if found.learned and found.length < SHORTEST:
        length = "the grid's data elements" if found.ofdm else "block_length"
        raise ValueError(
            f"estimation.receiver = 'learned' needs {SHORTEST} symbols or more to learn from, but "
            f"a draw has {found.length}. Raise {length}, or use receiver = 'given'."
        )
    if not found.offset_known and found.ofdm is None:
        raise ValueError(
            "estimation.offset_known = false is for OFDM. Add [ofdm], or drop the key."
        )
    offsets = sorted({jammer.frequency_offset for jammer in found.jammers})
    if found.silent_samples and found.offset_known and len(offsets) > 1:
        raise ValueError(
            f"jammer.frequency_offset = {offsets}, but an estimate from silent_samples can follow "
            "only one offset. Give all jammers the same, or set estimation.offset_known = false."
        )


def _check_receiver(found: Scenario) -> None:
    design = find(found.design)
    if check_choice(design, found.mirror_pairs) and found.ofdm is None:
        raise ValueError("mirror_pairs = true is for OFDM. Add [ofdm], or drop the key.")
    if found.improper_demapper and not found.learned and "no_eff" in design.extra:
        raise ValueError(
            "demapper = 'improper' asks the precoder for no_eff = 'covariance', but "
            f"{design.name} has its own argument no_eff. Rename that argument, or set "
            "estimation.receiver = 'learned'."
        )


def _try_out(found: Scenario) -> None:
    """Lets the precoder refuse its arguments now, not in the middle of a run."""
    block, design = precoder(found.design, found.modulation, **found.arguments), find(found.design)
    per_user = any(isinstance(value, list) for value in found.arguments.values())
    if design.function is None and (per_user or not design.criterion.needs_power):
        users = found.users if per_user else 1
        block(np.zeros(users), np.eye(users), found.no + sum(j.power for j in found.jammers))


def scenario(point: Table, table: Table, source: ChannelSource | None) -> Scenario:
    """For the [[precoder]] ``table`` of a flowgraph at one point of its sweep."""
    estimation, grid = point.get("estimation", {}), ofdm(point)
    modulation = table.get("modulation", point["mapper"]["modulation"])
    channel = propagation.channel(point["channel"], source, grid)
    jammers = tuple(propagation.jammer(jammer, grid) for jammer in point["jammer"])
    code, silent = _code(point, grid, modulation), estimation.get("silent_samples")
    if grid:
        length = grid.data_elements
        check_users(grid, channel.users)
        sizes.check(channel, sizes.grid_entries(channel, grid, jammers, silent))
    else:
        length = _length(point, code, modulation)
        sizes.check(channel, sizes.flat_entries(channel, length, silent))
    no = _noise(point["channel"], code, modulation)
    try:
        found = Scenario(
            seed=point["seed"],
            design=table["design"],
            modulation=modulation,
            arguments=arguments(table, modulation, no + sum(jammer.power for jammer in jammers)),
            channel=channel,
            ofdm=grid,
            length=length,
            no=no,
            jammers=jammers,
            code=code,
            silent_samples=silent,
            offset_known=estimation.get("offset_known", True),
            csi_error=linear(estimation, "csi_error"),
            csi_aware=table.get("csi_aware", False),
            learned=estimation.get("receiver") == "learned",
            improper_demapper=receiver_choice(table, "demapper") == "improper",
            mirror_pairs=receiver_choice(table, "mirror_pairs"),
            rate_target=_rate_target(point, modulation),
            papr=point.get("papr", False),
        )
        _check_receiver(found)
        _try_out(found)
    except ValueError as error:
        raise ValueError(f"precoder {table['label']!r}: {error}") from None
    _check_estimation(found)
    return found
