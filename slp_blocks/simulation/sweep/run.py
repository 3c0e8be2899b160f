"""One whole run, from a flowgraph to its results and the files in its folder."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...catalog.registry import find
from ...checks.arguments import count
from ...checks.errors import choose
from ...precoding.plugins import loading as plug_ins
from ..flowgraph.graph import load
from ..flowgraph.keys import Table
from ..link import chain, engines
from ..link.environment import python_seed_kept
from ..report import outputs, record
from ..report.crossing import varying
from ..report.results import Results
from . import runner
from .checkpoint import Checkpoint
from .folder import locked
from .origin import origins
from .progress import reporter
from .rows import Row, build_rows, summaries

#: Gives workers that know the named designs.
Pool = Callable[[set[str]], AbstractContextManager[runner.Workers]]
_NOISE_KEYS = ("channel.ebno_db", "channel.no_db", "channel.no")
_POWER_COLUMNS = {"power_db", "median_power_db", "ee"}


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
    with python_seed_kept():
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


def _warn_of_flat_curves(graph: Table, rows: list[Row]) -> None:
    """Without ``power``, a least-power design keeps its error rate whatever the noise is."""
    swept = [key for key in varying(graph) if key in _NOISE_KEYS]
    axes = [plot.get(axis) for plot in graph["plot"] for axis in "xy"]
    if not swept or not _POWER_COLUMNS.isdisjoint(axes):
        return
    follows = [row for row in rows if find(row.scenario.design).level_follows_noise]
    built_in = [row for row in follows if find(row.scenario.design).function is None]
    if labels := [row.label for row in built_in if "power" not in row.scenario.arguments]:
        warnings.warn(
            f"{swept[0]} is swept, but without power the transmit power of "
            f"{', '.join(map(repr, dict.fromkeys(labels)))} follows the noise, so the sweep does "
            "not set the SNR. Give power or power_db, or plot the measured power_db.",
            stacklevel=3,
        )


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

    All curves and points see the same bits, channel realisations and noise. The counts depend on
    the flowgraph's ``seed``, but neither on the workers nor on interruptions.

    Parameters
    ----------
    flowgraph : path, str or dict
        A TOML file, the name of a shipped one such as ``"quickstart"``, or a dict shaped like the
        TOML. NumPy numbers and arrays do for numbers and lists, and ``"channel": {"model":
        "array", "h": h}`` takes channels [draws, users, antennas] from memory.
    out : path, optional
        A folder for the tables, the plots and a checkpoint, from which the same call continues.
        Without it nothing is written.
    overrides : dict, optional
        Values by their dotted keys, as for ``--set``: ``{"channel.users": 4}``.
    engine : {"auto", "numpy", "sionna"}
        Whose mapper, demapper and codec to use. ``"auto"`` takes Sionna's where it is installed.
    workers : int, optional
        How many local Dask workers to start. By default the run stays in this process.
    scheduler : str, optional
        In place of ``workers``, the address of a running Dask scheduler.
    progress : bool
        Whether to show how far the run is.

    Returns
    -------
    Results
        One row of counts and rates for each curve and point.

    Raises
    ------
    ValueError
        If the flowgraph is invalid, or if ``out`` holds counts that this run cannot continue.

    References
    ----------
    E. L. Korn and B. I. Graubard, "Confidence Intervals for Proportions with Small Expected Number
    of Positive Counts Estimated from Survey Data", Survey Methodology, 1998, for the interval of a
    bit error rate whose errors come in clusters.

    Examples
    --------
    >>> link = {"precoder": {"design": "zf"}, "channel": {"model": "awgn", "users": 1}}
    >>> sweep = {"precoder.power_db": range(6, 12)}
    >>> results = simulate({**link, "sweep": sweep}, engine="numpy", progress=False)
    >>> round(results.needed(ber=1e-2)["zf"], 1)  # QPSK needs an Es/N0 of 7.33 dB.
    7.3
    """
    engine, pool = choose("engine", engine, engines.ENGINES), _pool(workers, scheduler)
    if not isinstance(out, (str, os.PathLike, type(None))):
        raise ValueError(f"out = {out!r:.60} must be the path of a folder, or None.")
    graph, home, h, shipped = load(flowgraph, overrides)
    outputs.plots(graph)  # A plot that cannot be drawn is refused before any work.
    rows = build_rows(graph, home, h)
    _warn_of_flat_curves(graph, rows)

    if out is None:
        engine = engines.resolved(engine)
        _complete(rows, engine, pool, progress, lambda if_due: None)
        return Results(summaries(graph, rows), graph, engine)

    from ..report import plots

    folder, origin = Path(out).expanduser(), origins(rows, h)
    with locked(folder), plug_ins.running(origin.get("plugins", {})):
        checkpoint = Checkpoint(folder, graph, origin, rows)
        engine = checkpoint.resume(engine, shipped)
        _complete(rows, engine, pool, progress, checkpoint.save)
        results = Results(summaries(graph, rows), graph, engine)
        record.save(folder, graph, engine, origin, results.rows)
        plots.save(folder, graph, results.rows)
    return results
