"""The rows of a run: each curve at each point, checked before anything is simulated."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from ...backends import Array
from ...channel_files import ChannelSource
from ..flowgraph import graph as flowgraph
from ..flowgraph.keys import Table
from ..flowgraph.scenario import Scenario, scenario
from ..link.chain import Job
from ..report import columns
from ..report.statistics import Tally, rounded
from .sources import Sources, StoredChannels


@dataclass(eq=False)
class Row:
    label: str
    swept: Table
    scenario: Scenario
    blocks: int
    rules: Table
    stored: StoredChannels | None
    like: "Row | None" = None
    tally: Tally = field(default_factory=Tally)

    @property
    def source(self) -> ChannelSource | None:
        return None if self.stored is None else self.stored.source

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
        stored = None if self.stored is None else self.stored.read(start, stop)
        return Job(self.scenario, engine, start, stop, stored)


def build_rows(graph: Table, folder: Path, h: Array = None) -> list[Row]:
    """Point by point, and within a point curve by curve. Paths are relative to ``folder``."""
    rows: list[Row] = []
    sources = Sources(folder, h)
    for swept, point in flowgraph.points(graph):
        stored, rules, here = sources.at(point), point.get("stop", {}), {}
        source = None if stored is None else stored.source
        for table in point["precoder"]:
            label, found = table["label"], scenario(point, table, source)
            here[label] = Row(label, swept, found, point["blocks"], rules, stored)
        for table in point["precoder"]:
            here[table["label"]].like = here.get(table.get("power_like"))
        rows.extend(here.values())
    return rows


def summaries(graph: Table, rows: list[Row]) -> list[Table]:
    """The rows of the results, curve by curve."""
    curves = len(graph["precoder"])
    return [row.summary() for curve in range(curves) for row in rows[curve::curves]]
