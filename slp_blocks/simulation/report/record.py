"""From rows to ``results.csv`` and ``results.json``."""

import csv
import io
import json
import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from ..._version import __version__
from ..flowgraph.keys import Table
from . import files

CSV, JSON = "results.csv", "results.json"


def _cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and (value.lstrip()[:1] in "=+-@" or value[0] in "\t\r"):
        return f"'{value}"
    return value


def _versions(with_sionna: bool) -> Table:
    found = {"slp-blocks": __version__, "python": platform.python_version()}
    frameworks = ("sionna", "sionna-no-rt", "tensorflow", "torch") if with_sionna else ()
    for name in ("numpy", "scipy", "numba", *frameworks):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def save(out: Path, graph: Table, engine: str, origin: Table, rows: list[Table]) -> None:
    """``origin`` holds the digests of what the flowgraph only names."""
    results = {
        "format": files.FORMAT,
        "versions": _versions(engine == "sionna" or "channel_sionna" in origin),
        "engine": engine,
        "flowgraph": graph,
        **origin,
        "rows": rows,
    }
    text = io.StringIO()
    csv.writer(text).writerows([rows[0], *[map(_cell, row.values()) for row in rows]])
    files.write(out / CSV, text.getvalue().encode())
    files.write(out / JSON, json.dumps(results, indent=1, allow_nan=False).encode())


def load(out: Path) -> Table:
    if not (out / JSON).is_file():
        raise ValueError(f"{out} has no {JSON}. Name the output folder of a finished run.")
    return files.read(out / JSON, "flowgraph", "engine", "rows")
