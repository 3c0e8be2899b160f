"""The power at which one curve crosses a level, without simulating the rest of the curve."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import slp_blocks as slp
from slp_blocks.simulation.report.crossing import crossing

LEVELS = {"ber": 1e-3, "outage": 0.1, "bler": 0.1}
#: In dB. The last round steps by STEP, and a curve that has not crossed at TOP never does.
START, STEP, TOP = 8, 2, 56
Row = dict[str, Any]


class Need(NamedTuple):
    power_db: float  #: NaN if the curve never crosses
    doubt_db: float  #: half the width of the 95 % interval
    row: Row  #: of the last point that was simulated


def point(graph: dict[str, Any], power_db: int, blocks: int) -> Row:
    overrides = {"precoder.power_db": power_db, "blocks": blocks}
    engine = "sionna" if "code" in graph else "numpy"
    return slp.simulate(graph, overrides=overrides, engine=engine, progress=False).rows[0]


def _walk(at: Callable[[int], Row], y: str, power: int, step: int) -> dict[int, Row]:
    """The points from ``power`` to just past the crossing, or to where hope for one ends."""
    rows = {power: at(power)}
    above = rows[power][y] > LEVELS[y]
    while (rows[power][y] > LEVELS[y]) == above and (power < TOP or not above):
        last, power = rows[power][y], power + (step if above else -step)
        rows[power] = at(power)
        if above and last < rows[power][y] and last < 5 * LEVELS[y]:
            break  # Under a channel error, a curve may turn up again.
    return rows


def _spread(row: Row, y: str) -> float:
    """Half the width of the 95 % interval of log(rate), at the crossing."""
    if y == "ber":
        return math.log(row["ber_high"] / row["ber_low"]) / 2
    # At worst, all users of a draw fail together.
    return 1.96 * math.sqrt((1 - LEVELS[y]) / (LEVELS[y] * row["blocks"]))


def need(graph: dict[str, Any], y: str, start: int | None = None) -> Need:
    """For a flowgraph of one curve. Without a ``start``, two rounds on few draws find one."""
    rounds = [(2 * STEP, 40), (STEP, 250)] if start is None else []
    power = START if start is None else start
    for step, blocks in [*rounds, (STEP, graph["blocks"])]:
        rows = _walk(lambda db, blocks=blocks: point(graph, db, blocks), y, power, step)
        distance = {db: abs(math.log((row[y] + 1e-9) / LEVELS[y])) for db, row in rows.items()}
        power = min(distance, key=distance.__getitem__)

    ends = sorted(list(rows)[-2:])
    rates = [rows[db][y] for db in ends]
    if min(rates) > LEVELS[y]:
        return Need(math.nan, math.nan, rows[power])
    if min(rates) == 0:
        raise ValueError(f"{y} falls to 0 at {ends[1]} dB. Give the flowgraph more blocks.")
    slope = math.log(rates[0] / rates[1]) / STEP
    return Need(crossing(ends, rates, LEVELS[y]), _spread(rows[power], y) / slope, rows[power])
