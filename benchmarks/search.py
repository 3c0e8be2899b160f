"""Times the 1-bit search against C2PO, on one thread each. Keep the machine otherwise idle."""

from typing import Any

import numpy as np
from peers import Row, batch, seconds, table
from threadpoolctl import threadpool_limits


def c2po(s: Any, h: Any, iterations: int = 25) -> Any:
    """Of Castañeda, Jacobsson, Durisi, Coldrey, Goldstein and Studer, IEEE JETCAS 7(4), 2017.

    It is batched over channels and vectors, in double precision. Its step and push are usual
    values, since only its time counts here.
    """
    adjoint, unit = h.conj().swapaxes(1, 2), s / np.linalg.norm(s, axis=1, keepdims=True)
    x, step, push = adjoint @ s, 1 / (2 * h.shape[2]), 1.25
    for _ in range(iterations):
        y = h @ x
        y -= unit * (unit.conj() * y).sum(axis=1, keepdims=True)
        x = np.clip(push * (x - step * (adjoint @ y)).view(float), -1, 1).view(complex)
    return np.sign(x.view(float)).view(complex)


def rows() -> list[Row]:
    small, large, qam = batch(16, 128), batch(16, 1024), batch(16, 128, "16qam")
    calls = [b.call("min-ser", power=10.0, transmitter="1-bit") for b in (small, large, qam)]
    with threadpool_limits(1):
        ours, wide, on_qam, peer = seconds(*calls, lambda: c2po(small.s, small.h), rounds=3)
    ours, on_qam, peer = [time / small.vectors for time in (ours, on_qam, peer)]
    per_antenna = wide / large.vectors * 128 / 1024
    return [
        ("1-bit min-ser, 16×128", ours, "25 iterations of C2PO", peer),
        ("The same with 16-QAM", on_qam, "25 iterations of C2PO", peer),
        ("1-bit min-ser, 16×1024, for each 128 antennas", per_antenna, "the same at 16×128", ours),
    ]


if __name__ == "__main__":
    table("Cheap transmitters, per vector", rows())
