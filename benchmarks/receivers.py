"""``OFDMReceiver`` against Sionna 2's channel estimator and equaliser, run eagerly."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from grids import ANTENNAS, GRID, POWER, STREAMS, SUBCARRIERS, SYMBOLS, USERS
from peers import Row, seconds, table
from sionna import phy

import slp_blocks as slp
from slp_blocks.sionna import OFDMPrecoder, OFDMReceiver, TimeDomainJammer

TAPS = 4
CASES = [("rzf", "qpsk"), ("rzf", "16qam"), ("pw-slp", "qpsk"), ("quiet-blp", "4pam")]


def calls(design: str, constellation: str, batch: int) -> list[Callable[[], Any]]:
    """Ours and the peer, on the same received grids, under a jammer that is improper in time."""
    shape = (batch, 1, USERS, int(GRID.num_data_symbols))
    data = np.random.default_rng(0).choice(slp.constellation(constellation).points, shape)
    s = phy.ofdm.ResourceGridMapper(GRID)(torch.tensor(data, dtype=torch.complex64))
    taps = phy.utils.complex_normal([batch, USERS, 1, 1, ANTENNAS, 1, TAPS]) / TAPS**0.5
    h, no = torch.fft.fft(taps, SUBCARRIERS), torch.tensor(1.0)
    jammer, h_jam = TimeDomainJammer(GRID, 10.0), phy.utils.complex_normal([batch, USERS, 1, 1])
    jam = jammer.covariance(h_jam)
    precoder = OFDMPrecoder(GRID, STREAMS, design, constellation, power=POWER, pilots="precoded")
    y = jammer(phy.channel.ApplyOFDMChannel()(precoder(s, h, no, jam).x, h, no), h_jam)

    ours = OFDMReceiver(GRID, STREAMS, design, constellation)
    estimator, equalizer = phy.ofdm.LSChannelEstimator(GRID), phy.ofdm.LMMSEEqualizer(GRID, STREAMS)
    return [lambda: ours(y, no, jam), lambda: equalizer(y, *estimator(y, no), no)]


def rows() -> list[Row]:
    """Per resource element."""
    found, peer = [], "`LSChannelEstimator` and `LMMSEEqualizer`"
    for design, constellation in CASES:
        for batch in (32, 1):
            times = seconds(*calls(design, constellation, batch), rounds=5)
            ours, theirs = np.array(times) / (batch * SYMBOLS * SUBCARRIERS)
            found.append((f"`{design}`, {constellation}, batch of {batch}", ours, peer, theirs))
    return found


if __name__ == "__main__":
    phy.config.seed = 0
    table("OFDMReceiver under Sionna 2", rows())
