"""Times ``Demapper`` with a covariance against Sionna's with a variance. Both run eagerly."""

from typing import Any

import numpy as np
from peers import Row, seconds, table

import slp_blocks as slp
from slp_blocks.sionna import Demapper
from slp_blocks.sionna.framework import VERSION, phy, xp

USERS = 8


def row(bits: int, blocks: int, length: int, each_symbol: bool = False) -> Row:
    """In single precision. The noise is one for a user's block, or changes with ``each_symbol``."""
    y = phy.utils.complex_normal([blocks, USERS, length])
    gains = xp.to_numpy(y if each_symbol else y[..., :1])
    jam = slp.jammer_covariance(gains, 1.0, slp.improper_covariance(1.0))
    covariance = jam + 0.05 * np.eye(2, dtype=jam.dtype)

    def call(block: Any, no: np.ndarray) -> Any:
        given = xp.asarray(no)
        return lambda: block(y, given)

    ours = call(Demapper("app", "qam", bits), covariance)
    peer = call(phy.mapping.Demapper("app", "qam", bits), np.trace(covariance, 0, 3, 4))
    time, peer_time = np.divide(seconds(ours, peer), blocks * USERS * length)
    name = f"{2**bits}-QAM, {blocks} × {USERS} × {length}{', a noise for each' * each_symbol}"
    return name, time, "Sionna's `Demapper`", peer_time


def rows() -> list[Row]:
    large = [(2, 256, 200), (4, 64, 200), (8, 4, 200)]
    sizes = large + [(bits, 1, length) for length in (200, 14) for bits in (2, 4)]
    return [row(*size, each_symbol) for each_symbol in (False, True) for size in sizes]


if __name__ == "__main__":
    table(f"`Demapper` with a covariance, Sionna {VERSION}, per symbol", rows())
