"""What learning costs on an OFDM grid against a handed ``rx``, in dB of transmit power.

14 × 72 elements with precoded pilots on two symbols, 8 antennas, no = 1, and Rayleigh channels of
4 equal taps. The jammer is real-valued in time and 10 dB over the noise.

    python -m studies.grid_receiver [draws]
"""

import sys
from functools import cache
from typing import NamedTuple

import numpy as np

import slp_blocks as slp
from slp_blocks.ofdm.jammer.time_domain import TimeJammer, Timing
from slp_blocks.ofdm.receiver.receiver import GridReceiver
from slp_blocks.ofdm.resource_grid import ResourceGrid
from slp_blocks.ofdm.transmitter.precoder import GridPrecoder
from slp_blocks.precoding.configured import ConfiguredDesign

from .receivers import cells, crossing, gaussian, lost_share

SYMBOLS, CARRIERS, ANTENNAS, TAPS = 14, 72, 8, 4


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


def comb(case: Case, rng: np.random.Generator) -> ResourceGrid:
    """Users take the subcarriers of the pilot symbols in turn, as in Sionna's Kronecker pattern."""
    shape = (1, case.users, SYMBOLS, CARRIERS)
    is_pilot = np.broadcast_to(np.isin(np.arange(SYMBOLS), case.pilot_symbols)[:, None], shape)
    own = np.arange(CARRIERS) % case.users == np.arange(case.users)[:, None, None]
    values = np.sqrt(case.users) * np.exp(0.5j * np.pi * (rng.integers(0, 4, shape) + 0.5))
    return ResourceGrid(values * (is_pilot & own), is_pilot, ~is_pilot)


def costs(case: Case, draws: int) -> list[list[float]]:
    """The handed receiver's dB and learning's cost, for a BER of 1e-3 and for half the bits."""
    rng, points = np.random.default_rng(1), slp.constellation(case.constellation)
    grid, shape = comb(case, rng), (draws, 1, case.users, SYMBOLS, CARRIERS)
    gains = 10 ** (np.linspace(0, case.spread_db, case.users) / 20)[:, None, None, None]
    taps = gaussian(rng, *shape[:3], ANTENNAS, 1, TAPS) / np.sqrt(TAPS)
    h = gains * np.fft.fft(taps, CARRIERS)
    jammer, h_jam = TimeJammer(Timing(CARRIERS, 6, SYMBOLS), 10.0), gaussian(rng, *shape[:3], 1)
    no, jam = np.ones((1,) * 5), jammer.covariance(h_jam)
    noise = gaussian(rng, *shape) + jammer.grid(h_jam, rng.standard_normal)
    is_data = np.broadcast_to(grid.is_data, shape)
    bits = rng.integers(0, 2, (*shape[:3], grid.is_data[0, 0].sum() * points.bits_per_symbol))
    s = np.broadcast_to(grid.pilots, shape).copy()
    s[is_data] = points.map(bits).ravel()
    receive = GridReceiver(case.design, case.constellation, grid)

    @cache
    def measure(power_db: float) -> np.ndarray:
        """[handed or learned, BER or lost share]"""
        configured = ConfiguredDesign(case.design, case.constellation, power=10 ** (power_db / 10))
        out = GridPrecoder(configured, grid, "precoded")(s, h, no + 0 * gains[:, 0], jam)
        y = (h * out.x[:, :, None]).sum(axis=3) + noise
        figures = []
        for estimates in ((slp.equalize(y, out.rx), out.no_eff), receive(y, no, jam)):
            s_hat, no_eff = [v[is_data].reshape(*shape[:3], -1) for v in estimates]
            errors = np.mean(points.decide(s_hat) != bits)
            figures.append((errors, lost_share(points.llr(s_hat, no_eff), bits).mean()))
        return np.array(figures)

    def needed(which: tuple[int, int], target: float, start_db: float) -> float:
        return crossing(lambda db: measure(db)[which], target, start_db)

    row, start_db = [], 10.0
    for column, target in ((1, 0.5), (0, 1e-3)):
        handed = needed((0, column), target, start_db)
        row.insert(0, [handed, needed((1, column), target, handed) - handed])
        start_db = handed + 12
    return row


def main(draws: int = 12, cases: list[Case] = CASES) -> None:
    print("| Design | Constellation | Users | Spread | Pilots | BER | Cost | Rate | Cost |")
    print("|---" * 9 + "|")
    for case in cases:
        setting = [*map(str, case[1:4]), "yes" if case.pilot_symbols else "no"]
        figures = [cells(*part) for part in costs(case, draws)]
        print(f"| `{case.design}` |", " | ".join(setting + figures), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
