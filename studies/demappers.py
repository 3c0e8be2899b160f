"""Whether the improper demapper ever needs more power than the circular one.

    python -m studies.demappers [blind]

For genie-aided users, every design meets every constellation that it takes, and both demappers see
the same samples. With ``blind`` it meets one of each kind at a BER of 1e-4, with a million bits.
``studies.random_links`` compares the blind receivers in outage.
"""

import itertools
import sys
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from slp_blocks.catalog.designs import RESERVED
from slp_blocks.modulation.constellations import NAMES, geometry
from studies.curves import table
from studies.random_links import DEMAPPERS, FlatTrial, Link, crossing, lost_share

#: Users, antennas, the jammer's power in dB, and its impropriety. The second link is the harder:
#: there is hardly an ellipse to gain from, and the interference of few users is not Gaussian.
LINKS = [(4, 8, 10.0, 1.0), (4, 4, 0.0, 0.3)]
DRAWS, LENGTH = 100, 100
Measure = Callable[[np.ndarray], float]


def pairs() -> Iterator[tuple[str, str]]:
    for design, name in itertools.product(RESERVED, NAMES):
        points = geometry(name)
        if (points.real or not design.real_only) and (points.psk or not design.criterion.psk_only):
            yield design.name, name


def same_llrs(link: Link) -> bool:
    trial = FlatTrial(link, LENGTH, draws=2)
    return np.allclose(*[trial.llr(link.jammer_db + 10, False, name) for name in DEMAPPERS])


def excess_db(link: Link) -> list[float]:
    """What the improper demapper needs beyond the circular one: in outage, and at a BER of 1e-4."""
    trial = FlatTrial(link, LENGTH, DRAWS)

    def worst_tenth(llr: np.ndarray) -> float:
        return np.quantile(lost_share(llr, trial.bits), 0.9)

    def ber(llr: np.ndarray) -> float:
        return np.mean((llr > 0) != trial.bits)

    def need(measure: Measure, level: float, demapper: str, start_db: float) -> float:
        return crossing(lambda db: measure(trial.llr(db, False, demapper)), level, start_db)

    found, start_db = [], link.jammer_db + 3 * trial.points.bits_per_symbol
    for measure, level in ((worst_tenth, 0.5), (ber, 1e-4)):
        circular = need(measure, level, "circular", start_db)
        found.append(need(measure, level, "improper", circular) - circular)
        start_db = circular + 16
    return found


def blind_excess_db(link: Link) -> float:
    """At a BER of 1e-4: the ratio of the errors at one power, over the circular curve's slope."""
    width = geometry(link.constellation).order.bit_length() - 1
    trial = FlatTrial(link, 200, 10**6 // (200 * link.users * width))

    @cache
    def ber(db: float, learned: bool = True, demapper: str = "circular") -> float:
        return np.mean((trial.llr(db, learned, demapper) > 0) != trial.bits) + 1e-6

    db = crossing(lambda db: ber(db, False), 1e-4, 26 + 5 * width)
    return 2 * np.log(ber(db, demapper="improper") / ber(db)) / np.log(ber(db - 2) / ber(db))


def blind() -> None:
    """With as many users as antennas, errors come from interference that is far from Gaussian."""
    excess = []
    for design, name in pairs():
        if name in ("qpsk", "8psk", "16qam", "4pam"):
            excess.append(blind_excess_db(Link(1, design, name, 8, 8, 10.0, 1.0, 0.0, 0.0)))
            print(design, name, f"{excess[-1]:+.2f}", flush=True)
    print(f"{len(excess)} pairs: median {np.median(excess):+.2f} dB, worst {max(excess):+.2f} dB")


def main() -> None:
    for sizes in LINKS:
        links = [Link(1, *pair, *sizes, angle=0.0, path_loss_db=0.0) for pair in pairs()]
        lines = [
            [f"`{link.design}`", link.constellation, *[f"{db:+.2f}" for db in excess_db(link)]]
            for link in links
            if not same_llrs(link)
        ]
        title = "{}×{}, {:g} dB jammer of impropriety {:g}".format(*sizes)
        table([title, "Constellation", "Excess in outage (dB)", "At a BER of 1e-4"], lines)
        print(f"\nThe other {len(links) - len(lines)} pairs have the same LLRs.", flush=True)


if __name__ == "__main__":
    blind() if sys.argv[1:] == ["blind"] else main()
