"""Distributes draws and collects their counts in order, so that no count depends on timing."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple, Protocol

from ...backends import Array
from ..link.chain import Job, simulate
from .rows import Row

#: Jobs that one process runs one after another, by their rows.
JobGroup = dict[Row, Job]
#: Behind a group that is late, at most so many times the workers' capacity wait in memory.
BACKLOG = 16


class Workers(Protocol):
    #: Chunks of draws in one job, and jobs in one group.
    chunks: int
    jobs: int

    def capacity(self) -> int:
        """How many groups should be under way."""

    def submit(self, jobs: list[Job]) -> "Future[list[Array]]": ...

    def result(self, future: "Future[list[Array]]") -> list[Array]:
        """The records of a group that has ended, or its error in the user's terms."""


class ThisProcess:
    chunks = jobs = 1

    def capacity(self) -> int:
        return 1

    def submit(self, jobs: list[Job]) -> "Future[list[Array]]":
        future: Future[list[Array]] = Future()
        future.set_result([simulate(job) for job in jobs])
        return future

    def result(self, future: "Future[list[Array]]") -> list[Array]:
        return future.result()


class _Submitted(NamedTuple):
    rows: list[Row]
    future: "Future[list[Array]]"


def run(rows: list[Row], engine: str, workers: Workers, tick: Callable[[], None]) -> None:
    """Completes every row. ``tick`` is called often, at moments when the tallies are whole."""
    while stage := [row for row in rows if row.ready and not row.done]:
        for row in stage:
            row.begin()
        _run_stage(_job_groups(stage, engine, workers), workers, tick)


def _job_groups(rows: list[Row], engine: str, workers: Workers) -> Iterator[JobGroup]:
    """Rows take turns: little is wasted past a stop, and they share the random numbers.

    Those whose channels are costly take their turn together, one batch of channels at a time,
    which the process that runs them then generates once.
    """
    by_channel: dict[object, dict[Row, int]] = {}
    for row in rows:
        shared = row.scenario.channel_key
        by_channel.setdefault(row if shared is None else shared, {})[row] = row.tally.draws
    turns = deque(by_channel.values())
    while turns:
        next_draw = {
            row: start
            for row, start in turns.popleft().items()
            if start < row.blocks and not row.done
        }
        if not next_draw:
            continue
        turns.append(next_draw)
        end = _job_end(next(iter(next_draw)), min(next_draw.values()), workers.chunks)
        behind = [row for row, start in next_draw.items() if start < end]
        for first in range(0, len(behind), workers.jobs):
            together = behind[first : first + workers.jobs]
            yield {row: row.job(engine, next_draw[row], end) for row in together}
        next_draw.update(dict.fromkeys(behind, end))


def _job_end(row: Row, start: int, chunks: int) -> int:
    """Where a job that begins at the draw ``start`` ends."""
    scenario = row.scenario
    if scenario.channel_key is not None:
        return (start // scenario.channel_batch + 1) * scenario.channel_batch
    return (start // scenario.chunk + chunks) * scenario.chunk


def _run_stage(groups: Iterator[JobGroup], workers: Workers, tick: Callable[[], None]) -> None:
    under_way: list[_Submitted] = []
    while True:
        capacity, running = workers.capacity(), _running(under_way)
        for _ in range(min(capacity - len(running), BACKLOG * capacity - len(under_way))):
            if group := next(groups, None):
                under_way.append(_Submitted(list(group), workers.submit(list(group.values()))))
        if not under_way:
            return
        if not under_way[0].future.done():
            wait(_running(under_way), timeout=0.5, return_when=FIRST_COMPLETED)
        under_way = _collect(under_way, workers)
        tick()


def _running(under_way: list[_Submitted]) -> "list[Future[list[Array]]]":
    return [group.future for group in under_way if not group.future.done()]


def _collect(under_way: list[_Submitted], workers: Workers) -> list[_Submitted]:
    """Gives each row the records that are next in its line. Returns the groups that are left."""
    left: list[_Submitted] = []
    waiting: set[Row] = set()
    for group in under_way:
        if all(row.done for row in group.rows):
            group.future.cancel()
        elif group.future.done() and waiting.isdisjoint(group.rows):
            for row, records in zip(group.rows, workers.result(group.future), strict=True):
                if not row.done:
                    row.take(records)
        else:
            left.append(group)
            waiting.update(group.rows)
    return left
