"""Cheap transmitters: the power for a BER of 1e-3, and how far the search is from the best.

``python -m studies.transmitters`` takes about two minutes. Channels are Rayleigh, no = 1, and 200
vectors share each. Without a jammer the noise is integrated exactly, so few channels suffice.
"""

import itertools

import numpy as np
from scipy.special import ndtr

import slp_blocks as slp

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
    """In dB, by the secant method on log BER. NaN where 30 dB are not enough."""
    s, h = draw(users, antennas, name, 30 if antennas > 32 else 150, 200, seed=1000)
    low, high = [
        (db, np.log(ber(design, transmitter, name, s, h, db) / TARGET + 1e-30))
        for db in (0.0, 30.0)
    ]
    if high[1] > 0:
        return np.nan
    while high[0] - low[0] > 1:
        db = (low[0] + high[0]) / 2
        found = db, np.log(ber(design, transmitter, name, s, h, db) / TARGET + 1e-30)
        low, high = (found, high) if found[1] > 0 else (low, found)
    return low[0] + (high[0] - low[0]) * low[1] / (low[1] - high[1])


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


def main() -> None:
    print("| Design | Transmitter |", *[f"{k}×{m} {name} |" for k, m, name in COLUMNS])
    for design, transmitter in ROWS:
        powers = [needed(design, transmitter, *column) for column in COLUMNS]
        print(f"| `{design}` | {transmitter} |", *[f"{db:.1f} |" for db in powers], flush=True)
    for db in (5, 10, 12, 15):
        print("2×6 at {} dB: BER {:.2e}, and at best {:.2e}".format(db, *against_the_best(db)))


if __name__ == "__main__":
    main()
