"""What learning costs on links drawn at random, in dB of transmit power for 10 % outage.

Outage is a rate below half of the constellation's bits. The blind and the genie-aided receiver see
the same samples, so a few hundred users per link give their difference to about 0.1 dB.

    python -m studies.random_links [links] [first seed]

This runs the flat links. ``studies.grid_receiver`` runs ``study`` on resource grids.
"""

import sys
import warnings
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from matplotlib.figure import Figure

import slp_blocks as slp
from slp_blocks.catalog.designs import RESERVED
from slp_blocks.modulation.constellations import NAMES, geometry

from .curves import RESULTS

DEMAPPERS = ("circular", "improper")
#: The samples that a flat link's users receive in all, and the most users among them.
SAMPLES, MOST_USERS = 50_000, 400
STEP_DB, HIGHEST_DB = 2, 130


class Link(NamedTuple):
    """What flat links and resource grids have in common. The noise has ``no`` = 1."""

    seed: int
    design: str
    constellation: str
    users: int
    antennas: int
    jammer_db: float
    impropriety: float
    angle: float
    path_loss_db: float  #: from the strongest user's mean gain to the weakest one's


class Trial(Protocol):
    """One link's channels, bits and noise, which stay the same at every power."""

    bits: np.ndarray  #: [..., n], with one user's coherence block or grid along the last axis

    def llr(self, power_db: float, learned: bool, demapper: str) -> np.ndarray:
        """Shaped like ``bits``."""


def draw_link(seed: int) -> Link:
    """The designs take turns. All else is drawn, the constellation from those that suit."""
    rng, design = np.random.default_rng(seed), RESERVED[seed % len(RESERVED)]
    names = [
        name
        for name in NAMES
        if (geometry(name).real or not design.real_only)
        and (geometry(name).psk or not design.criterion.psk_only)
    ]
    users = int(rng.integers(1, 17))
    return Link(
        seed,
        design.name,
        str(rng.choice(names)),
        users,
        antennas=int(rng.integers(users, 4 * users + 1)),
        jammer_db=round(rng.uniform(0, 40), 1),
        # A real-valued jammer is the hardest case, and a uniform draw would never give it.
        impropriety=round(min(rng.uniform(0, 1.5), 1.0), 3),
        angle=round(rng.uniform(0, np.pi), 2),
        path_loss_db=round(rng.uniform(0, 30), 1),
    )


def gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


