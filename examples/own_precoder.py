"""A symbol-level precoder of your own against the built-in ones, in results/own_precoder.png.

It suits cheap amplifiers: on a flat link, no antenna ever exceeds its equal share of ``power``.
On a resource grid it would limit the subcarriers, and not the time samples that an amplifier sees.
To use it in a flowgraph, add ``--plugin examples/own_precoder.py`` to ``slp-blocks run``.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import slp_blocks as slp


@slp.design("peak-limited")
def peak_limited(s, h, no, jam, constellation, *, power, sides=8):
    """The largest margin under a limit on each antenna's amplitude, for PSK."""
    antennas = h.shape[-1]
    a, b, pinned = slp.constraints(constellation, s, h)
    if pinned.any():
        raise ValueError("QAM and PAM need one margin for the whole block. Use PSK")

    # The unknowns are v = (Re x, Im x) and the margin t. A polygon inside the unit circle makes
    # |x_m| <= 1 linear: Re(x_m exp(-j angle)) <= cos(pi / sides) for the angle of each side.
    angles = 2 * np.pi * np.arange(sides) / sides
    polygon = np.kron(np.c_[np.cos(angles), np.sin(angles)], np.eye(antennas))
    polygon = np.c_[polygon, np.zeros(len(polygon))]
    limits = np.r_[np.zeros(b.shape[-1]), np.full(len(polygon), np.cos(np.pi / sides))]
    minus_t = np.r_[np.zeros(2 * antennas), -1]

    x = np.empty((len(s), antennas, s.shape[-1]), complex)
    for block, time in np.ndindex(b.shape[:2]):
        regions = np.c_[-a[block, time], b[block, time]]  # a v >= t b
        v = linprog(minus_t, np.r_[regions, polygon], limits, bounds=(None, None)).x
        x[block, :, time] = v[:antennas] + 1j * v[antennas:-1]
    return np.sqrt(power / antennas) * x


FLOWGRAPH = {
    "blocks": 30,
    "block_length": 64,
    "mapper": {"modulation": "qpsk"},
    "precoder": [
        {"design": design, "demapper": "improper"}
        for design in ("peak-limited", "rzf", "msm", "pw-msm")
    ],
    "channel": {"users": 4, "antennas": 12, "no": 1.0},
    "jammer": {"power_db": 10, "impropriety": 1.0},
    "sweep": {"precoder.power_db": [6, 10, 14, 18, 22]},
}


def main(changes=None):
    results = slp.simulate(FLOWGRAPH | (changes or {}), engine="numpy")
    # Against the measured power, since the peak-limited design spends less than it may.
    Path("results").mkdir(exist_ok=True)
    results.plot(x="power_db").savefig("results/own_precoder.png")
    for label, power_db in results.needed(ber=1e-2, x="power_db").items():
        reached = "at none of these powers" if np.isnan(power_db) else f"at {power_db:.1f} dB"
        print(f"{label:<13} reaches a BER of 1e-2 {reached}")
    return results


if __name__ == "__main__":
    main()
