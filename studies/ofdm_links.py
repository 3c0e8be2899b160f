"""The two ends of the OFDM study, and the power that they need for a BLER of 10 %.

A user's grid holds one rate-½ codeword of 5G LDPC, so one information bit per data element.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import slp_blocks as slp
from slp_blocks import sionna as blocks
from slp_blocks.interference.subcarriers import mirror
from slp_blocks.simulation.link.codec import Codec
from slp_blocks.simulation.link.framework import phy, xp
from studies.ofdm_air import BATCH, GRID, USERS, Air, Scene, air

TARGET, MOST_DB = 0.1, 30
BITS = int(GRID.num_data_symbols)
CODEC = Codec(BITS, 2 * BITS)


class Link(NamedTuple):
    #: One of our designs, or "RZF" for Sionna's ``RZFPrecoder``.
    design: str
    #: "learned" is ``OFDMReceiver``. "told" is handed ``rx``, or RZF's effective channel. "nn" and
    #: "lin_time_avg" are Sionna's LS estimator with that interpolation, and its LMMSE equaliser.
    #: "joint" is :func:`joint_llr`.
    receiver: str = "learned"
    pilots: str = "precoded"

    @property
    def constellation(self) -> str:
        return "4pam" if self.design.startswith("quiet") else "qpsk"


class Need(NamedTuple):
    db: float
    #: ``db`` again for each of a fixed set of resamplings of the grids.
    resampled: Any = math.nan

    def __sub__(self, other: "Need") -> "Need":
        return Need(self.db - other.db, self.resampled - other.resampled)

    @property
    def doubt(self) -> float:
        """Half the width of the 95 % interval."""
        return float(np.ptp(np.quantile(self.resampled, [0.025, 0.975]))) / 2

    def __str__(self) -> str:
        return "–" if math.isnan(self.db) else f"{self.db:.1f} ± {self.doubt:.1f}"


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
    return blocks.OFDMReceiver(GRID, streams, link.design, link.constellation)


def send(link: Link, streams: Any, s: Any, drawn: Air, power: float) -> tuple[Any, Any]:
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


def receive(link: Link, streams: Any, y: Any, drawn: Air, told: Any) -> tuple[Any, Any]:
    """The estimates of the data symbols, and their variances."""
    if link.receiver == "learned":
        return _receiver(link, streams)(y, 1.0, drawn.jam)
    if link.receiver == "told" and link.design != "RZF":
        data = phy.ofdm.ResourceGridDemapper(GRID, streams)
        return data(blocks.Equalizer()(y, told.rx)), data(told.no_eff)
    estimate = (told, 0.0) if link.receiver == "told" else _estimator(link.receiver)(y, drawn.total)
    return phy.ofdm.LMMSEEqualizer(GRID, streams)(y, *estimate, drawn.total)


def joint_llr(y: np.ndarray, h_eff: np.ndarray, jam: np.ndarray) -> np.ndarray:
    """What users alone can gain from the mirror under RZF: exact LLRs from (Y[n], Y[−n]).

    They are told their effective channel and ``jam``, and take the other streams for noise.
    """
    rows = np.flatnonzero(~xp.to_numpy(GRID.pilot_pattern.mask)[0, 0, :, 0].astype(bool))
    y, h_eff, jam = y[:, :, 0, rows], h_eff[:, :, 0, 0, :, :1], jam[:, :, 0].copy()
    own, there = np.einsum("bkksn->bksn", h_eff), mirror(GRID.fft_size)
    alone = there == np.arange(GRID.fft_size)  # DC and Nyquist have no partner to help them.
    jam[..., alone, :2, 2:] = jam[..., alone, 2:, :2] = 0
    no = 1 + np.sum(abs(h_eff) ** 2, axis=2) - abs(own) ** 2
    no = np.stack([no, no, no[..., there], no[..., there]], axis=-1)
    whitener = np.linalg.inv(np.linalg.cholesky(jam + no[..., None] / 2 * np.eye(4)))

    def whitened(here: np.ndarray, partner: np.ndarray) -> np.ndarray:
        return whitener @ np.stack([here.real, here.imag, partner.real, partner.imag], axis=-2)

    points = slp.constellation("qpsk").points
    heard = whitened(y[..., None], y[..., there, None])
    means = whitened(own[..., None] * points.repeat(4), own[..., there, None] * np.tile(points, 4))
    metric = -np.sum((heard - means) ** 2, axis=-2) / 2
    weight = np.exp(metric - metric.max(axis=-1, keepdims=True)) + 1e-30
    is_one = (np.arange(16)[:, None] >> np.array([3, 2])) & 1
    return np.log((weight @ is_one) / (weight @ (1 - is_one))).reshape(BATCH, 1, USERS, -1)


@cache
def errors(link: Link, scene: Scene, power_db: int, batch: int) -> np.ndarray:
    """The share of wrong codewords in each grid of one batch."""
    drawn, (bits, s) = air(scene, batch), message(link.constellation, batch)
    x, told = send(link, scene.streams, s, drawn, 10 ** (power_db / 10))
    x, h = xp.to_numpy(x), xp.to_numpy(drawn.h)
    excess_db = 10 * np.log10(np.mean(abs(x) ** 2) * x.shape[2]) - power_db
    if not abs(excess_db) < 0.1:
        raise RuntimeError(f"{link} sends {excess_db:+.2f} dB more than its power.")
    y = xp.asarray(np.einsum("bratmsn,btmsn->brasn", h, x)) + drawn.noise
    if link.receiver == "joint":
        llr = joint_llr(*map(xp.to_numpy, (y, told, drawn.jam)))
    else:
        demap = phy.mapping.Demapper("app", constellation=blocks.constellation(link.constellation))
        llr = xp.to_numpy(demap(*receive(link, scene.streams, y, drawn, told)))
    return (CODEC.decode(llr) != bits).any(axis=-1).mean(axis=(1, 2))


def bler(link: Link, scene: Scene, power_db: int, grids: int) -> np.ndarray:
    """That of each grid."""
    return np.concatenate([errors(link, scene, power_db, b) for b in range(grids // BATCH)])


def need(link: Link, scene: Scene, grids: int, start_db: int) -> Need:
    """Interpolates log BLER between whole dB. The search for those uses the first grids alone."""
    low = start_db
    for count, step in ((BATCH, 3), (BATCH, 1), (grids, 1)):
        while bler(link, scene, low, count).mean() <= TARGET:
            low -= step
        while bler(link, scene, low + step, count).mean() > TARGET:
            low += step
            if low >= MOST_DB:
                return Need(math.nan)
    ends = np.array([bler(link, scene, db, grids) for db in (low, low + 1)])
    picks = np.random.default_rng(0).integers(0, grids, (1000, grids))
    above, below = np.log(np.maximum(ends.mean(axis=1), 0.1 / grids) / TARGET)
    # A resampling moves the curve up or down, and the slope turns that into dB.
    share = above / (above - below)
    moved = ((1 - share) * ends[0] + share * ends[1])[picks].mean(axis=1)
    return Need(low + share, low + share + np.log(moved / moved.mean()) / (above - below))
