"""The ``slp-blocks`` command. It parses and prints; the work is done elsewhere."""

import argparse
import faulthandler
import os
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ._version import __version__
from .catalog.designs import Design
from .catalog.registry import designs, find
from .checks.arguments import count
from .checks.errors import choose
from .precoding.plugins import loading as plug_ins
from .simulation import Results, load_results, simulate
from .simulation.flowgraph import text
from .simulation.link.engines import ENGINES
from .simulation.report import outputs, tables

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


@contextmanager
def _native_messages_held() -> Iterator[None]:
    """Holds back what libraries write past Python, and shows it only if the command fails.

    TensorFlow's C++ code greets every user with lines such as "E0000 ... cuInit", whatever
    TF_CPP_MIN_LOG_LEVEL says. Python's own messages go on to the terminal. Whoever sets that
    variable to 0 asks for everything.
    """
    if os.environ.get("TF_CPP_MIN_LOG_LEVEL") == "0":
        yield
        return
    try:
        held, terminal = tempfile.TemporaryFile(), os.dup(2)  # noqa: SIM115
    except OSError:
        yield
        return
    stderr = sys.stderr
    if stderr is sys.__stderr__ and stderr is not None:
        # Never closed, since loggers that are made in the meantime keep it.
        sys.stderr = os.fdopen(os.dup(2), "w", 1, stderr.encoding, stderr.errors)
        faulthandler.enable(sys.stderr)  # A crash would otherwise pass without a word.
    os.dup2(held.fileno(), 2)
    try:
        yield
    except (ValueError, OSError):  # Our one line says it all.
        raise
    except Exception:
        with suppress(OSError):
            held.seek(0)
            os.write(terminal, held.read())
        raise
    finally:
        os.dup2(terminal, 2)
        os.close(terminal)
        held.close()
        sys.stderr = stderr


def _print_results(results: Results) -> None:
    print(tables.overview(results.flowgraph, results.rows).text())
    for listing in tables.quoted(results.flowgraph, results.rows):
        print(f"\n{listing.text()}")
    if infeasible := sum(row["infeasible"] for row in results.rows):
        print(f"Warning: {infeasible:,} vectors were infeasible, and sent as a best effort.")


def _overrides(assignments: Sequence[str]) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for key, value in map(text.assignment, assignments):
        overrides.pop(key, None)  # The last one counts, and in its own place.
        overrides[key] = value
    return overrides


def _load(sources: Sequence[str]) -> None:
    for source in dict.fromkeys(sources):
        plug_ins.load(source)


@_native_messages_held()
def _run(args: argparse.Namespace) -> int:
    out = args.out or Path("results", Path(args.file).stem)
    try:
        _load(args.plugin)
        results = simulate(
            args.file,
            out=out,
            overrides=_overrides(args.set),
            engine=choose("--engine", args.engine, ENGINES),
            workers=None if args.workers is None else count("--workers", args.workers),
            scheduler=args.scheduler,
        )
    except KeyboardInterrupt:
        print(f"Interrupted. The same command continues the run in {out}.", file=sys.stderr)
        return INTERRUPTED
    except OSError as error:
        print(
            f"slp-blocks: {str(error).rstrip('.')}. What was saved in {out} is whole, and the same "
            "command continues from there.",
            file=sys.stderr,
        )
        return FAILED
    _print_results(results)
    print(f"Engine: {results.engine}. In {out}: {', '.join(outputs.file_names(results.flowgraph))}")
    return 0


def _plot(args: argparse.Namespace) -> int:
    from .simulation.report import plots

    kind, results = choose("--format", args.format, outputs.PLOT_FORMATS), load_results(args.dir)
    if chosen := {axis: value for axis, value in (("x", args.x), ("y", args.y)) if value}:
        results.flowgraph["plot"] = [chosen]
    print(*plots.save(args.dir, results.flowgraph, results.rows, kind), sep="\n")
    return 0


def _argument(design: Design, name: str) -> str:
    if name in design.defaults:
        return f"{name}={design.defaults[name]!r:.30}"
    return f"{name}*" if name in design.required else name


@_native_messages_held()
def _designs(args: argparse.Namespace) -> int:
    _load(args.plugin)
    rows = []
    for design in map(find, designs()):
        arguments = " ".join(_argument(design, name) for name in design.arguments)
        rows.append([design.name, design.criterion.name, design.summary, arguments])
    header = ["design", "criterion", "noise model", "arguments (* required)"]
    print(tables.Listing(header, rows, left=4).text())
    return 0


def _gnuradio(args: argparse.Namespace) -> int:
    from .gnuradio import companion, doctor

    if args.action == "doctor":
        findings = doctor.examine()
        print(*[f"{'ok     ' if f.good else 'PROBLEM'} {f.text}" for f in findings], sep="\n")
        return 0 if all(finding.good for finding in findings) else FAILED
    action = companion.install if args.action == "install" else companion.uninstall
    print(action(args.dir))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="slp-blocks", description="Compare precoders under an improper jammer."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, handler: Any, summary: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when a flag is added.
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(handler=handler)
        return added

    run = command("run", _run, "simulate a flowgraph, or continue it")
    run.add_argument("file", metavar="FILE", help="a TOML flowgraph, or a shipped one's name")
    run.add_argument("--out", type=Path, metavar="DIR", help="default: results/NAME")
    run.add_argument(
        "--set", action="extend", nargs="+", default=[], metavar="KEY=VALUE", help="override a key"
    )
    run.add_argument("--engine", default="auto", help="auto (default), sionna or numpy")
    where = run.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="start N local Dask workers")
    where.add_argument("--scheduler", metavar="ADDRESS", help="join a running Dask scheduler")

    plot = command("plot", _plot, "redraw the plots of a finished run")
    plot.add_argument("dir", type=Path, metavar="DIR")
    plot.add_argument("--format", default="png", help="png (default), pdf or svg")
    for axis in "xy":
        plot.add_argument(
            f"--{axis}", metavar="COLUMN", help=f"draw one plot with this {axis} axis"
        )

    listing = command("designs", _designs, "list the precoders and their arguments")
    for takes_plug_ins in (run, listing):
        takes_plug_ins.add_argument(
            "--plugin",
            action="append",
            default=[],
            metavar="SOURCE",
            help="run this Python file or module for its @slp.design functions; repeatable",
        )

    radio = command("gnuradio", _gnuradio, "set up the blocks for GNU Radio Companion")
    radio.add_argument("action", choices=["install", "uninstall", "doctor"])
    radio.add_argument("--dir", type=Path, help="default: Companion's folder for the user's blocks")
    return parser


def _one_line(message: Warning | str, *_: Any, **__: Any) -> str:
    """A warning without the place in our code, which is of no use at the command line."""
    return f"slp-blocks: warning: {message}\n"


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # How SLURM ends a job.
        warnings.formatwarning = _one_line
        for stream in (sys.stdout, sys.stderr):  # A label may not fit the terminal's encoding.
            getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    try:
        return args.handler(args)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except (ValueError, ImportError, OSError) as error:
        print(f"slp-blocks: {error}", file=sys.stderr)
        return FAILED if isinstance(error, OSError) else BAD_INPUT
