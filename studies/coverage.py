"""How often the runner's 95 % interval holds the true BER, on a link where theory gives it."""

import math
from pathlib import Path

from slp_blocks.simulation.flowgraph import schema
from slp_blocks.simulation.report.statistics import interval
from slp_blocks.simulation.sweep import runner
from slp_blocks.simulation.sweep.plan import plan

SEEDS, LENGTH = 2000, 100
CASES = [
    (10.0, 1000, {}),
    (1000.0, 1000, {}),
    (1000.0, 100, {}),
    (10.0, 10**6, {"bit_errors": 100}),
    (100.0, 10**6, {"block_errors": 100}),
    (10.0, 10**6, {"relative_error": 0.2}),
]


def true_ber(power: float) -> float:
    """QPSK over one Rayleigh gain. All bits of a draw share the gain, so the errors cluster."""
    return (1 - math.sqrt(power / (2 + power))) / 2


def coverage(power: float, blocks: int, rules: dict[str, float], seeds: int = SEEDS) -> float:
    link = {"precoder": {"design": "zf", "power": power, "label": "zf"}, "channel": {"users": 1}}
    sizes = {"blocks": blocks, "block_length": LENGTH, "sweep": {"seed": list(range(seeds))}}
    rows = plan(schema.normalize({**link, **sizes, "stop": rules}), Path())
    runner.run(rows, "numpy", runner.ThisProcess(), lambda: None)
    counts = [(row.tally.draws, row.tally.bit_errors, row.tally.bit_error_squares) for row in rows]
    low, high = interval(*zip(*counts, strict=True), 2 * LENGTH)
    return float(((low <= true_ber(power)) & (true_ber(power) <= high)).mean())


if __name__ == "__main__":
    print("| True BER | Ends at | Coverage |\n|---|---|---|")
    for power, blocks, rules in CASES:
        end = ", ".join(
            f"`{key} = {value}`" for key, value in (rules or {"blocks": blocks}).items()
        )
        print(f"| {true_ber(power):.1e} | {end} | {coverage(power, blocks, rules):.1%} |")
