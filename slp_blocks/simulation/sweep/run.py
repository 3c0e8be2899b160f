"""One whole run, from a flowgraph's name to the files in its folder."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from ..flowgraph import graph as flowgraph
from ..flowgraph import text
from ..flowgraph.schema import Table
from ..link import engines
from ..report import plots, results
from . import runner
from .checkpoint import Checkpoint, locked
from .plan import Row, channel_digest, plan


def _workers(count: int | None, scheduler: str | None) -> AbstractContextManager[runner.Workers]:
    if count is None and scheduler is None:
        return nullcontext(runner.ThisProcess())
    from .cluster import connect

    return connect(count, scheduler)


def run(
    name: str,
    out: Path,
    assignments: Sequence[str] = (),
    engine: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    report: Callable[[list[Row]], None] = lambda rows: None,
) -> tuple[Table, list[Path]]:
    """Runs or continues the flowgraph ``name``. Returns its results and the files written."""
    path = text.locate(name)
    graph = flowgraph.load(path, assignments)
    outputs = [results.CSV, results.JSON, *[f"{name}.png" for name in plots.planned(graph)]]
    rows = plan(graph, path.parent)
    digest, pool = channel_digest(rows), _workers(workers, scheduler)

    with locked(out):
        checkpoint = Checkpoint(out, graph, digest, rows)
        if engine == "auto":
            engine = checkpoint.engine or engines.default_engine()
        checkpoint.resume(engine, outputs)

        def tick() -> None:
            checkpoint.save(if_due=True)
            report(rows)

        if not all(row.done for row in rows):
            for row in rows:  # An engine's refusal should come before any work.
                engines.engine(engine, row.scenario.modulation, row.scenario.code)
            with pool as available:
                try:
                    runner.run(rows, engine, available, tick)
                except BaseException:
                    if any(row.tally.draws for row in rows):
                        with suppress(OSError):  # The last checkpoint is still whole.
                            checkpoint.save()
                    raise
                checkpoint.save()
        curves = len(graph["precoder"])
        summaries = [row.summary() for curve in range(curves) for row in rows[curve::curves]]
        found = results.save(out, graph, engine, digest, summaries)
        return found, [
            out / results.CSV,
            out / results.JSON,
            *plots.save(out, graph, found["rows"]),
        ]
