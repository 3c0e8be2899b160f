"""Fits the blind receivers' ``Prior`` on links drawn at random, and prints it.

Each link runs at the power for 10 % outage. The objective is the mean rate that learning loses with
the circular demapper, in dB of power, over coherence blocks of 96 and of 16 vectors. Each value in
turn is halved and doubled, and moves if that gains more than the objective's own scatter. The seeds
are not those on which ``studies.random_links`` judges the result.

    python -m studies.receiver_prior [links] [sweeps]
"""

import sys
from functools import cache

import numpy as np

import slp_blocks as slp
from slp_blocks.catalog.registry import find
from slp_blocks.receiving.blind import search
from slp_blocks.receiving.blind.prior import PRIOR, Prior

from .random_links import FlatTrial, crossing, draw_link, lost_share

LENGTHS, USERS, LEAST_GAIN_DB = (96, 16), 100, 0.002


class Case:
    def __init__(self, seed: int) -> None:
        link = draw_link(seed)
        self.trial = trial = FlatTrial(link, LENGTHS[0], -(-USERS // link.users))
        self.traits = find(link.design).criterion

        def lost(power_db: float) -> np.ndarray:
            return lost_share(trial.llr(power_db, False, "circular"), trial.bits)

        start_db = link.jammer_db + link.path_loss_db
        power_db = crossing(lambda db: np.quantile(lost(db), 0.9), 0.5, start_db)
        self.y, self.given = trial.send(power_db)[0], lost(power_db).mean()
        self.per_db = self.given - lost(power_db + 1).mean()
        self._cost_db = cache(self._measure)

    def cost_db(self, prior: Prior) -> float:
        """Values that this link's design never reads are reset, so that its cost is reused."""
        read = {"interference_real" if self.trial.points.points.imag.max() == 0 else "interference"}
        read = read if self.traits.interferes else set()
        read |= {"decay", "free", "tail", "counted"} if self.traits.overshoots else set()
        read |= {"fading"} if PRIOR.fading_of(self.traits) else set()
        return self._cost_db(PRIOR._replace(**{name: getattr(prior, name) for name in read}))

    def _measure(self, prior: Prior) -> float:
        search.PRIOR, trial, lost = prior, self.trial, []
        receive = slp.receiver(trial.link.design, trial.points)
        for length in LENGTHS:
            pieces = self.y.reshape(*self.y.shape[:2], -1, length)
            llr = trial.points.llr(*receive(pieces, 1.0, trial.jam[:, :, None]))
            lost.append(lost_share(llr.reshape(trial.bits.shape), trial.bits).mean())
        return (np.mean(lost) - self.given) / self.per_db


def main(links: int = 36, sweeps: int = 1) -> Prior:
    cases, prior = [Case(seed) for seed in range(links)], PRIOR
    for name in Prior._fields * sweeps:
        rivals = [prior._replace(**{name: getattr(prior, name) * f}) for f in (1, 0.5, 2)]
        costs = np.array([np.mean([case.cost_db(rival) for case in cases]) for rival in rivals])
        print(name, *[f"{getattr(r, name):g}: {c:.3f}" for r, c in zip(rivals, costs, strict=True)])
        prior = rivals[np.argmin(costs - [LEAST_GAIN_DB, 0, 0])]
    search.PRIOR = PRIOR
    print(prior)
    return prior


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
