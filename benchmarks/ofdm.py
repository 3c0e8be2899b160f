"""``OFDMPrecoder`` against Sionna 1's ``RZFPrecoder``, on the same resource grid and channels."""

from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf
from peers import Row, seconds
from sionna import phy

import slp_blocks as slp
from slp_blocks.sionna import OFDMPrecoder, TimeDomainJammer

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
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "`pw-slp`": ("pw-slp", {}),
    "`pw-blp`": ("pw-blp", {}),
    "`pw-slp`, precoded pilots": ("pw-slp", {"pilots": "precoded"}),
    "`quiet-axis` on mirror pairs": ("quiet-axis", {"pilots": "precoded"}),
    "`quiet-blp` on mirror pairs": ("quiet-blp", {"pilots": "precoded"}),
    "`pw-slp`, symbol axis of size 1": ("pw-slp", {"symbols": 1}),
    "`pw-blp`, symbol axis of size 1": ("pw-blp", {"symbols": 1}),
}


def _symbols(constellation: str) -> Any:
    shape = (BATCH, 1, USERS, int(GRID.num_data_symbols))
    data = np.random.default_rng(1).choice(slp.constellation(constellation).points, shape)
    return phy.ofdm.ResourceGridMapper(GRID)(tf.constant(data, tf.complex64))


def _channel(symbols: int) -> Any:
    return phy.utils.complex_normal([BATCH, USERS, 1, 1, ANTENNAS, symbols, SUBCARRIERS])


def _compiled(block: Any, jit: bool, *inputs: Any) -> Callable[[], Any]:
    function = tf.function(lambda *arrays: block(*arrays), jit_compile=jit)
    return lambda: function(*inputs)


def rzf(jit: bool) -> Callable[[], Any]:
    block, alpha = phy.ofdm.RZFPrecoder(GRID, STREAMS), tf.constant(USERS * NO / POWER)
    return _compiled(block, jit, _symbols("qpsk"), _channel(SYMBOLS), alpha)


def ours(
    design: str, jit: bool, symbols: int = SYMBOLS, pilots: str = "exact"
) -> Callable[[], Any]:
    """The jammer's covariance differs from subcarrier to subcarrier, and is one for all symbols."""
    if design.startswith("quiet"):
        constellation, taps = "4pam", phy.utils.complex_normal([BATCH, USERS, 1, 4]) / 2
        jam = TimeDomainJammer(GRID, 10.0, 1.0).covariance(taps)
    else:
        constellation, h_jam = "qpsk", phy.utils.complex_normal([BATCH, USERS, 1, 1, SUBCARRIERS])
        jam = slp.jammer_covariance(h_jam, 10.0, slp.improper_covariance(1.0))
    block = OFDMPrecoder(GRID, STREAMS, design, constellation, power=POWER, pilots=pilots)
    return _compiled(block, jit, _symbols(constellation), _channel(symbols), tf.constant(NO), jam)


def rows() -> list[Row]:
    """Per resource element."""
    found = []
    tf.get_logger().setLevel("ERROR")  # TensorFlow mistakes the cases for retracing.
    for jit, mode, cases in (
        (False, "Graph", CASES),
        (True, "XLA", {name: CASES[name] for name in ("`pw-slp`", "`pw-blp`")}),
    ):
        calls = [ours(design, jit, **options) for design, options in cases.values()]
        peer, *times = np.array(seconds(rzf(jit), *calls, rounds=15)) / (
            BATCH * SYMBOLS * SUBCARRIERS
        )
        for name, time in zip(cases, times, strict=True):
            found.append((f"{mode}, {name}", time, "`RZFPrecoder`", peer))
    return found
