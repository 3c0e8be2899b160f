"""What learning costs on a resource grid against the genie-aided receiver, in dB of power.

    python -m studies.grid_receiver table [channel realisations]
    python -m studies.grid_receiver random [links] [first seed] [every]

The table's links have 14 × 72 elements with precoded pilots on two symbols, 8 antennas, no = 1, and
Rayleigh channels of 4 equal taps. The jammer is real-valued in time and 10 dB over the noise.
The random links are those of ``studies.random_links``, each on a grid that ``draw_grid`` draws.
"""

import sys
import warnings
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

import slp_blocks as slp
from slp_blocks.ofdm.jammer.time_domain import TimeJammer, Timing
from slp_blocks.ofdm.receiver.receiver import GridReceiver
from slp_blocks.ofdm.resource_grid import ResourceGrid
from slp_blocks.ofdm.transmitter.precoder import GridPrecoder
from slp_blocks.precoding.configured import ConfiguredDesign

from .random_links import Link, crossing, draw_link, gaussian, lost_share

#: A random link has about this many elements received, and at least two users' grids.
ELEMENTS = 16_000


class Grid(NamedTuple):
    carriers: int = 72
    symbols: int = 14
    taps: int = 4
    pilot_symbols: tuple[int, ...] = (2, 11)
    in_time: bool = True  #: whether the jammer is improper in time, or else on each subcarrier


def draw_grid(link: Link) -> Grid:
    """24 to 4,096 subcarriers, evenly in the logarithm, and up to one tap for every 12 of them."""
    rng = np.random.default_rng([link.seed, 2])
    carriers = round(24 * (4096 / 24) ** rng.uniform())
    taps, in_time = round((carriers / 12) ** rng.uniform()), bool(rng.uniform() < 2 / 3)
    if carriers > 512:  # Half a slot is quicker, and has fewer symbols to learn each gain from.
        return Grid(carriers, 7, taps, (2,), in_time)
    return Grid(carriers, 14, taps, (2, 11), in_time)


def comb(users: int, grid: Grid, rng: np.random.Generator) -> ResourceGrid:
    """Users take the subcarriers of the pilot symbols in turn, as in Sionna's Kronecker pattern."""
    shape = (1, users, grid.symbols, grid.carriers)
    is_pilot = np.broadcast_to(np.isin(np.arange(grid.symbols), grid.pilot_symbols)[:, None], shape)
    own = np.arange(grid.carriers) % users == np.arange(users)[:, None, None]
    values = np.sqrt(users) * np.exp(0.5j * np.pi * (rng.integers(0, 4, shape) + 0.5))
    return ResourceGrid(values * (is_pilot & own), is_pilot, ~is_pilot)


