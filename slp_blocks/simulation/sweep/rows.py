"""The rows of a run: each curve at each point, checked before anything is simulated."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from ...backends import Array
from ...channel_files import ChannelArray, ChannelFile, ChannelSource
from ..flowgraph import graph as flowgraph
from ..flowgraph.keys import Table
from ..flowgraph.ofdm import Ofdm, ofdm
from ..flowgraph.scenario import Scenario, scenario
from ..flowgraph.schema import FILE_KEYS, STORED
from ..link import channels
from ..link.chain import Job
from ..report import columns
from ..report.statistics import Tally, rounded

_SIZES = ("users", "receive_antennas", "antennas")


@dataclass(eq=False)
class Row:
    label: str
    swept: Table
    scenario: Scenario
    blocks: int
    rules: Table
    source: ChannelSource | None
    like: "Row | None" = None
    tally: Tally = field(default_factory=Tally)

    @property
    def ready(self) -> bool:
        """Whether its power is settled."""
        return self.like is None or self.like.done

    @property
    def done(self) -> bool:
        current = self.ready and self.tally.borrowed_power == self._borrowed_power()
        return current and (self.tally.stopped or self.tally.draws >= self.blocks)

    def _borrowed_power(self) -> float | None:
        if self.like is None:
            return None
        # Rounded, so that the last bit of a sum cannot restart a row.
        return rounded(self.like.tally.power / self.like.tally.draws)

    def begin(self) -> None:
        """A longer run changes the power that a row borrows, and so voids its counts."""
        if (power := self._borrowed_power()) is not None:
            self.scenario = replace(
                self.scenario, arguments={**self.scenario.arguments, "power": power}
            )
            if power != self.tally.borrowed_power:
                self.tally = Tally(borrowed_power=power)

    def take(self, records: Array) -> None:
        # On a copy, so that Ctrl-C cannot leave half a chunk in the checkpoint.
        tally = self.tally.copy()
        tally.add(records, self.rules, self.scenario.users * self.scenario.bits)
        self.tally = tally

    def summary(self) -> Table:
        return columns.summary(self.label, self.swept, self.scenario, self.tally, self.rules)

    def job(self, engine: str, start: int, stop: int) -> Job:
        stop = min(stop, self.blocks)
        stored = self.source and channels.from_source(self.source, start, stop)
        return Job(self.scenario, engine, start, stop, stored)


def _open(channel: Table, folder: Path, h: Array, grid: Ofdm | None) -> ChannelSource:
    keys = {key: channel[key] for key in (*FILE_KEYS, *_SIZES) if key in channel}
    skip_invalid = keys.pop("skip_invalid", False)
    if channel["model"] == "file":
        if "path" not in keys:
            raise ValueError(
                'channel.path is missing. Add the file\'s name, such as path = "h.mat".'
            )
        keys["path"] = folder / Path(keys["path"]).expanduser()
    elif stray := [key for key in ("path", "variable") if key in keys]:
        raise ValueError(
            f"channel.{stray[0]} = {keys[stray[0]]!r} is for model = 'file', but model = 'array'. "
            "Change the model, or drop the key."
        )
    try:
        source = ChannelFile(**keys) if channel["model"] == "file" else ChannelArray(h, **keys)
        if grid and source.subcarriers == grid.fft_size:
            source.keep_subcarriers(grid.used)
        source.check(skip_invalid)
    except ValueError as error:
        raise ValueError(f"channel: {error}") from None
    return source


def build_rows(graph: Table, folder: Path, h: Array = None) -> list[Row]:
    """Point by point, and within a point curve by curve. Paths are relative to ``folder``."""
    rows: list[Row] = []
    sources: dict[object, ChannelSource] = {}
    for swept, point in flowgraph.points(graph):
        channel, grid, here = point["channel"], ofdm(point), {}
        nulls = grid and (grid.fft_size, grid.guards, grid.dc_null)
        shape = (*map(channel.get, _SIZES), nulls)
        if channel["model"] in STORED and shape not in sources:
            sources[shape] = _open(channel, folder, h, grid)
        source, rules = sources.get(shape), point.get("stop", {})
        for table in point["precoder"]:
            label, found = table["label"], scenario(point, table, source)
            here[label] = Row(label, swept, found, point["blocks"], rules, source)
        for table in point["precoder"]:
            here[table["label"]].like = here.get(table.get("power_like"))
        rows.extend(here.values())
    return rows


def summaries(graph: Table, rows: list[Row]) -> list[Table]:
    """The rows of the results, curve by curve."""
    curves = len(graph["precoder"])
    return [row.summary() for curve in range(curves) for row in rows[curve::curves]]
