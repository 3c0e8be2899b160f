"""The two gains of mirror pairs, apart: frequency diversity, and cancelling the jammer.

    python -m studies.diversity

A circular jammer cannot be cancelled, so all that pairs gain against it is diversity. Users are
genie-aided, which is the best receiver for each of these curves.
"""

from studies.curves import table
from studies.search import need

#: Users and antennas, and the resource grids that give each link about the same accuracy.
GRIDS = {(1, 1): 1200, (4, 8): 192, (8, 8): 96}
QPSK = {"design": "robust-blp", "modulation": "qpsk"}
PAM = {"design": "quiet-blp", "modulation": "4pam"}
#: The precoder, and the jammer's impropriety.
CURVES = {
    "QPSK": (QPSK, 0.0),
    "4-PAM": (PAM | {"mirror_pairs": False}, 0.0),
    "4-PAM on pairs": (PAM | {"mirror_pairs": True}, 0.0),
    "The same, real-valued jammer": (PAM | {"mirror_pairs": True}, 1.0),
}


def main() -> None:
    lines, widths = [], []
    for y, code in (("ber", {}), ("outage", {"rate": {"target": 1.0}})):
        for (users, antennas), grids in GRIDS.items():
            channel = {"users": users, "antennas": antennas, "taps": 6}
            link = {"blocks": grids, "ofdm": {}, "channel": channel, **code}
            found = [
                need(link | {"precoder": p, "jammer": {"power_db": 10, "impropriety": kappa}}, y)
                for p, kappa in CURVES.values()
            ]
            lines.append([f"{users}×{antennas}, {y}", *map(str, found)])
            widths += [each.half_width_db for each in found]
    table(["Power (dB)", *CURVES], lines)
    print(f"\n95 % intervals: from ±{min(widths):.1f} to ±{max(widths):.1f} dB.")


if __name__ == "__main__":
    main()
