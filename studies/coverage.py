"""How often the runner's 95 % interval holds the true BER, on a link where theory gives it."""

import math

import slp_blocks as slp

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
    link = {"precoder": {"design": "zf", "power": power}, "channel": {"users": 1}}
    sizes = {"blocks": blocks, "block_length": LENGTH, "sweep": {"seed": range(seeds)}}
    rows = slp.simulate({**link, **sizes, "stop": rules}, engine="numpy").rows
    return sum(row["ber_low"] <= true_ber(power) <= row["ber_high"] for row in rows) / seeds


if __name__ == "__main__":
    print("| True BER | Ends at | Coverage |\n|---|---|---|")
    for power, blocks, rules in CASES:
        end = ", ".join(
            f"`{key} = {value}`" for key, value in (rules or {"blocks": blocks}).items()
        )
        print(f"| {true_ber(power):.1e} | {end} | {coverage(power, blocks, rules):.1%} |")
