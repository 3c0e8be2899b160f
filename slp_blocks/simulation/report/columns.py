"""From the tally of one curve at one point to its row of results."""

from collections.abc import Container

from ..flowgraph.keys import Table
from ..flowgraph.scenario import Scenario
from .statistics import Tally, decibels, interval, rounded

MEASURES = (
    "blocks", "bits", "bit_errors", "ber", "ber_low", "ber_high", "ser", "worst_user_ber",
    "worst_user_ser", "bler", "power_db", "median_power_db", "ee", "infeasible",
)  # fmt: skip
#: Columns that a flowgraph must ask for: the key that does so, and how to write it.
OPTIONAL = {
    "rate": ("rate", "a [rate] table with a target"),
    "outage": ("rate", "a [rate] table with a target"),
    "papr_db": ("papr", "papr = true"),
}
#: Shares of bits, symbols or blocks, with the level at which each is usually quoted.
QUOTED_LEVELS = {
    "ber": 1e-3, "ser": 1e-3, "worst_user_ber": 1e-3, "worst_user_ser": 1e-3, "bler": 0.1,
    "outage": 0.1,
}  # fmt: skip
ERROR_RATES = (*QUOTED_LEVELS, "ber_low", "ber_high")
#: An interval that ends below so many errors in the bits counted is reported as reaching 0.
FEWEST_ERRORS = 0.1


def asked_for(graph: Table) -> list[str]:
    """The optional columns that this flowgraph's results have."""
    tables = {key.partition(".")[0] for key in graph["sweep"]}
    return [column for column, (key, _) in OPTIONAL.items() if graph.get(key) or key in tables]


def require(argument: str, column: str, present: Container[str]) -> None:
    if column in OPTIONAL and column not in present:
        raise ValueError(f"{argument} needs {OPTIONAL[column][1]} in the flowgraph. Add it.")


def summary(label: str, swept: Table, scenario: Scenario, tally: Tally, rules: Table) -> Table:
    draws = tally.draws
    bits, power = scenario.users * scenario.bits, tally.power / draws
    low, high = interval(draws, tally.bit_errors, tally.bit_error_squares, bits)
    bler = tally.block_errors / (draws * scenario.users)
    row = {
        "label": label,
        "design": scenario.design,
        **swept,
        "blocks": draws,
        "bits": draws * bits,
        "bit_errors": tally.bit_errors,
        "ber": tally.bit_errors / (draws * bits),
        "ber_low": rounded(low) if low * draws * bits >= FEWEST_ERRORS else 0.0,
        "ber_high": rounded(high),
        "ser": tally.symbol_errors / (draws * scenario.users * scenario.symbols),
        "worst_user_ber": tally.worst_bit_errors / (draws * scenario.bits),
        "worst_user_ser": tally.worst_symbol_errors / (draws * scenario.symbols),
        "bler": bler,
        "power_db": round(float(decibels(power)), 8) + 0.0,
        "median_power_db": tally.median_power_db(),
        "ee": rounded((1 - bler) * bits / scenario.uses / power) if power else 0.0,
        "infeasible": tally.infeasible,
    }
    if rules:
        row["stopped_by"] = "+".join(rules) if tally.stopped else "blocks"
    if scenario.rate_target:
        row["rate"] = rounded(tally.rate / (draws * scenario.users))
        row["outage"] = tally.outages / (draws * scenario.users)
    if scenario.papr:
        row["papr_db"] = tally.papr_db()
    return row
