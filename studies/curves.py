"""Runs the studies' flowgraphs, and reads their curves."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from slp_blocks.simulation.sweep.run import run

FLOWGRAPHS, RESULTS = Path(__file__).parent.parent / "flowgraphs", Path("results")
Rows = list[dict[str, Any]]


def simulate(name: str) -> Rows:
    """The rows of ``flowgraphs/NAME.toml``, which is continued or reused in ``results/NAME``."""
    print(f"Running flowgraphs/{name}.toml into {RESULTS / name}", flush=True)
    return run(str(FLOWGRAPHS / f"{name}.toml"), RESULTS / name, engine="numpy")[0]["rows"]


def curve(rows: Rows, label: str, swept: dict[str, float] | None = None) -> Rows:
    return [row for row in rows if ({"label": label} | (swept or {})).items() <= row.items()]


def column(rows: Rows, name: str) -> Any:
    return np.array([row[name] for row in rows])


def crossing(rows: Rows, x: str, y: str, level: float) -> float:
    """The x at which y first falls to ``level``, linear in log y. NaN if the sweep misses it."""
    across, values = column(rows, x), column(rows, y)
    after = int(np.argmax(values <= level))
    if after == 0 or values[after] == 0:
        return math.nan
    pair = [after, after - 1]
    return float(np.interp(math.log(level), np.log(values[pair]), across[pair]))


def table(header: list[str], lines: list[list[str]]) -> None:
    print()
    for cells in (header, ["---"] * len(header), *lines):
        print(f"| {' | '.join(cells)} |")
