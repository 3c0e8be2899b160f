"""The combiner's time as a multiple of that of Sionna's ``lmmse_equalizer``, on the same channels.

    python -m benchmarks.combiner [eager | compiled]

Both get 8,192 users in single precision, one vector each, and the covariance of two jammers.
Ours chooses the weights of one stream and applies them. The runs alternate, and CPU time counts.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import slp_blocks as slp
from slp_blocks.sionna import Combiner
from slp_blocks.sionna.framework import ON_TORCH, phy, xp

USERS, ANTENNAS, REPEATS = (2048, 4), 8, 9


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    if ON_TORCH:
        import torch

        return torch.compile(function)
    import tensorflow as tf

    return tf.function(function, jit_compile=True)


def seconds(receive_antennas: int, wrap: Callable[..., Any]) -> np.ndarray:
    """Sionna's, ours with QPSK, and ours with 4-PAM."""
    shape, gaussian = [*USERS, receive_antennas], phy.utils.complex_normal
    y, h, gains = gaussian(shape), gaussian([*shape, ANTENNAS]), gaussian([*shape, 2])
    q = slp.improper_covariance(1.0)
    jam = sum(slp.jammer_covariance(gains[..., i], 100.0, q, joint=True) for i in range(2))
    g = xp.to_numpy(gains)
    covariance = xp.asarray(np.eye(shape[2], dtype=g.dtype) + 100 * g @ g.conj().swapaxes(2, 3))

    def ours(name: str) -> Callable[..., Any]:
        block = Combiner(name)

        def run(y: Any, h: Any, jam: Any) -> Any:
            seen = block(h, 1.0, jam)
            return seen, block.combine(y, seen.w)

        return run

    runs = [(wrap(phy.mimo.lmmse_equalizer), covariance)]
    runs += [(wrap(ours(name)), jam) for name in ("qpsk", "4pam")]
    times = np.zeros((REPEATS, len(runs)))
    for repeat, (column, (run, noise)) in ((r, c) for r in range(REPEATS) for c in enumerate(runs)):
        start = time.process_time()
        run(y, h, noise)
        times[repeat, column] = time.process_time() - start
    return np.median(times[1:], axis=0)


def main(mode: str = "eager") -> None:
    print("| Antennas | Sionna, µs per user | QPSK | 4-PAM |\n|---|---|---|---|")
    for antennas in (1, 2, 4, 8):
        theirs, *ours = seconds(antennas, compiled if mode == "compiled" else lambda run: run)
        ratios = " | ".join(f"{value / theirs:.2f}" for value in ours)
        print(f"| {antennas} | {1e6 * theirs / np.prod(USERS):.1f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
