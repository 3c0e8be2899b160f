"""Times the combiners against Sionna's ``lmmse_equalizer`` on the same channels. All run eagerly.

Each user has one vector on each channel, in single precision, under two real-valued jammers. Ours
chooses the weights of one stream and applies them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from peers import Row, seconds, table

import slp_blocks as slp
from slp_blocks.sionna import Combiner, OFDMCombiner, TimeDomainJammer
from slp_blocks.sionna.framework import VERSION, phy, xp

USERS, ANTENNAS, SYMBOLS, SUBCARRIERS = 4, 8, 14, 72
PEER = "`lmmse_equalizer`"
gaussian = phy.utils.complex_normal


def ours(block: Any, y: Any, h: Any, jam: Any) -> Callable[[], Any]:
    return lambda: block.combine(y, block(h, 1.0, jam).w)


def peer(y: Any, h: Any, jam: Any) -> Callable[[], Any]:
    """For ``y`` [..., N] and ``h`` [..., N, M], with the Hermitian part of the joint ``jam``."""
    y, h, jam = [np.ascontiguousarray(xp.to_numpy(v)) for v in (y, h, jam)]
    size = 2 * y.shape[-1]
    (xx, xy), (yx, yy) = [[jam[..., i:size:2, j:size:2] for j in (0, 1)] for i in (0, 1)]
    covariance = (xx + yy + 1j * (yx - xy) + np.eye(y.shape[-1])).astype(h.dtype)
    inputs = [xp.asarray(v) for v in (y, h, covariance)]
    return lambda: phy.mimo.lmmse_equalizer(*inputs)


def flat_rows(batch: int, antennas: int) -> list[Row]:
    shape, q = [batch, USERS, antennas], slp.improper_covariance(1.0)
    y, h = gaussian(shape), gaussian([*shape, ANTENNAS])
    jam = sum(slp.jammer_covariance(gaussian(shape), 100.0, q, joint=True) for _ in range(2))
    calls = {name: ours(Combiner(name), y, h, jam) for name in ("qpsk", "4pam")}
    *times, theirs = np.divide(seconds(*calls.values(), peer(y, h, jam)), batch * USERS)
    case = f"`Combiner`, {batch} × {USERS} users with {antennas} antennas"
    return [(f"{case}, {name}", t, PEER, theirs) for name, t in zip(calls, times, strict=True)]


def grid_rows(batch: int, antennas: int) -> list[Row]:
    """The channel changes with each element, and the jamming with each subcarrier."""
    grid, shape = phy.ofdm.ResourceGrid(SYMBOLS, SUBCARRIERS, 15e3), [batch, USERS, antennas]
    y = gaussian([*shape, SYMBOLS, SUBCARRIERS])
    h = gaussian([*shape, 1, ANTENNAS, SYMBOLS, SUBCARRIERS])
    jammer = TimeDomainJammer(grid, 100.0, 1.0)
    jam = sum(jammer.covariance(gaussian([*shape, 1]), joint=True) for _ in range(2))
    alone = jam[..., : 2 * antennas, : 2 * antennas]
    calls = {
        "qpsk": ours(OFDMCombiner(grid, "qpsk"), y, h, alone),
        "qpsk with the mirror": ours(OFDMCombiner(grid, "qpsk"), y, h, jam),
        "4pam on mirror pairs": ours(OFDMCombiner(grid, "4pam"), y, h, jam),
    }
    by_element = (
        xp.permute_dims(y, (0, 1, 3, 4, 2)),
        xp.permute_dims(h[:, :, :, 0], (0, 1, 4, 5, 2, 3)),
    )
    found = seconds(*calls.values(), peer(*by_element, jam), rounds=2 if batch > 1 else 9)
    *times, theirs = np.divide(found, batch * USERS * SYMBOLS * SUBCARRIERS)
    case = f"`OFDMCombiner`, {batch} × {USERS} users with {antennas} antennas"
    return [(f"{case}, {name}", t, PEER, theirs) for name, t in zip(calls, times, strict=True)]


def rows() -> list[Row]:
    flat = [flat_rows(batch, antennas) for antennas in (2, 8) for batch in (2048, 1)]
    grids = [grid_rows(*size) for size in ((32, 2), (1, 2), (8, 4), (1, 4))]
    return [row for group in flat + grids for row in group]


if __name__ == "__main__":
    table(f"Combiners, Sionna {VERSION}, per channel", rows())
