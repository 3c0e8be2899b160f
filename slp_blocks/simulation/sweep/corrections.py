"""The results that a release has corrected, so that old counts are never added to new ones.

A checkpoint names the corrections that its counts were made with. Whoever changes what a released
flowgraph counts adds an entry to ``CORRECTIONS``, and never renames or removes one.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ...catalog.designs import Design
from ...catalog.registry import find
from ...modulation.constellations import geometry
from ..flowgraph.schema import CELLS
from ..link.environment import sionna_release
from .rows import Row


class Correction(NamedTuple):
    name: str  #: as checkpoints store it
    change: str  #: what a user is told
    affects: Callable[[Row], bool]


def _design(row: Row) -> Design:
    return find(row.scenario.design)


def _has_new_pilots(row: Row) -> bool:
    scenario, criterion = row.scenario, _design(row).criterion
    on_one_axis = criterion.widely_linear and geometry(scenario.modulation).real
    has_pilots = bool(scenario.ofdm and scenario.ofdm.pilot_symbols)
    return has_pilots and (on_one_axis or not criterion.linear)


def _has_nulls(row: Row) -> bool:
    grid = row.scenario.ofdm
    return grid is not None and len(grid.used) < grid.fft_size


def _levels_counted_nulls(row: Row) -> bool:
    has_power = "power" in row.scenario.arguments
    return _has_nulls(row) and has_power and _design(row).criterion.weighs_noise


def _channel_counted_nulls(row: Row) -> bool:
    if row.source is not None:
        return row.source.nulls_would_matter
    channel = row.scenario.channel
    return _has_nulls(row) and channel.from_sionna and channel.normalize != "none"


def _had_a_later_specification(row: Row) -> bool:
    channel = row.scenario.channel
    if channel.model not in CELLS or channel.spec_version != "16.1":
        return False
    return [int(part) for part in sionna_release().split(".") if part.isdigit()] >= [2, 2]


CORRECTIONS = (
    Correction(
        "learned-receivers-1.1",
        "the learned receivers have been redesigned",
        lambda row: row.scenario.learned,
    ),
    Correction(
        "plug-ins-1.1",
        "a plug-in's rx, no_eff and pilots are now those of a built-in design",
        lambda row: _design(row).function is not None,
    ),
    Correction("pilots-1.1", "the pilots now take their share of the power", _has_new_pilots),
    Correction(
        "levels-1.1",
        "null subcarriers no longer change the users' levels",
        _levels_counted_nulls,
    ),
    Correction(
        "null-subcarriers-1.1",
        "normalize and skip_invalid now leave out the null subcarriers",
        _channel_counted_nulls,
    ),
    Correction(
        "tr38901-1.1",
        'TR 38.901 is now V16.1 under every Sionna, unless channel.spec_version = "19.2"',
        _had_a_later_specification,
    ),
)


def names(rows: list[Row]) -> list[str]:
    """Of the corrections that matter to these rows."""
    return [entry.name for entry in CORRECTIONS if any(map(entry.affects, rows))]


def conflict(made_with: list[str], rows: Iterable[Row]) -> str | None:
    """Why the saved counts of ``rows`` are not what this release would count, or None."""
    if set(made_with) - {entry.name for entry in CORRECTIONS}:
        return "a later release of slp-blocks, which counts differently"
    for row in rows:
        for entry in CORRECTIONS:
            if entry.name not in made_with and entry.affects(row):
                return (
                    f"an earlier release of slp-blocks, and this one counts {row.label!r} "
                    f"differently: {entry.change}"
                )
    return None
