"""Whether the improper demapper ever needs more power than the circular one, for genie-aided users.

    python -m studies.demappers

Every design meets every constellation that it takes, and both demappers see the same samples.
``studies.random_links`` asks the same of the blind receivers.
"""

import itertools
from collections.abc import Callable, Iterator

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
    main()