class GridTrial:
    """One link's Rayleigh channels, bits and noise. Only the users ``scored`` are received."""

    def __init__(self, link: Link, grid: Grid | None = None, draws: int | None = None) -> None:
        rng, self.link = np.random.default_rng(link.seed), link
        self.grid = grid = grid or draw_grid(link)
        self.points, self.pattern = (
            slp.constellation(link.constellation),
            comb(link.users, grid, rng),
        )
        wanted = draws * link.users if draws else max(2, ELEMENTS // (grid.symbols * grid.carriers))
        shape = (-(-wanted // link.users), 1, link.users, grid.symbols, grid.carriers)
        # From the weakest user to the strongest, whose symbols overshoot most.
        self.scored = np.linspace(0, link.users - 1, min(wanted, link.users)).round().astype(int)
        gains = 10 ** (-np.linspace(link.path_loss_db, 0, link.users) / 20)[:, None, None, None]
        taps = gaussian(rng, *shape[:3], link.antennas, 1, grid.taps) / np.sqrt(grid.taps)
        self.h = gains * np.fft.fft(taps, grid.carriers)

        power, h_jam = 10 ** (link.jammer_db / 10), gaussian(rng, *shape[:3], 1)
        self.no, self.noise = np.ones((1, 1, link.users, 1, 1)), gaussian(rng, *shape)
        if grid.in_time:
            timing = Timing(grid.carriers, 6, grid.symbols)
            jammer = TimeJammer(timing, power, link.impropriety, link.angle)
            self.jam = jammer.covariance(h_jam)
            self.noise += jammer.grid(h_jam, rng.standard_normal)
        else:
            h_jam = np.fft.fft(gaussian(rng, *shape[:3], grid.taps), grid.carriers)
            q = slp.improper_covariance(link.impropriety, link.angle)
            # Subcarriers are a batch axis, so that each has a waveform of its own.
            jammer = h_jam.swapaxes(2, 3) / np.sqrt(grid.taps), power, q
            self.jam = slp.jammer_covariance(*jammer).swapaxes(2, 3)[:, :, :, None]
            self.noise += np.moveaxis(slp.jamming(*jammer, grid.symbols, rng), 2, 4)

        self.is_data = self.pattern.is_data[0, 0]
        bits = rng.integers(0, 2, (*shape[:3], self.is_data.sum() * self.points.bits_per_symbol))
        self.s, self.bits = (
            np.tile(self.pattern.pilots, (shape[0], 1, 1, 1, 1)),
            bits[:, :, self.scored],
        )
        self.s[..., self.is_data] = self.points.map(bits)
        own = ResourceGrid(*[part[:, self.scored] for part in self.pattern])
        self.receivers = {
            demapper: GridReceiver(link.design, self.points, own, output)
            for demapper, output in (("circular", "symbol"), ("improper", "bit"))
        }
        self.send = lru_cache(8)(self._send)

    def _send(self, power_db: float, no_eff: str = "variance") -> list[np.ndarray]:
        """y, rx and no_eff."""
        power = 10 ** (power_db / 10)
        design = ConfiguredDesign(self.link.design, self.points, power=power, no_eff=no_eff)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", slp.InfeasibleWarning)
            out = GridPrecoder(design, self.pattern, "precoded")(self.s, self.h, self.no, self.jam)
        h, noise, rx, no_eff = [v[:, :, self.scored] for v in (self.h, self.noise, *out[1:3])]
        return [np.einsum("bgkmn,bgmsn->bgksn", h[..., 0, :], out.x) + noise, rx, no_eff]

    def llr(self, power_db: float, learned: bool, demapper: str) -> np.ndarray:
        improper = demapper == "improper"
        if learned:
            report = self.no[:, :, self.scored], self.jam[:, :, self.scored]
            received = self.receivers[demapper](self.send(power_db)[0], *report)
            if improper:
                llr = received.reshape(*received.shape[:-1], self.grid.carriers, -1)
                return llr[:, :, :, self.is_data].reshape(self.bits.shape)
        else:
            y, rx, no_eff = self.send(power_db, "covariance") if improper else self.send(power_db)
            received = slp.equalize(y, rx), no_eff
        return self.points.llr(*[values[:, :, :, self.is_data] for values in received])


class Case(NamedTuple):
    design: str
    constellation: str
    users: int = 4
    spread_db: float = 0  #: from the weakest user's mean gain to the strongest one's
    pilot_symbols: tuple[int, ...] = (2, 11)


CASES = [
    Case("quiet-blp", "4pam"), Case("quiet-blp", "4pam", pilot_symbols=()),
    Case("quiet-blp", "4pam", spread_db=30), Case("quiet-blp", "16pam"), Case("quiet-axis", "4pam"),
    Case("pw-slp", "qpsk"), Case("pw-slp", "16qam", spread_db=30), Case("ci-mmse", "16qam"),
    Case("robust-blp", "64qam"), Case("robust-blp", "16qam", users=8), Case("rzf", "16qam"),
]  # fmt: skip


def costs(case: Case, draws: int) -> list[list[float]]:
    """The genie-aided dB and learning's cost, for a BER of 1e-3 and for half the bits."""
    link = Link(1, case.design, case.constellation, case.users, 8, 10.0, 1.0, 0.0, case.spread_db)
    trial = GridTrial(link, Grid(pilot_symbols=case.pilot_symbols), draws)

    @cache
    def measure(power_db: float, learned: bool) -> tuple[float, float]:
        llr = trial.llr(power_db, learned, "circular")
        return np.mean((llr > 0) != trial.bits), lost_share(llr, trial.bits).mean()

    def needed(column: int, target: float, learned: bool, start_db: float) -> float:
        return crossing(lambda db: measure(db, learned)[column], target, start_db)

    row, start_db = [], 10.0 + case.spread_db / 2
    for column, target in ((1, 0.5), (0, 1e-3)):
        given = needed(column, target, False, start_db)
        row.insert(0, [given, needed(column, target, True, given) - given])
        start_db = given + 12
    return row


def table(draws: int = 12, cases: list[Case] = CASES) -> None:
    print("| Design | Constellation | Users | Spread | Pilots | BER | Cost | Rate | Cost |")
    print("|---" * 9 + "|")
    for case in cases:
        setting = [*map(str, case[1:4]), "yes" if case.pilot_symbols else "no"]
        # The powers are for a weakest user of unit mean gain.
        figures = [f"{db - case.spread_db:.1f} | {cost:+.2f}" for db, cost in costs(case, draws)]
        print(f"| `{case.design}` |", " | ".join(setting + figures), "|", flush=True)


def measure(link: Link, improper: bool) -> tuple[float, ...]:
    """The genie-aided power for 10 % outage, three costs in dB, and the blind receiver's floor.

    The costs are against the genie-aided circular demapper: of the blind one, of the blind improper
    one, and of the genie-aided improper one. To save time each is taken at that one power, as the
    rate lost by the worst tenth of the users over the slope of the genie-aided rate. The floor is
    the BER, 10 dB above a power at which the genie-aided receiver makes no error.
    """
    trial = GridTrial(link)

    @cache
    def lost(power_db: float, learned: bool = False, demapper: str = "circular") -> float:
        return np.quantile(lost_share(trial.llr(power_db, learned, demapper), trial.bits), 0.9)

    def ber(power_db: float, learned: bool) -> float:
        return np.mean((trial.llr(power_db, learned, "circular") > 0) != trial.bits)

    needed = crossing(lost, 0.5, link.jammer_db + link.path_loss_db - 4)
    db = 2 * round(needed / 2)  # The search has visited the even numbers.
    slope = (lost(db - 2) - lost(db + 2)) / 4
    kinds = (True, "circular"), (True, "improper"), (False, "improper")
    costs = [(lost(db, *kind) - lost(db)) / slope for kind in kinds[: 3 if improper else 1]]
    costs += [np.nan] * (3 - len(costs))
    clean_db = db + 30
    while ber(clean_db, False) > 0 and clean_db < 130:
        clean_db += 20
    return needed, *costs, ber(clean_db + 10, True)


def random(links: int = 100, first_seed: int = 4100, every: int = 5) -> None:
    """The improper demapper is slow, and is measured on ``every`` so many links."""
    rows = []
    for link in map(draw_link, range(first_seed, first_seed + links)):
        rows.append(row := measure(link, link.seed % every == 0))
        figures = "{:.1f} dB {:+.2f} {:+.2f} {:+.2f} floor {:.0e}".format(*row)
        print(*link, *draw_grid(link), "|", figures, flush=True)
    _, circular, improper, given, floors = np.array(rows).T
    for name, cost in (
        ("Blind less genie-aided, circular", circular),
        ("Blind less genie-aided, improper", improper - given),
        ("Blind, improper less circular", improper - circular),
    ):
        cost = cost[~np.isnan(cost)]
        print(
            f"{name}: median {np.median(cost):+.2f} dB, worst {cost.max():+.2f} dB,",
            end=" ",
        )
        print(f"above 0.3 dB on {np.sum(cost > 0.3)} of {len(cost)}, 1 dB on {np.sum(cost > 1)}")
    print(f"{np.sum(floors > 0)} links have an error floor.")


if __name__ == "__main__":
    {"table": table, "random": random}[sys.argv[1]](*map(int, sys.argv[2:]))
