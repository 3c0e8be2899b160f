"""Cheap transmitters: the power for a BER of 1e-3, how far the search is from the best, and what a
blind receiver costs.

    python -m studies.transmitters [powers] [best] [learning]

Channels are Rayleigh, no = 1, and 200 vectors share each. The first two parts have no jammer, and
integrate the noise exactly, so few channels suffice. Each part takes a few minutes.
"""

import itertools
from functools import cache

import numpy as np
from scipy.special import ndtr

import slp_blocks as slp
from slp_blocks.catalog.designs import BUILT_IN, RESERVED

from .curves import run_parts, table
from .random_links import FlatTrial, Link, crossing, lost_share

TARGET = 1e-3
COLUMNS = [
    (16, 128, "qpsk"),
    (16, 128, "8psk"),
    (16, 128, "16qam"),
    (8, 32, "qpsk"),
    (8, 32, "8psk"),
]
ROWS = [
    ("zf", "ideal"),
    ("zf", "1-bit"),
    ("squid", "1-bit"),
    ("min-ser", "1-bit"),
    ("min-ser", "constant-envelope"),
    ("min-ser", "per-antenna"),
    ("min-ser", "ideal"),
]


def draw(
    users: int, antennas: int, name: str, blocks: int, length: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    h = rng.standard_normal((blocks, users, antennas, 2)) @ [1, 1j] / np.sqrt(2)
    return rng.choice(slp.constellation(name).points, (blocks, users, length)), h


def crossings(name: str, s: np.ndarray, y: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """The expected number of boundaries that noise carries each symbol across, from ``y``."""
    points = slp.constellation(name).points
    if name.endswith("psk"):
        turned, angle = y * s.conj(), np.pi / len(points)
        margins = [
            turned.real * np.sin(angle) + sign * turned.imag * np.cos(angle) for sign in (1, -1)
        ]
        return sum(ndtr(-margin / deviation) for margin in margins)
    half, edge, total = points.real[points.real > 0].min(), points.real.max() - 1e-9, 0.0
    for part, sign in itertools.product((np.real, np.imag), (1, -1)):
        total += ndtr((sign * part(y - s) - half) / deviation) * (sign * part(s) < edge)
    return total


def ber(design: str, transmitter: str, name: str, s: np.ndarray, h: np.ndarray, db: float) -> float:
    """With Gray labels, each crossing costs one bit."""
    out = slp.precoder(design, name, power=10 ** (db / 10), transmitter=transmitter)(s, h, 1.0)
    y, deviation = slp.equalize(h @ out.x, out.rx), out.rx[..., 0, :1] / np.sqrt(2)
    return float(crossings(name, s, y, deviation).mean() / slp.constellation(name).bits_per_symbol)


def needed(design: str, transmitter: str, users: int, antennas: int, name: str) -> float:
    """In dB, between two whole ones on log BER. Infinite where 30 dB are not enough."""
    s, h = draw(users, antennas, name, 30 if antennas > 32 else 150, 200, seed=1000)
    excess = cache(lambda db: np.log(ber(design, transmitter, name, s, h, db) / TARGET + 1e-30))
    # From below, since a search's BER need not keep falling at high powers.
    high = next((db for db in range(6, 31, 6) if excess(db) < 0), None)
    if high is None:
        return np.inf
    low = high - 6
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return low + excess(low) / (excess(low) - excess(high))


def powers() -> None:
    lines = [
        [f"`{design}`", kind, *[f"{needed(design, kind, *column):.2f}" for column in COLUMNS]]
        for design, kind in ROWS
    ]
    table(["Design", "Transmitter", *[f"{k}×{m} {name}" for k, m, name in COLUMNS]], lines)


def against_the_best(db: float) -> tuple[float, float]:
    """The BER of 1-bit min-ser at 2 users and 6 antennas, and that of the best of 4,096 vectors."""
    s, h = draw(2, 6, "qpsk", 300, 16, seed=1000)
    signs = np.array(list(itertools.product([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], repeat=6))).T
    y = h @ signs * np.sqrt(10 ** (db / 10) / 12)
    best = [
        crossings("qpsk", s[..., t, None], y, np.sqrt(0.5)).mean(axis=1).min(axis=1)
        for t in range(16)
    ]
    return ber("min-ser", "1-bit", "qpsk", s, h, db), float(np.mean(best) / 2)


def least_16qam_ber(s: np.ndarray, h: np.ndarray, db: float, gain_per_vector: bool) -> float:
    """A bound on the BER of any signal under a limit per antenna, and so under a constant envelope.

    While all margins are positive, the exact BER is convex in x and in the half-spacing b at which
    the points arrive. So its tangent is a lower bound, and a tight one near the minimum. Projected
    gradients in x and Newton's method in b get there from the signal of ``min-ser``.
    """
    power, axes = 10 ** (db / 10), 1 if gain_per_vector else (1, 2)
    out = slp.precoder("min-ser", "16qam", power=power, transmitter="per-antenna")(s, h, 1.0)
    limit, h = np.sqrt(power / h.shape[2]), np.sqrt(2) * h  # The noise then has 1 on each axis.
    parts = np.concatenate([s.real, s.imag], axis=1)
    sign, outer = np.sign(parts), abs(parts) > 0.5
    strongest = np.linalg.norm(h, 2, axis=(1, 2))[:, None, None] ** 2
    x, last, b = out.x, out.x, np.sqrt(0.2) / out.rx[:, :1, :1, 0]
    for momentum in [0.85] * 300 + [0.0]:
        ahead = x + momentum * (x - last)
        y = h @ ahead
        u = sign * np.concatenate([y.real, y.imag], axis=1)
        margins = np.stack([u - 2 * b * outer, np.where(outer, 30, 2 * b - u)])
        inward, outward = density = np.exp(-(margins**2) / 2) / np.sqrt(2 * np.pi)
        curvature = np.maximum(margins, 1) * density
        re, im = np.split(sign * (inward - outward), 2, axis=1)
        pull = h.conj().swapaxes(1, 2) @ (re + 1j * im)
        slope = 2 * (inward * outer - outward).sum(axes, keepdims=True)
        last, x = x, ahead + pull / (strongest * curvature.sum(0).max(1, keepdims=True))
        x /= np.maximum(abs(x) / limit, 1)
        b = b - slope / (4 * (curvature[0] * outer + curvature[1]).sum(axes, keepdims=True))
    fall = np.sum(limit * abs(pull) - (pull.conj() * ahead).real) + np.sum(abs(slope) * b)
    return float((ndtr(-margins).sum() - fall) / (4 * s.size))


def best() -> None:
    lines = [[f"{db} dB", *[f"{v:.2e}" for v in against_the_best(db)]] for db in (5, 10, 12, 15)]
    table(["2×6, 1-bit, QPSK", "`min-ser`", "The best vector"], lines)

    s, h = draw(16, 128, "16qam", 30, 200, seed=1000)
    lines = []
    for db in (9.5, 10.0):
        found = ber("min-ser", "constant-envelope", "16qam", s, h, db)
        least = [least_16qam_ber(s, h, db, per_vector) for per_vector in (False, True)]
        lines.append([f"{db} dB", *[f"{v:.3e}" for v in (found, *least)]])
    table(["16×128, 16-QAM", "`min-ser`", "Lower bound", "With a gain for each vector"], lines)


class CheapTrial(FlatTrial):
    """4 users and 64 antennas, with a real-valued jammer of 10 dB or with none."""

    def __init__(self, design: str, transmitter: str, name: str, jammed: bool, draws: int) -> None:
        link = Link(1, design, name, 4, 64, 10 if jammed else -np.inf, 1.0, 0.0, 0.0)
        super().__init__(link, 200, draws)
        self.transmitter = transmitter

    def _send(self, power_db: float, no_eff: str = "variance") -> tuple[np.ndarray, slp.Precoded]:
        arguments = {"power": 10 ** (power_db / 10), "transmitter": self.transmitter}
        precode = slp.precoder(self.link.design, self.points, no_eff=no_eff, **arguments)
        out = precode(self.points.map(self.bits), self.h, 1.0, self.jam)
        return self.h @ out.x + self.noise, out


def learning_costs(trial: CheapTrial) -> list[tuple[float, float]]:
    """The genie-aided and the blind receiver's dB: for a BER of 1e-3, and for 10 % outage."""

    @cache
    def measures(db: float, learned: bool) -> tuple[float, float]:
        if db > 40:  # What is left then is a floor.
            return 1.0, 1.0
        llr = trial.llr(db, learned, "circular")
        return np.mean((llr > 0) != trial.bits), np.quantile(lost_share(llr, trial.bits), 0.9)

    def both(index: int, target: float, start_db: float) -> tuple[float, float]:
        given = crossing(lambda db: measures(db, False)[index], target, start_db)
        if np.isinf(given):
            return given, given
        return given, crossing(lambda db: measures(db, True)[index], target, given)

    start_db = 3 * trial.points.bits_per_symbol + 8 * (trial.link.jammer_db > 0)
    return [both(0, TARGET, start_db - 2), both(1, 0.5, start_db - 14)]


def learning(draws: int = 25) -> None:
    """Each design behind each new transmitter. The constellations take turns, two to a case."""
    complex_names = itertools.cycle(["qpsk", "16qam", "8psk", "4pam", "64qam", "bpsk", "16psk"])
    real_names, costs = itertools.cycle(["4pam", "bpsk", "8pam"]), []
    for design in BUILT_IN:
        kinds = [k for k in design.criterion.transmitters if k != "ideal" or design not in RESERVED]
        for kind, jammed, _ in itertools.product(kinds, (False, True), range(2)):
            name = next(real_names if design.real_only else complex_names)
            found = learning_costs(CheapTrial(design.name, kind, name, jammed, draws))
            costs.append([blind - given if given < np.inf else np.nan for given, blind in found])
            figures = [
                f"{db:.1f} {cost:+.2f}" for (db, _), cost in zip(found, costs[-1], strict=True)
            ]
            print(design.name, kind, name, "jammed" * jammed, "|", " | ".join(figures), flush=True)

    lines = []
    for target, column in zip(("BER 1e-3", "Outage"), np.transpose(costs), strict=True):
        met = column[~np.isnan(column)]
        counts = len(column), len(met), np.sum(met <= 1)
        lines.append([target, *map(str, counts), f"{np.median(met):+.2f}", f"{met.max():+.2f}"])
    table(["Target", "Links", "That reach it", "At most 1 dB", "Median", "Worst"], lines)


if __name__ == "__main__":
    run_parts(powers, best, learning)
