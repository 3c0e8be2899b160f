"""Hands out draws and takes their counts back in order, so that no count depends on timing."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Protocol

from ...backends import Array
from ..link.chain import Job, simulate
from .plan import Row


class Workers(Protocol):
    #: Chunks of draws in one job.
    chunks: int

    def capacity(self) -> int:
        """How many jobs should be under way."""

    def submit(self, job: Job) -> "Future[Array]": ...


class ThisProcess:
    chunks = 1

    def capacity(self) -> int:
        return 1

    def submit(self, job: Job) -> "Future[Array]":
        future: Future[Any] = Future()
        future.set_result(simulate(job))
        return future


def run(rows: list[Row], engine: str, workers: Workers, tick: Callable[[], None]) -> None:
    """Completes every row. ``tick`` is called often, at moments when the tallies are whole."""
    while stage := [row for row in rows if row.ready and not row.done]:
        for row in stage:
            row.begin()
        _run_stage(stage, engine, workers, tick)


def _run_stage(rows: list[Row], engine: str, workers: Workers, tick: Callable[[], None]) -> None:
    # Rows take turns: little is wasted past a stop, and they share the random numbers.
    turns = deque((row, row.tally.draws) for row in rows)
    under_way: dict[Row, deque[Future[Array]]] = {}
    while turns or under_way:
        room = workers.capacity() - sum(not f.done() for jobs in under_way.values() for f in jobs)
        while turns and room > 0:
            row, start = turns.popleft()
            if not row.done:
                job = row.job(engine, start, workers.chunks)
                under_way.setdefault(row, deque()).append(workers.submit(job))
                room -= 1
                if job.stop < row.blocks:
                    turns.append((row, job.stop))
        if not any(jobs[0].done() for jobs in under_way.values()):
            running = [f for jobs in under_way.values() for f in jobs if not f.done()]
            wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
        for row, jobs in list(under_way.items()):
            while jobs and jobs[0].done() and not row.done:
                row.take(jobs.popleft().result())
            if row.done or not jobs:
                for needless in under_way.pop(row):
                    needless.cancel()
        tick()
