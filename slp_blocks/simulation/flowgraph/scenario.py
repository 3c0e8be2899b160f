"""One curve at one point, in linear units: everything that a worker needs to simulate it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...catalog.registry import find
from ...channel_files import ChannelSource
from ...modulation.constellations import Constellation
from ...ofdm.mirror import check_choice
from ...precoding.precoder import precoder
from ...receiving.blind.search import SHORTEST
from ...receiving.combiner import combiner
from . import payload, propagation, sizes
from .arguments import arguments, for_each_stream, receiver_choice
from .keys import Table, linear
from .modulation import find as find_constellation
from .ofdm import Ofdm, check_users, ofdm
from .propagation import Channel, Jammer


@dataclass(frozen=True)
class Scenario:
    seed: int
    design: str
    modulation: Constellation
    arguments: dict[str, Any]
    channel: Channel
    ofdm: Ofdm | None
    streams: int  #: of each user
    length: int  #: data symbols per stream and draw
    no: float
    jammers: tuple[Jammer, ...]
    code: payload.Code | None
    silent_samples: int | None
    offset_known: bool
    follow_offset: bool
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
    def combines(self) -> bool:
        """Whether the users have combiners. One antenna with one stream needs none."""
        return self.streams > 1 or self.channel.receive_antennas > 1

    @property
    def symbols(self) -> int:
        """Data symbols per user and draw."""
        return self.streams * self.length

    @property
    def power(self) -> float | None:
        """The transmit power, if it is set and does not follow from the design."""
        return (find(self.design).defaults | self.arguments).get("power")

    @property
    def precoder_arguments(self) -> dict[str, Any]:
        """The design's arguments, and the form of ``no_eff`` that the demapper needs."""
        needs_covariance = self.improper_demapper and not self.learned
        return self.arguments | ({"no_eff": "covariance"} if needs_covariance else {})

    @property
    def bits(self) -> int:
        """Information bits per user and draw."""
        uncoded = self.symbols * self.modulation.bits_per_symbol
        return self.code.k if self.code else uncoded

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
        points = max(1, len(self.modulation.points) // 8)  # For the demapper.
        channel, silent, rows = self.channel, self.silent_samples, self.users * self.streams
        per_use = max(rows * points, channel.outputs, self.antennas)
        if self.arguments.get("solver") == "tensor":
            per_use += rows**2
        entries = per_use * self.length + 512 * self.papr  # The last is its histogram.
        if self.ofdm:
            parts = sizes.grid_entries(channel, self.streams, self.ofdm, self.jammers, silent)
            return sizes.grids_per_chunk(entries + sum(parts.values()))
        entries += channel.outputs * (4 * self.antennas + (silent or 0))
        entries += 16 * channel.outputs * channel.receive_antennas * self.combines
        return max(1, sizes.CHUNK_ENTRIES // entries)


def _check_following(found: Scenario) -> None:
    key = "estimation.follow_offset = true"
    if found.ofdm is None:
        raise ValueError(f"{key} is for OFDM. Add [ofdm], or drop the key.")
    if not found.silent_samples:
        raise ValueError(
            f"{key} finds the jammer's carrier in the silence, but there is none. Add "
            "silent_samples to [estimation], such as silent_samples = 14."
        )
    if found.offset_known:
        raise ValueError(
            f"{key} is for an offset that nobody is told, but offset_known = true. Drop either."
        )


def _check_estimation(found: Scenario) -> None:
    if found.learned and found.length < SHORTEST:
        length = "the grid's data elements" if found.ofdm else "block_length"
        raise ValueError(
            f"estimation.receiver = 'learned' needs {SHORTEST} symbols or more to learn from, but "
            f"a draw has {found.length}. Raise {length}, or use receiver = 'given'."
        )
    if found.follow_offset:
        _check_following(found)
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
    combiner(found.modulation, found.streams).check_antennas(found.channel.receive_antennas)
    if check_choice(design, found.mirror_pairs) and found.ofdm is None:
        raise ValueError("mirror_pairs = true is for OFDM. Add [ofdm], or drop the key.")
    if found.improper_demapper and not found.learned and "no_eff" in design.extra:
        raise ValueError(
            "demapper = 'improper' asks the precoder for no_eff = 'covariance', but "
            f"{design.name} has its own argument no_eff. Rename that argument, or set "
            "estimation.receiver = 'learned'."
        )


def _try_out(found: Scenario, disturbance: float) -> None:
    """Lets the precoder refuse its arguments now, not in the middle of a run."""
    block, design = precoder(found.design, found.modulation, **found.arguments), find(found.design)
    per_user = any(isinstance(value, list) for value in found.arguments.values())
    if design.function is None and (per_user or not design.criterion.needs_power):
        users = found.users * found.streams if per_user else 1
        block(np.zeros(users), np.eye(users), disturbance)


def scenario(point: Table, table: Table, source: ChannelSource | None) -> Scenario:
    """For the [[precoder]] ``table`` of a flowgraph at one point of its sweep."""
    estimation, grid = point.get("estimation", {}), ofdm(point)
    modulation = find_constellation(table.get("modulation", point["mapper"]["modulation"]))
    channel = propagation.channel(point["channel"], source, grid)
    jammers = tuple(propagation.jammer(jammer, grid) for jammer in point["jammer"])
    streams = receiver_choice(table, "streams") or 1
    signal = payload.Signal(modulation, streams)
    code, silent = payload.code(point, grid, signal), estimation.get("silent_samples")
    if grid:
        length = grid.data_elements
        check_users(grid, channel.users, streams)
        sizes.check(channel, sizes.grid_entries(channel, streams, grid, jammers, silent))
    else:
        length = payload.length(point, code, signal)
        sizes.check(channel, sizes.flat_entries(channel, streams, length, silent))
    no, follows = (
        payload.noise(point["channel"], code, signal),
        estimation.get("follow_offset", False),
    )
    # A combiner brings each stream's noise and jamming to a variance of 1.
    is_plain = streams == channel.receive_antennas == 1
    disturbance = no + sum(jammer.power for jammer in jammers) if is_plain else 1.0
    try:
        given = arguments(table, modulation, disturbance)
        found = Scenario(
            seed=point["seed"],
            design=table["design"],
            modulation=modulation,
            arguments=for_each_stream(table["design"], given, channel.users, streams),
            channel=channel,
            ofdm=grid,
            streams=streams,
            length=length,
            no=no,
            jammers=jammers,
            code=code,
            silent_samples=silent,
            offset_known=estimation.get("offset_known", not follows),
            follow_offset=follows,
            csi_error=linear(estimation, "csi_error"),
            csi_aware=table.get("csi_aware", False),
            learned=estimation.get("receiver") == "learned",
            improper_demapper=receiver_choice(table, "demapper") == "improper",
            mirror_pairs=receiver_choice(table, "mirror_pairs"),
            rate_target=payload.rate_target(point, signal),
            papr=point.get("papr", False),
        )
        _check_receiver(found)
        _try_out(found, disturbance)
    except ValueError as error:
        raise ValueError(f"precoder {table['label']!r}: {error}") from None
    _check_estimation(found)
    return found
