"""What the studies share: running flowgraphs, reading curves, and showing tables and figures."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import slp_blocks as slp
from slp_blocks.simulation.report.plots import STYLE

FLOWGRAPHS, RESULTS = Path(__file__).parent.parent / "flowgraphs", Path("results")
Rows = list[dict[str, Any]]


def simulate(name: str) -> slp.Results:
    """The results of ``flowgraphs/NAME.toml``, which is continued or reused in ``results/NAME``."""
    print(f"Running flowgraphs/{name}.toml into {RESULTS / name}", flush=True)
    return slp.simulate(FLOWGRAPHS / f"{name}.toml", out=RESULTS / name, engine="numpy")


def curve(rows: Rows, label: str, swept: dict[str, Any] | None = None) -> Rows:
    return [row for row in rows if ({"label": label} | (swept or {})).items() <= row.items()]


def column(rows: Rows, name: str) -> Any:
    return np.array([row[name] for row in rows])


def table(header: list[str], lines: list[list[str]]) -> None:
    print()
    for cells in (header, ["---"] * len(header), *lines):
        print(f"| {' | '.join(cells)} |", flush=True)


def save(figure: Figure, name: str) -> None:
    """Writes ``results/figures/NAME.png``, which ``make figures`` copies into the manual."""
    (folder := RESULTS / "figures").mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=150)
    print(f"\nThe figure is {folder / name}.png.", flush=True)


def run_parts(*parts: Callable[[], None]) -> None:
    """Runs the parts that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"There is no part {min(unknown)!r}. Choose from {', '.join(by_name)}.")
    with rc_context(STYLE):
        for name in sys.argv[1:] or by_name:
            by_name[name]()
