"""From the tally of one curve at one point to its row of results."""

from ..flowgraph.scenario import Scenario
from ..flowgraph.schema import Table
from .statistics import Tally, decibels, interval, rounded

MEASURES = (
    "blocks", "bits", "bit_errors", "ber", "ber_low", "ber_high", "ser", "worst_user_ber",
    "worst_user_ser", "bler", "power_db", "median_power_db", "ee", "infeasible",
)  # fmt: skip


def summary(label: str, swept: Table, link: Scenario, tally: Tally, rules: Table) -> Table:
    draws = tally.draws
    bits, power = link.users * link.bits, tally.power / draws
    low, high = interval(draws, tally.bit_errors, tally.bit_error_squares, bits)
    bler = tally.block_errors / (draws * link.users)
    row = {
        "label": label,
        "design": link.design,
        **swept,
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
    if rules:
        row["stopped_by"] = "+".join(rules) if tally.stopped else "blocks"
    return row
