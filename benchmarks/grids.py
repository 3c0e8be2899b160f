"""The resource grid on which ``OFDMPrecoder`` is timed, under either Sionna."""

from typing import Any

import numpy as np
from sionna import phy

import slp_blocks as slp
from slp_blocks.sionna import OFDMPrecoder, TimeDomainJammer
from slp_blocks.sionna.framework import xp

BATCH, USERS, ANTENNAS, SYMBOLS, SUBCARRIERS = 32, 4, 8, 14, 72
POWER, NO = 100.0, 1.0
GRID = phy.ofdm.ResourceGrid(
    SYMBOLS,
    SUBCARRIERS,
    15e3,
    num_streams_per_tx=USERS,
    cyclic_prefix_length=6,
    pilot_pattern="kronecker",
    pilot_ofdm_symbol_indices=[2, 11],
)
STREAMS = phy.mimo.StreamManagement(np.ones((USERS, 1), int), USERS)


def scalar(value: float) -> Any:
    return xp.astype(xp.asarray(value), xp.float32)


def _symbols(constellation: str, batch: int) -> Any:
    shape = (batch, 1, USERS, int(GRID.num_data_symbols))
    data = np.random.default_rng(1).choice(slp.constellation(constellation).points, shape)
    return phy.ofdm.ResourceGridMapper(GRID)(xp.asarray(data.astype(np.complex64)))


def channel(batch: int, symbols: int = SYMBOLS) -> Any:
    return phy.utils.complex_normal([batch, USERS, 1, 1, ANTENNAS, symbols, SUBCARRIERS])


def rzf(batch: int = BATCH) -> tuple[Any, ...]:
    """Sionna's block, followed by its inputs."""
    block = phy.ofdm.RZFPrecoder(GRID, STREAMS)
    return block, _symbols("qpsk", batch), channel(batch), scalar(USERS * NO / POWER)


def ours(
    design: str, batch: int = BATCH, symbols: int = SYMBOLS, pilots: str = "exact"
) -> tuple[Any, ...]:
    """Our block and its inputs. The jammer's covariance changes with the subcarrier alone."""
    if design.startswith("quiet"):
        constellation, taps = "4pam", phy.utils.complex_normal([batch, USERS, 1, 4]) / 2
        jam = TimeDomainJammer(GRID, 10.0, 1.0).covariance(taps)
    else:
        constellation, h_jam = "qpsk", phy.utils.complex_normal([batch, USERS, 1, 1, SUBCARRIERS])
        jam = slp.jammer_covariance(h_jam, 10.0, slp.improper_covariance(1.0))
    block = OFDMPrecoder(GRID, STREAMS, design, constellation, power=POWER, pilots=pilots)
    return block, _symbols(constellation, batch), channel(batch, symbols), scalar(NO), jam
