"""Where a curve of error rates crosses a level: the number that papers quote."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...checks.arguments import number
from ...checks.errors import choose, suggest
from ..flowgraph.keys import Table

#: Keys and columns of which more is better, so that what is needed is the least that will do.
_RESOURCES = (
    "power_db", "median_power_db", "precoder.power", "precoder.power_db", "precoder.margin",
    "precoder.threshold_db", "precoder.confidence", "channel.ebno_db", "channel.antennas",
    "estimation.silent_samples",
)  # fmt: skip


def is_choice(value: Any) -> bool:
    """Whether a swept value is a name or a flag, between which nothing can be interpolated."""
    return isinstance(value, (str, bool))


def shown(value: Any) -> str:
    """A swept value for a table or a legend."""
    return str(value).lower() if is_choice(value) else f"{value:g}"


def varying(graph: Table) -> list[str]:
    """The swept keys that take more than one value, with those that take numbers first."""
    keys = [key for key, values in graph["sweep"].items() if len(set(values)) > 1]
    return sorted(keys, key=lambda key: is_choice(graph["sweep"][key][0]))


def crossing(across: Sequence[float], rates: Sequence[float], level: float) -> float:
    """Linear in log rate, falling or rising. NaN next to a rate of 0, and without a crossing."""
    for (x0, rate0), (x1, rate1) in itertools.pairwise(zip(across, rates, strict=True)):
        if level in (rate0, rate1):
            return float(x0 if rate0 == level else x1)
        if min(rate0, rate1) < level < max(rate0, rate1):
            if min(rate0, rate1) == 0:
                return math.nan
            return x0 + (x1 - x0) * math.log(level / rate0) / math.log(rate1 / rate0)
    return math.nan


def _read_off(points: list[Table], along: str, x: str, column: str, level: float) -> float:
    resource = next((name for name in (along, x) if name in _RESOURCES), None)
    points = sorted(points, key=lambda row: row[resource or along])
    if resource and points[0][column] < level:
        return math.nan  # Less than the sweep's least will do, whatever happens further up.
    return crossing([row[x] for row in points], [row[column] for row in points], level)


def _fixed(graph: Table, where: Any) -> Table:
    """``where`` with each value as the sweep spells it: 0.1 + 0.2 finds 0.3."""
    if not isinstance(where, Mapping):
        raise ValueError(f"where = {where!r:.60} must be a dict of swept keys and their values.")
    fixed = {}
    for key, wanted in where.items():
        if key not in graph["sweep"]:
            raise ValueError(
                f"where has {key!r}, which is not swept. {suggest(key, graph['sweep'])}"
            )
        values = graph["sweep"][key]
        if is_choice(values[0]):
            nearest = next((value for value in values if value == wanted), None)
        else:
            target = number(f"where[{key!r}]", wanted, lambda value: True, "a number")
            nearest = min(values, key=lambda value: abs(value - target))
            if not math.isclose(nearest, target, rel_tol=1e-7, abs_tol=1e-300):
                nearest = None
        if nearest is None:
            raise ValueError(
                f"where has {key} = {wanted!s:.60}, but the sweep has {values}. Take one."
            )
        fixed[key] = nearest
    return fixed


def needed(
    graph: Table, rows: list[Table], column: str, level: float, where: Any, x: str | None
) -> dict[str, float]:
    """See ``Results.needed``."""
    if all(is_choice(graph["sweep"][key][0]) for key in varying(graph)):
        raise ValueError(
            "needed follows a curve, but no key takes two numbers. Add a sweep, such as "
            "precoder.power_db = [10, 20, 30]."
        )
    fixed = _fixed(graph, where)
    free = [key for key in varying(graph) if key not in fixed]
    if not free or is_choice(graph["sweep"][free[0]][0]):
        raise ValueError(f"where = {where} fixes every swept key. Leave out the one to read off.")
    numeric = [name for name, value in rows[0].items() if not is_choice(value)]
    x = free[0] if x is None else choose("x", x, numeric)
    along = x if x in free else free[0]
    if further := [key for key in free if key != along]:
        example = {key: graph["sweep"][key][0] for key in further} | fixed
        raise ValueError(
            f"needed follows {along}, but the sweep also has {' and '.join(further)}. Choose a "
            f"value with where, such as where={example}."
        )
    curves: dict[str, list[Table]] = {row["label"]: [] for row in rows}
    for row in rows:
        if fixed.items() <= row.items():
            curves[row["label"]].append(row)
    return {label: _read_off(points, along, x, column, level) for label, points in curves.items()}
