"""From tallies to ``results.csv`` and ``results.json``."""

import csv
import io
import json
import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from ..._version import __version__
from ..flowgraph.schema import Table
from ..sweep import folder
from ..sweep.plan import Row
from .statistics import decibels, interval, rounded

CSV, JSON = "results.csv", "results.json"
MEASURES = (
    "blocks", "bits", "bit_errors", "ber", "ber_low", "ber_high", "ser", "worst_user_ber",
    "worst_user_ser", "bler", "power_db", "median_power_db", "ee", "infeasible",
)  # fmt: skip


def _summary(row: Row) -> Table:
    tally, link, draws = row.tally, row.scenario, row.tally.draws
    bits, power = link.users * link.bits, tally.power / draws
    low, high = interval(draws, tally.bit_errors, tally.bit_error_squares, bits)
    bler = tally.block_errors / (draws * link.users)
    summary = {
        "label": row.label,
        "design": link.design,
        **row.swept,
        "blocks": draws,
        "bits": draws * bits,
        "bit_errors": tally.bit_errors,
        "ber": tally.bit_errors / (draws * bits),
        "ber_low": rounded(low),
        "ber_high": rounded(high),
        "ser": tally.symbol_errors / (draws * link.users * link.length),
        "worst_user_ber": tally.worst_bit_errors / (draws * link.bits),
        "worst_user_ser": tally.worst_symbol_errors / (draws * link.length),
        "bler": bler,
        "power_db": round(float(decibels(power)), 8) + 0.0,
        "median_power_db": tally.median_power_db(),
        "ee": rounded((1 - bler) * bits / link.length / power) if power else 0.0,
        "infeasible": tally.infeasible,
    }
    if row.rules:
        summary["stopped_by"] = "+".join(row.rules) if tally.stopped else "blocks"
    return summary


def _cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and (value.lstrip()[:1] in "=+-@" or value[0] in "\t\r"):
        return f"'{value}"
    return value


def _versions(engine: str) -> Table:
    found = {"slp-blocks": __version__, "python": platform.python_version()}
    frameworks = ("sionna", "sionna-no-rt", "tensorflow", "torch") if engine == "sionna" else ()
    for name in ("numpy", "scipy", "numba", *frameworks):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def save(out: Path, graph: Table, engine: str, digest: str | None, rows: list[Row]) -> Table:
    """Writes both files, curve by curve, and returns the content of the JSON one."""
    curves = len(graph["precoder"])
    summaries = [_summary(row) for curve in range(curves) for row in rows[curve::curves]]
    results = {
        "format": folder.FORMAT,
        "versions": _versions(engine),
        "engine": engine,
        "flowgraph": graph,
        "channel_sha256": digest,
        "rows": summaries,
    }
    text = io.StringIO()
    csv.writer(text).writerows([summaries[0], *[map(_cell, row.values()) for row in summaries]])
    folder.write(out / CSV, text.getvalue().encode())
    folder.write(out / JSON, json.dumps(results, indent=1, allow_nan=False).encode())
    return results


def load(out: Path) -> Table:
    if not (out / JSON).is_file():
        raise ValueError(f"{out} has no {JSON}. Name the --out folder of a finished run.")
    return folder.read(out / JSON, "flowgraph", "rows")
