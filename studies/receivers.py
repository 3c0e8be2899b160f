"""What learning costs against a genie-aided receiver, in dB of transmit power.

8×8 Rayleigh, no = 1, and a 10 dB jammer of impropriety 1. Both receivers see the same samples.
Shorter blocks are pieces of the same 200 vectors, each of which is learned from on its own.

    python -m studies.receivers [draws]
    python -m studies.receivers demappers

The second form compares the circular and the improper demapper, with 4 users and QPSK.
"""

import sys
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import numpy as np

import slp_blocks as slp

from .random_links import DEMAPPERS, FlatTrial, Link, gaussian, lost_share, measure

USERS, LENGTH, PIECES, STEP_DB, FEW = 8, 200, (200, 50, 14), 2, 10
#: Design, constellation, and the dB from the weakest user's mean gain to the strongest one's.
CASES = [
    ("quiet-axis", "4pam", 0), ("quiet-blp", "4pam", 0), ("quiet-blp", "16pam", 0),
    ("pw-slp", "qpsk", 0), ("pw-slp", "16qam", 0), ("pw-ci-mmse", "qpsk", 0),
    ("pw-ci-mmse", "16qam", 0), ("pw-blp", "qpsk", 0), ("pw-blp", "16qam", 0),
    ("quiet-axis", "4pam", 30), ("pw-slp", "qpsk", 30), ("pw-slp", "16qam", 30),
    ("pw-ci-mmse", "16qam", 30), ("pw-blp", "16qam", 30),
    ("quiet-ci-mmse", "4pam", 0), ("naive-slp", "16qam", 0), ("nc-slp", "16qam", 0),
    ("robust-slp", "8psk", 0), ("msm", "qpsk", 0), ("pw-msm", "8psk", 0), ("nc-msm", "qpsk", 0),
    ("robust-msm", "qpsk", 0), ("ci-mmse", "16qam", 0), ("naive-blp", "16qam", 0),
    ("robust-blp", "16qam", 0), ("zf", "64qam", 0), ("rzf", "16qam", 0),
]  # fmt: skip


def crossing(curve: Callable[[float], float], target: float, start_db: float) -> float:
    """The power at which the falling ``curve(power_db)`` meets ``target``; NaN if it never does."""
    low = STEP_DB * (start_db // STEP_DB) if np.isfinite(start_db) else 70
    while curve(low) < target:
        low -= STEP_DB
    while curve(low + STEP_DB) > target:
        low += STEP_DB
        if low > 70:
            return np.nan
    above, below = np.log([curve(low) / target, max(curve(low + STEP_DB), 1e-12) / target])
    return low + STEP_DB * above / (above - below)


def costs(design: str, name: str, spread_db: float, draws: int) -> list[list[float]]:
    """The genie-aided receiver's dB and each piece's cost, for three targets.

    They are a BER of 1e-3, a mean rate of half the bits, and 10 % outage at that rate.
    """
    rng, points = np.random.default_rng(1), slp.constellation(name)
    receive, width = slp.receiver(design, name), points.bits_per_symbol
    gains = 10 ** (np.linspace(0, spread_db, USERS)[:, None] / 20)
    h, h_jam = gains * gaussian(rng, draws, USERS, USERS), gaussian(rng, draws, USERS)
    q = slp.improper_covariance(1.0, 0.0)
    jam = slp.jammer_covariance(h_jam, 10.0, q)
    noise = gaussian(rng, draws, USERS, LENGTH) + slp.jamming(h_jam, 10.0, q, LENGTH, rng)
    bits = rng.integers(0, 2, (draws, USERS, LENGTH * width))

    @cache
    def send(power_db: float) -> tuple[np.ndarray, slp.Precoded]:
        out = slp.precoder(design, name, power=10 ** (power_db / 10))(points.map(bits), h, 1.0, jam)
        return h @ out.x + noise, out

    def estimates(power_db: float, piece: int, learned: bool) -> tuple[np.ndarray, np.ndarray]:
        y, out = send(power_db)
        y = y[..., : LENGTH // piece * piece]
        if not learned:
            return slp.equalize(y, out.rx), out.no_eff
        s_hat, no_eff = receive(y.reshape(draws, USERS, -1, piece), 1.0, jam[:, :, None])
        return s_hat.reshape(y.shape), no_eff[..., 0].repeat(piece, axis=-1)

    @cache
    def lost(*setting: Any) -> np.ndarray:
        llr = points.llr(*estimates(*setting))
        return lost_share(llr, bits[..., : llr.shape[-1]])

    def ber(*setting: Any) -> float:
        decided = points.decide(estimates(*setting)[0])
        return np.mean(decided != bits[..., : decided.shape[-1]])

    def needed(metric: Callable, target: float, piece: int, learned: bool, start: float) -> float:
        return crossing(cache(lambda db: metric(db, piece, learned)), target, start)

    # A few draws find the neighbourhood of each target, which saves most of the work.
    starts = [part[0] for part in costs(design, name, spread_db, FEW)] if draws > FEW else [20] * 3
    targets = (
        (ber, 1e-3, PIECES),
        (lambda *setting: lost(*setting).mean(), 0.5, PIECES),
        (lambda *setting: np.quantile(lost(*setting), 0.9), 0.5, PIECES[:1]),
    )
    row = []
    for (metric, target, pieces), start_db in zip(targets, starts, strict=True):
        given = needed(metric, target, LENGTH, False, start_db)
        row.append([given])
        for piece in pieces if draws > FEW else ():
            # 14 does not divide the block, so both receivers leave out the same rest.
            same = needed(metric, target, piece, False, given) if LENGTH % piece else given
            row[-1].append(needed(metric, target, piece, True, given) - same)
    return row


def cells(given_db: float, *costs_db: float) -> str:
    return " | ".join([f"{given_db:.1f}", *[f"{round(cost, 2) + 0:+.2f}" for cost in costs_db]])


def main(draws: int = 150, cases: list = CASES) -> None:
    pieces = " | ".join(map(str, PIECES))
    print(f"| Design | Points | Spread | BER | {pieces} | Rate | {pieces} | Outage | {LENGTH} |")
    print("|---" * 13 + "|")
    for case in cases:
        figures = [cells(*part) for part in costs(*case, draws)]
        print(f"| `{case[0]}` |", " | ".join([*map(str, case[1:]), *figures]), "|", flush=True)


def demappers(draws: int = 200) -> None:
    print("| Design | Jammer | Circular, genie-aided | Blind | Improper, genie-aided | Blind |")
    print("|---" * 6 + "|")
    for design, jammer_db in product(("rzf", "pw-blp", "pw-ci-mmse"), (10, 30)):
        link = Link(1, design, "qpsk", 4, 8, jammer_db, 1.0, 0.0, 0.0)
        found = measure(link, FlatTrial(link, LENGTH, draws))
        powers = [f"{db[name]:.1f}" for name in DEMAPPERS for db in found[1:3]]
        print(f"| `{design}` | {jammer_db} dB |", " | ".join(powers), "|", flush=True)


if __name__ == "__main__":
    demappers() if sys.argv[1:] == ["demappers"] else main(*map(int, sys.argv[1:]))
