"""What the shipped OFDM link needs when nobody is told the jammer's frequency offset.

    python -m studies.followed_carrier

It prints the power for a BLER of 10 %, with 14 silent symbols before each grid. It needs Sionna.
"""

import tomllib
from importlib.resources import files

import slp_blocks as slp

GRAPH = tomllib.loads((files("slp_blocks") / "flowgraphs/ofdm.toml").read_text(encoding="utf-8"))
PAIRS = {"design": "quiet-blp", "modulation": "4pam", "demapper": "improper"}
MMSE = {"design": "naive-blp", "demapper": "improper"}
#: The precoder, the offset in subcarrier spacings, whether it is followed, and the powers in dB.
CASES = [
    (PAIRS, 0.0, False, [1, 2, 3]),
    (PAIRS, 0.23, True, [1, 2, 3]),
    (PAIRS, 7.4, True, [1, 2, 3]),
    (PAIRS, 0.23, False, [11, 13, 15]),
    (MMSE, 0.23, True, [6, 8, 10]),
]


def main() -> None:
    print("| Design | Offset | Followed | Power |\n|---|---|---|---|")
    for precoder, offset, follow, powers in CASES:
        knowledge = {"silent_samples": 14, "offset_known": False, "follow_offset": follow}
        graph = GRAPH | {
            "blocks": 64,
            "precoder": [precoder],
            "jammer": [GRAPH["jammer"][0] | {"frequency_offset": offset}],
            "estimation": GRAPH["estimation"] | knowledge,
            "sweep": {"precoder": {"power_db": powers}},
        }
        (power_db,) = slp.simulate(graph).needed().values()
        print(f"| {precoder['design']} | {offset} | {follow} | {power_db:.1f} |", flush=True)


if __name__ == "__main__":
    main()
