"""One whole run, from a flowgraph to its results and the files in its folder."""

import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...checks.arguments import count
from ...checks.errors import choose
from ...precoding.plugins import loading as plug_ins
from ..flowgraph.graph import load
from ..link import chain, engines
from ..report import outputs, record
from ..report.results import Results
from . import runner
from .checkpoint import Checkpoint, locked
from .origin import origins
from .progress import reporter
from .rows import Row, build_rows, summaries

#: Gives workers that know the named designs.
Pool = Callable[[set[str]], AbstractContextManager[runner.Workers]]


def _pool(workers: Any, scheduler: Any) -> Pool:
    """Checks the arguments, and starts nothing yet."""
    if workers is None and scheduler is None:
        return lambda designs: nullcontext(runner.ThisProcess())
    if workers is not None and scheduler is not None:
        raise ValueError(
            f"workers = {workers!r} and scheduler = {scheduler!r} exclude each other. Keep one."
        )
    if workers is None and not isinstance(scheduler, str):
        raise ValueError(
            f"scheduler = {scheduler!r:.60} must be an address, such as client.scheduler.address."
        )
    from .cluster import connect

    return partial(connect, None if workers is None else count("workers", workers), scheduler)


def _complete(
    rows: list[Row], engine: str, pool: Pool, progress: bool, save: Callable[[bool], None]
) -> None:
    """``save(if_due)`` keeps the tallies."""
    if all(row.done for row in rows):
        return
    for row in rows:  # A refusal should come before any work.
        chain.check(row.job(engine, 0, 1))
    designs = {row.scenario.design for row in rows}
    with reporter(rows, progress) as report, pool(designs) as workers:

        def tick() -> None:
            save(True)
            report()

        try:
            runner.run(rows, engine, workers, tick)
        except BaseException:
            if any(row.tally.draws for row in rows):
                with suppress(OSError):  # The last checkpoint is still whole.
                    save(False)
            raise
        save(False)


def simulate(
    flowgraph: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    engine: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Results:
    """Runs every curve of a flowgraph at every point of its sweep, as ``slp-blocks run`` does.

    ``flowgraph``
        A TOML file, the name of a shipped one, or a dict shaped like the TOML. NumPy numbers and
        arrays do for numbers and lists, and ``"channel": {"model": "array", "h": h}`` takes
        channels [draws, users, antennas] from memory.
    ``out``
        A folder for the tables, the plots and a checkpoint, from which the same call continues.
        Without it nothing is written.
    ``overrides``
        Values by their dotted keys, as for ``--set``: ``{"channel.users": 4}``.
    ``engine``
        ``"numpy"``, ``"sionna"``, or ``"auto"``, which takes Sionna where it is installed.
    ``workers``, ``scheduler``
        How many local Dask workers to start, or the address of a running scheduler. The counts
        depend on neither.
    ``progress``
        Whether to show how far the run is.

    >>> link = {"precoder": {"design": "zf"}, "channel": {"model": "awgn", "users": 1}}
    >>> sweep = {"precoder.power_db": range(6, 12)}
    >>> results = simulate({**link, "sweep": sweep}, engine="numpy", progress=False)
    >>> round(results.needed(ber=1e-2)["zf"], 1)  # QPSK needs an Es/N0 of 7.33 dB.
    7.3
    """
    engine, pool = choose("engine", engine, engines.ENGINES), _pool(workers, scheduler)
    if not isinstance(out, (str, os.PathLike, type(None))):
        raise ValueError(f"out = {out!r:.60} must be the path of a folder, or None.")
    graph, home, h = load(flowgraph, overrides)
    file_names = outputs.file_names(graph)
    rows = build_rows(graph, home, h)

    if out is None:
        engine = engines.default_engine() if engine == "auto" else engine
        _complete(rows, engine, pool, progress, lambda if_due: None)
        return Results(summaries(graph, rows), graph, engine)

    from ..report import plots

    folder, origin = Path(out).expanduser(), origins(rows, h)
    with locked(folder), plug_ins.running(origin.get("plugins", {})):
        checkpoint = Checkpoint(folder, graph, origin, rows)
        if engine == "auto":
            engine = checkpoint.engine or engines.default_engine()
        checkpoint.resume(engine, file_names)
        _complete(rows, engine, pool, progress, checkpoint.save)
        results = Results(summaries(graph, rows), graph, engine)
        record.save(folder, graph, engine, origin, results.rows)
        plots.save(folder, graph, results.rows)
    return results
