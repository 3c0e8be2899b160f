"""Fits the blind receivers' ``Prior`` on links drawn at random, and prints it.

Each link runs at the power for 10 % outage, with coherence blocks of 96 and of 16 vectors. Its cost
is the mean rate that learning loses with the circular demapper, in dB of power. The objective is
the root mean square of the costs, since a user minds its own link and not the average one. Half of
the links have as many users as antennas, as many published links do. Each value in turn moves by
factors of √2, while that gains more than the objective's own scatter on the links that depend on
it. The seeds are not those on which ``studies.random_links`` judges the result.

    python -m studies.receiver_prior [links for each value]
"""

import sys
from functools import cache
from itertools import count, islice, product

import numpy as np

import slp_blocks as slp
from slp_blocks.catalog.designs import RESERVED
from slp_blocks.catalog.registry import find
from slp_blocks.modulation.constellations import geometry
from slp_blocks.receiving.blind import search
from slp_blocks.receiving.blind.prior import PRIOR, Prior

from .random_links import FlatTrial, crossing, draw_link, lost_share

LENGTHS, USERS, LEAST_GAIN_DB = (96, 16), 100, 0.002


def reads(seed: int, name: str) -> bool:
    """Whether the receiver of that link depends on the prior's value of this ``name``."""
    link = draw_link(seed)
    traits = find(link.design).criterion
    is_light = geometry(link.constellation).real and traits.widely_linear
    return {
        "interference": traits.interferes and traits.weighs_noise and not is_light,
        "unweighed": traits.interferes and not traits.weighs_noise and not is_light,
        "real": traits.interferes and is_light,
        "fading": bool(PRIOR.fading_of(traits)),
    }.get(name, traits.overshoots)


class Case:
    def __init__(self, seed: int) -> None:
        link = draw_link(seed)
        link = link._replace(antennas=link.users) if seed // len(RESERVED) % 2 else link
        self.trial = trial = FlatTrial(link, LENGTHS[0], -(-USERS // link.users))

        def lost(power_db: float) -> np.ndarray:
            return lost_share(trial.llr(power_db, False, "circular"), trial.bits)

        start_db = link.jammer_db + link.path_loss_db
        power_db = crossing(lambda db: np.quantile(lost(db), 0.9), 0.5, start_db)
        self.y, self.given = trial.send(power_db)[0], lost(power_db).mean()
        self.per_db = self.given - lost(power_db + 1).mean()
        self.cost_db = cache(self._measure)

    def _measure(self, prior: Prior) -> np.ndarray:
        search.PRIOR, trial, lost = prior, self.trial, []
        receive = slp.receiver(trial.link.design, trial.points)
        for length in LENGTHS:
            pieces = self.y.reshape(*self.y.shape[:2], -1, length)
            llr = trial.points.llr(*receive(pieces, 1.0, trial.jam[:, :, None]))
            lost.append(lost_share(llr.reshape(trial.bits.shape), trial.bits).mean())
        return (np.array(lost) - self.given) / self.per_db


def main(links: int = 24, names: tuple[str, ...] = Prior._fields) -> Prior:
    case, prior = cache(Case), PRIOR

    def objective(prior: Prior, cases: list[Case]) -> float:
        costs = np.maximum([case.cost_db(prior) for case in cases], 0)  # A gain offsets no loss.
        return np.sqrt(np.mean(costs**2))

    for name, factor in product(names, (2**0.5, 2**-0.5)):
        cases = [case(seed) for seed in islice((s for s in count() if reads(s, name)), links)]
        while True:
            rival = prior._replace(**{name: float(f"{getattr(prior, name) * factor:.2g}")})
            old, new = objective(prior, cases), objective(rival, cases)
            print(f"{name}: {old:.3f} dB, and {new:.3f} at {getattr(rival, name):g}", flush=True)
            if new > old - LEAST_GAIN_DB:
                break
            prior = rival
    search.PRIOR = PRIOR
    print(prior)
    return prior


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
