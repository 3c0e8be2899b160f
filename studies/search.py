"""The power at which one curve crosses a level, without simulating the rest of the curve."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import slp_blocks as slp
from slp_blocks.catalog.registry import find
from slp_blocks.modulation.constellations import geometry
from slp_blocks.simulation.report.crossing import crossing

LEVELS = {"ber": 1e-3, "outage": 0.1, "bler": 0.1}
#: In dB. The last round steps by STEP, and a curve that has not crossed at TOP never does.
START, STEP, TOP = 8, 2, 56
#: A first look at a curve, or at a receiver, takes this share of the channel realisations.
FIRST_LOOK = 1 / 6
Graph = Row = dict[str, Any]


class Need(NamedTuple):
    power_db: float  #: NaN if the curve never crosses
    half_width_db: float  #: of the 95 % interval
    row: Row  #: of the point nearest to the crossing
    blind: bool = False

    def __str__(self) -> str:
        return "–" if math.isnan(self.power_db) else f"{self.power_db:.1f}" + "ᵇ" * self.blind


def point(graph: Graph, power_db: int, share: float = 1.0) -> Row:
    overrides = {"precoder.power_db": power_db, "blocks": round(share * graph["blocks"])}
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


def _nearest(rows: dict[int, Row], y: str) -> int:
    return min(rows, key=lambda db: abs(math.log((rows[db][y] + 1e-9) / LEVELS[y])))


def _spread(row: Row, y: str) -> float:
    """Half the width of the 95 % interval of log(rate), at the crossing."""
    if y == "ber":
        return math.log(row["ber_high"] / row["ber_low"]) / 2
    # At worst, all users of a channel realisation fail together.
    return 1.96 * math.sqrt((1 - LEVELS[y]) / (LEVELS[y] * row["blocks"]))


def need(graph: Graph, y: str, start_db: float | None = None) -> Need:
    """For a flowgraph of one curve. Without ``start_db``, a first look finds where to start."""
    if start_db is None:
        start_db = _nearest(_walk(lambda db: point(graph, db, FIRST_LOOK), y, START, 2 * STEP), y)
    rows = _walk(lambda db: point(graph, db), y, STEP * round(start_db / STEP), STEP)
    ends, row = sorted(list(rows)[-2:]), rows[_nearest(rows, y)]
    rates = [rows[db][y] for db in ends]
    blind = graph.get("estimation", {}).get("receiver") == "learned"
    if min(rates) > LEVELS[y]:
        return Need(math.nan, math.nan, row, blind)
    if min(rates) == 0:
        raise ValueError(f"{y} falls to 0 at {ends[1]} dB. Give the flowgraph more blocks.")
    slope = math.log(rates[0] / rates[1]) / STEP
    return Need(crossing(ends, rates, LEVELS[y]), _spread(row, y) / slope, row, blind)


def with_receiver(graph: Graph, demapper: str, receiver: str = "given") -> Graph:
    return graph | {
        "precoder": graph["precoder"] | {"demapper": demapper},
        "estimation": graph.get("estimation", {}) | {"receiver": receiver},
    }


def best(graph: Graph, y: str, start_db: float | None = None) -> Need:
    """As ``need``, with the improper demapper and the better of the two receivers.

    The genie-aided receiver knows all that the blind one estimates if the design is linear and the
    constellation complex. Otherwise it takes the noise for circular, and the blind one may win.
    """
    given, blind = [with_receiver(graph, "improper", kind) for kind in ("given", "learned")]
    found, precoder = need(given, y, start_db), graph["precoder"]
    if find(precoder["design"]).criterion.linear and not geometry(precoder["modulation"]).real:
        return found
    # Both see the same samples here, a little below the crossing so that errors are frequent.
    power_db = STEP * math.floor(found.power_db / STEP) - STEP
    rates = [point(link, power_db, FIRST_LOOK)[y] for link in (given, blind)]
    if rates[1] > 0.95 * rates[0]:  # A twentieth of the errors is 0.2 dB at most.
        return found
    other = need(blind, y, found.power_db - STEP / 2)
    return other if other.power_db < found.power_db else found
