"""Runs the studies' flowgraphs, and reads their curves."""

from pathlib import Path
from typing import Any

import numpy as np

import slp_blocks as slp

FLOWGRAPHS, RESULTS = Path(__file__).parent.parent / "flowgraphs", Path("results")
Rows = list[dict[str, Any]]


def simulate(name: str) -> slp.Results:
    """The results of ``flowgraphs/NAME.toml``, which is continued or reused in ``results/NAME``."""
    print(f"Running flowgraphs/{name}.toml into {RESULTS / name}", flush=True)
    return slp.simulate(FLOWGRAPHS / f"{name}.toml", out=RESULTS / name, engine="numpy")


def curve(rows: Rows, label: str, swept: dict[str, float] | None = None) -> Rows:
    return [row for row in rows if ({"label": label} | (swept or {})).items() <= row.items()]


def column(rows: Rows, name: str) -> Any:
    return np.array([row[name] for row in rows])


def table(header: list[str], lines: list[list[str]]) -> None:
    print()
    for cells in (header, ["---"] * len(header), *lines):
        print(f"| {' | '.join(cells)} |")
