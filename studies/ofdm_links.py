"""The two ends of the OFDM study, and the power that they need for a BLER of 10 %.

A user's grid holds one rate-½ codeword of 5G LDPC, so one information bit per data element.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import slp_blocks as slp
from slp_blocks import sionna as blocks
from slp_blocks.simulation.link.codec import Codec
from slp_blocks.simulation.link.framework import phy, xp
from studies.ofdm_scenes import BATCH, GRID, USERS, Realisation, Scene, realise

TARGET, STEP_DB, MOST_DB = 0.1, 2, 40
BITS = int(GRID.num_data_symbols)
CODEC = Codec(BITS, 2 * BITS)


class Link(NamedTuple):
    #: One of our designs, or "RZF" for Sionna's ``RZFPrecoder``.
    design: str
    #: "bit" and "symbol" are ``OFDMReceiver`` with that output, and "no mirror" is "bit" on each
    #: subcarrier alone. "nn" and "lin_time_avg" are Sionna's LS estimator with that interpolation,
    #: and its LMMSE equaliser. "genie" is told ``rx``, or RZF's effective channel.
    receiver: str = "bit"
    pilots: str = "precoded"
    real: bool = False

    @property
    def constellation(self) -> str:
        return "4pam" if self.real or self.design.startswith("quiet") else "qpsk"


class Need(NamedTuple):
    db: float
    #: ``db`` again for each of a fixed set of resamplings of the grids.
    resampled: Any = math.nan

    def __sub__(self, other: "Need") -> "Need":
        return Need(self.db - other.db, self.resampled - other.resampled)

    @property
    def half_width(self) -> float:
        """Of the 95 % interval."""
        return float(np.ptp(np.quantile(self.resampled, [0.025, 0.975]))) / 2

    def __str__(self) -> str:
        return "–" if math.isnan(self.db) else f"{self.db:.1f} ± {self.half_width:.1f}"


@cache
def message(constellation: str, batch: int) -> tuple[np.ndarray, Any]:
    """The bits, and their resource grid."""
    bits = np.random.default_rng([1, batch]).integers(0, 2, (BATCH, 1, USERS, BITS))
    symbols = slp.constellation(constellation).map(CODEC.encode(bits)).astype(np.complex64)
    return bits, phy.ofdm.ResourceGridMapper(GRID)(xp.asarray(symbols))


@cache
def _estimator(interpolation: str) -> Any:
    return phy.ofdm.LSChannelEstimator(GRID, interpolation)


@cache
def _receiver(link: Link, streams: Any) -> Any:
    return blocks.OFDMReceiver(
        GRID,
        streams,
        link.design.lower(),
        link.constellation,
        output="symbol" if link.receiver == "symbol" else "bit",
        mirror_pairs=False if link.receiver == "no mirror" else None,
    )


def send(link: Link, streams: Any, s: Any, drawn: Realisation, power: float) -> tuple[Any, Any]:
    """``x``, and what a receiver may be told."""
    h = drawn.h[..., :1, :]
    if link.design != "RZF":
        settings = {"power": power, "pilots": link.pilots}
        precoder = blocks.OFDMPrecoder(GRID, streams, link.design, link.constellation, **settings)
        out = precoder(s, h, 1.0, drawn.jam)
        return out.x, out
    # The regularisation that minimises the MSE. Sionna sends a power of 1 per stream.
    alpha = xp.sum(drawn.total, axis=(1, 2))[:, None, None, None] / power
    x, h_eff = phy.ofdm.RZFPrecoder(GRID, streams, True)(s, h, alpha=alpha)
    scale = math.sqrt(power / USERS)
    return scale * x, scale * xp.broadcast_to(h_eff, (*h_eff.shape[:5], *s.shape[3:]))


def receive(link: Link, streams: Any, y: Any, drawn: Realisation, told: Any) -> Any:
    """The LLRs of the data."""
    if link.receiver in ("bit", "no mirror"):
        return _receiver(link, streams)(y, 1.0, drawn.jam)
    demap = phy.mapping.Demapper("app", constellation=blocks.constellation(link.constellation))
    if link.receiver == "symbol":
        return demap(*_receiver(link, streams)(y, 1.0, drawn.jam))
    if link.receiver == "genie" and link.design != "RZF":
        data = phy.ofdm.ResourceGridDemapper(GRID, streams)
        return demap(data(blocks.Equalizer()(y, told.rx)), data(told.no_eff))
    channel = (told, 0.0) if link.receiver == "genie" else _estimator(link.receiver)(y, drawn.total)
    return demap(*phy.ofdm.LMMSEEqualizer(GRID, streams)(y, *channel, drawn.total))


@cache
def errors(link: Link, scene: Scene, power_db: int, batch: int) -> np.ndarray:
    """The share of wrong codewords in each grid of one batch."""
    drawn, (bits, s) = realise(scene, batch), message(link.constellation, batch)
    x, told = send(link, scene.streams, s, drawn, 10 ** (power_db / 10))
    x, h = xp.to_numpy(x), xp.to_numpy(drawn.h)
    excess_db = 10 * np.log10(np.mean(abs(x) ** 2) * x.shape[2]) - power_db
    if not abs(excess_db) < 0.1:
        raise RuntimeError(f"{link} sends {excess_db:+.2f} dB more than its power.")
    y = xp.asarray(np.einsum("bratmsn,btmsn->brasn", h, x)) + drawn.noise
    llr = xp.to_numpy(receive(link, scene.streams, y, drawn, told))
    return (CODEC.decode(llr) != bits).any(axis=-1).mean(axis=(1, 2))


def bler(link: Link, scene: Scene, power_db: int, grids: int) -> np.ndarray:
    """That of each grid."""
    return np.concatenate([errors(link, scene, power_db, b) for b in range(grids // BATCH)])


def need(link: Link, scene: Scene, grids: int, start_db: float) -> Need:
    """Interpolates log BLER between even dB. The search for those starts on one batch alone."""
    low = STEP_DB * math.floor(start_db / STEP_DB)
    for count in (BATCH, grids):
        while bler(link, scene, low, count).mean() <= TARGET:
            low -= STEP_DB
        while bler(link, scene, low + STEP_DB, count).mean() > TARGET:
            low += STEP_DB
            if low >= MOST_DB:
                return Need(math.nan)
    ends = np.array([bler(link, scene, db, grids) for db in (low, low + STEP_DB)])
    picks = np.random.default_rng(0).integers(0, grids, (1000, grids))
    above, below = np.log(np.maximum(ends.mean(axis=1), 0.1 / grids) / TARGET)
    # A resampling moves the curve up or down, and the slope turns that into dB.
    share = above / (above - below)
    moved = ((1 - share) * ends[0] + share * ends[1])[picks].mean(axis=1)
    shift = np.log(moved / moved.mean()) / (above - below)
    return Need(low + STEP_DB * share, low + STEP_DB * (share + shift))