class FlatTrial:
    """Rayleigh fading, with coherence blocks of ``length`` vectors: by default 100 to 1,000."""

    def __init__(self, link: Link, length: int | None = None, draws: int | None = None) -> None:
        rng, self.link = np.random.default_rng([link.seed, 1]), link
        self.points = slp.constellation(link.constellation)
        self.length = length = length or int(rng.choice([100, 100, 200, 200, 400, 1000]))
        draws = draws or -(-min(MOST_USERS, max(SAMPLES // length, 150)) // link.users)
        gains = 10 ** (-np.linspace(link.path_loss_db, 0, link.users)[:, None] / 20)
        self.h = gains * gaussian(rng, draws, link.users, link.antennas)
        jammer = (
            gaussian(rng, draws, link.users),
            10 ** (link.jammer_db / 10),
            slp.improper_covariance(link.impropriety, link.angle),
        )
        self.jam = slp.jammer_covariance(*jammer)
        self.noise = gaussian(rng, draws, link.users, length) + slp.jamming(*jammer, length, rng)
        self.bits = rng.integers(0, 2, (draws, link.users, length * self.points.bits_per_symbol))
        self.send = lru_cache(8)(self._send)

    def _send(self, power_db: float, no_eff: str = "variance") -> tuple[np.ndarray, slp.Precoded]:
        power = 10 ** (power_db / 10)
        precode = slp.precoder(self.link.design, self.points, power=power, no_eff=no_eff)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", slp.InfeasibleWarning)
            out = precode(self.points.map(self.bits), self.h, 1.0, self.jam)
        return self.h @ out.x + self.noise, out

    def llr(self, power_db: float, learned: bool, demapper: str) -> np.ndarray:
        improper, design = demapper == "improper", self.link.design
        if not learned:
            y, out = self.send(power_db, "covariance") if improper else self.send(power_db)
            return self.points.llr(slp.equalize(y, out.rx), out.no_eff)
        y = self.send(power_db)[0]
        if improper:
            return slp.receiver(design, self.points, output="bit")(y, 1.0, self.jam)
        return self.points.llr(*slp.receiver(design, self.points)(y, 1.0, self.jam))


def lost_share(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The share of the bits that each user's LLRs do not carry."""
    wrong = np.where(bits, -llr, llr).astype(np.float32)
    nats = np.maximum(wrong, 0) + np.log1p(np.exp(-np.minimum(np.abs(wrong), 50)))
    return np.minimum(nats.mean(axis=-1) / np.log(2), 1)


def crossing(curve: Callable[[float], float], target: float, start_db: float) -> float:
    """The power at which the falling ``curve(power_db)`` meets ``target``; inf if it never does."""
    curve, step = cache(curve), STEP_DB
    low = high = STEP_DB * (min(start_db, HIGHEST_DB) // STEP_DB)
    while curve(low) <= target:
        low, high, step = low - step, low, 2 * step
    while curve(high) > target:
        if high > HIGHEST_DB:
            return np.inf
        low, high, step = high, high + step, 2 * step
    while high - low > STEP_DB:
        middle = (low + high) / 2
        low, high = (middle, high) if curve(middle) > target else (low, middle)
    above, below = np.log([curve(low) / target, max(curve(high), 1e-3 * target) / target])
    return low + STEP_DB * above / (above - below)


class Result(NamedTuple):
    link: Link
    given_db: dict[str, float]  #: for each demapper, the power for 10 % outage
    learned_db: dict[str, float]
    #: For each demapper, the blind receiver's BER where the genie-aided one has long had no error.
    floor: dict[str, float]

    def cost(self, demapper: str) -> float:
        return self.learned_db[demapper] - self.given_db[demapper]


def measure(link: Link, trial: Trial) -> Result:
    def outage_db(learned: bool, demapper: str, start_db: float) -> float:
        def worst_tenth(power_db: float) -> float:
            return np.quantile(lost_share(trial.llr(power_db, learned, demapper), trial.bits), 0.9)

        return crossing(worst_tenth, 0.5, start_db)

    def ber(power_db: float, learned: bool, demapper: str) -> float:
        return np.mean((trial.llr(power_db, learned, demapper) > 0) != trial.bits)

    given, start_db = {}, link.jammer_db + link.path_loss_db
    for demapper in DEMAPPERS:
        given[demapper] = start_db = outage_db(False, demapper, start_db)
    learned = {name: outage_db(True, name, given[name]) for name in DEMAPPERS}

    clean_db = min(given["circular"], HIGHEST_DB) + 20
    while ber(clean_db, False, "circular") > 0 and clean_db < HIGHEST_DB:
        clean_db += 10
    floor = {name: ber(clean_db + 10, True, name) for name in DEMAPPERS}
    return Result(link, given, learned, floor)


def study(trial_of: Callable[[Link], Trial], links: int, first_seed: int) -> list[Result]:
    """Prints a line for each link, and then the summary."""
    results = []
    for seed in range(first_seed, first_seed + links):
        link = draw_link(seed)
        results.append(result := measure(link, trial_of(link)))
        figures = [
            f"{name} {result.given_db[name]:.1f} {result.cost(name):+.2f} "
            f"floor {result.floor[name]:.0e}"
            for name in DEMAPPERS
        ]
        print(*link, "|", " | ".join(figures), flush=True)

    for name in DEMAPPERS:
        costs = np.array([result.cost(name) for result in results])
        print(
            f"{name}: at most 1 dB on {np.sum(costs <= 1)} of {links} links, median "
            f"{np.median(costs):+.2f} dB, worst {costs.max():+.2f} dB, "
            f"{sum(result.floor[name] > 0 for result in results)} with an error floor"
        )
    excess = [r.learned_db["improper"] - r.learned_db["circular"] for r in results]
    print(f"Learned, improper needs at most {max(excess):+.2f} dB more than circular.")
    return results


def plot(results: list[Result], name: str) -> None:
    """Each link's cost of learning, and what the improper demapper saves a blind user."""
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    share = 100 * np.arange(1, len(results) + 1) / len(results)
    for demapper in DEMAPPERS:
        left.step(sorted(r.cost(demapper) for r in results), share, where="post", label=demapper)
    left.set(xlabel="Blind less genie-aided (dB)", ylabel="Links at or below (%)", xlim=(-2, 2))
    left.legend(title="Demapper")
    saved = [r.learned_db["circular"] - r.learned_db["improper"] for r in results]
    right.step(sorted(saved), share, "C2", where="post")
    right.set(xlabel="Blind: circular less improper (dB)")
    for axes in (left, right):
        axes.grid()
    RESULTS.mkdir(exist_ok=True)
    figure.savefig(RESULTS / name, dpi=130)


def main(links: int = 100, first_seed: int = 3100) -> None:
    plot(study(FlatTrial, links, first_seed), "learning_cost.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
