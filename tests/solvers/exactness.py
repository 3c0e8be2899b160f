"""The fast kernel against the careful one. ``python -m tests.solvers.exactness`` takes a million
vectors at 50 per channel, and a million that each have their own.
"""

import sys
import warnings
from itertools import product
from unittest.mock import patch

import numpy as np

import slp_blocks as slp
from slp_blocks.solvers import kernel
from slp_blocks.solvers.problem import Solution
from tests.cases import link

#: Design, constellation, users, antennas, and the share of the vectors.
MIX = [
    ("nc-slp", "qpsk", 8, 8, 0.4),
    ("pw-slp", "16qam", 8, 8, 0.15),
    ("nc-msm", "8psk", 8, 8, 0.15),
    ("quiet-axis", "4pam", 5, 7, 0.1),
    ("pw-ci-mmse", "qpsk", 12, 12, 0.1),
    ("robust-slp", "qpsk", 16, 64, 0.05),
    ("pw-slp", "qpsk", 32, 32, 0.05),
]
#: The most channels that are held at once.
PIECE = 50_000


def compare(total, length):
    """Per vector: the channel's condition number, the relative difference, and the status."""
    found, solve = [], kernel.solve

    def both(problem):
        fast = solve(problem)
        careful = Solution(*map(np.copy, fast))
        kernel.solve_carefully(problem, careful, np.ones(fast.status.shape, bool))
        error = np.linalg.norm(fast.x - careful.x, axis=1) / np.linalg.norm(careful.x, axis=1)
        condition = np.broadcast_to(np.linalg.cond(h)[:, None], error.shape)
        found.append(np.reshape([condition, error, fast.status | careful.status], (3, -1)))
        return fast

    pieces = -(-total // length // PIECE)
    for seed, (design, name, users, antennas, share) in product(range(pieces), MIX):
        blocks = round(total * share / length / pieces)
        s, h, no, jam = link(name, users, antennas, blocks, length, seed, impropriety=1.0)
        u, values, vh = np.linalg.svd(h, full_matrices=False)
        values[::4, -1] = values[::4, 0] * np.logspace(-7, -2, len(h[::4]))
        h = (u * values[:, None]) @ vh
        with patch.object(kernel, "solve", both):
            slp.precoder(design, name, power=1e6)(s, h, no, jam)
    return np.hstack(found)


def check(total, length):
    condition, error, status = compare(total, length)
    assert not status.any()
    assert error[condition < 1e6].max() < 1e-8
    return len(error), np.mean(condition > 1e3), error.max()


if __name__ == "__main__":
    report = "{:,} vectors, {:.0%} at a condition over 1000: none unfinished, worst error {:.1e}"
    warnings.simplefilter("ignore", slp.InfeasibleWarning)  # nc-msm lacks power on poor channels.
    total = int(sys.argv[1]) if sys.argv[1:] else 10**6
    for length in (50, 1):
        print(f"{length} per channel:", report.format(*check(total, length)), flush=True)
