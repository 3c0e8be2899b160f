"""Links whose users have several antennas, or whose jammers have oscillators of their own.

Four users and eight transmit antennas have Rayleigh fading, and ``no`` is 1. A trial keeps its
channels, bits and noise, so that all links and all powers meet the same ones.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

import slp_blocks as slp
from slp_blocks.ofdm.combiner import GridCombiner, combine_grid
from slp_blocks.ofdm.jammer.offset import estimate_offset
from slp_blocks.ofdm.jammer.time_domain import TimeJammer, Timing
from slp_blocks.ofdm.receiver.receiver import GridReceiver
from slp_blocks.ofdm.resource_grid import ResourceGrid
from slp_blocks.ofdm.transmitter.precoder import GridPrecoder
from slp_blocks.precoding.configured import ConfiguredDesign

USERS, ANTENNAS, BLOCK_LENGTH = 4, 8, 200
TIMING, PILOT_SYMBOLS, TAPS = Timing(fft_size=64, cyclic_prefix=4, symbols=14), [2, 11], 4
SPACING_HZ, CARRIER_HZ, PATHS = 15e3, 3.5e9, 8
#: The search interpolates between powers that are at most a step apart.
STEP_DB, MOST_DB = 1.5, 50


class Link(NamedTuple):
    design: str
    constellation: str
    streams: int = 1
    #: Otherwise the receiver is genie-aided. Both know the ellipse of the noise.
    learned: bool = False


class Scene(NamedTuple):
    receive_antennas: int = 2
    #: One frequency offset for each jammer, in subcarrier spacings. A flat link only counts them.
    offsets: tuple[float, ...] = (0.0, 0.0)
    jammer_db: float = 20.0
    impropriety: float = 1.0
    linewidth: float = 0.0
    speed: float = 0.0  #: in m/s
    #: Silent symbols just before the grid. With 0, both ends are told the jammers' covariance.
    silence: int = 0
    follow: bool = False


def gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def rate(llr: np.ndarray, bits: np.ndarray, symbols: int) -> np.ndarray:
    """The bits per symbol [draws, users] that ``llr`` [draws, users, n] carries."""
    lost = np.logaddexp(0, np.where(bits, -llr, llr).astype(np.float32)) / np.log(2)
    return np.sum(1 - lost, axis=-1) / symbols


def crossing(excess: Callable[[float], float], start_db: float) -> float:
    """The power in dB at which the rising ``excess`` is 0, or NaN if that is above ``MOST_DB``."""
    excess, step = cache(excess), STEP_DB
    near = min(start_db, MOST_DB)
    direction = -1 if excess(near) > 0 else 1
    while direction * excess(far := min(near + direction * step, MOST_DB)) < 0:
        if far == MOST_DB:
            return math.nan
        near, step = far, 2 * step
    while abs(far - near) > STEP_DB:
        middle = (near + far) / 2
        near, far = (middle, far) if direction * excess(middle) < 0 else (near, middle)
    return near + (far - near) * excess(near) / (excess(near) - excess(far))


def outage_db(trial: "FlatTrial | GridTrial", link: Link, start_db: float = 5.0) -> float:
    """The power at which 10 % of the users get less than 1 bit per symbol."""
    llr, bits, symbols = trial.prepared(link)

    def excess(power_db: float) -> float:
        return np.quantile(rate(llr(power_db), bits, symbols), 0.1) - 1

    return crossing(excess, start_db)


def ber_db(trial: "FlatTrial", link: Link, start_db: float = 12.0) -> float:
    """The power for a bit error rate of 1e-3."""
    llr, bits, _ = trial.prepared(link)
    return crossing(lambda db: -np.log(1e3 * np.mean((llr(db) > 0) != bits) + 1e-3), start_db)


def _message(link: Link, draws: int, symbols: int) -> tuple[np.ndarray, np.ndarray]:
    """Bits [draws, users, n], and symbols [draws, users · streams, symbols]."""
    points = slp.constellation(link.constellation)
    size = (draws, USERS, link.streams * symbols * points.bits_per_symbol)
    bits = np.random.default_rng(1).integers(0, 2, size, dtype=np.int8)
    return bits, points.map(bits).reshape(draws, -1, symbols)


class FlatTrial:
    def __init__(self, scene: Scene, draws: int) -> None:
        rng, users = np.random.default_rng(0), (draws, USERS, scene.receive_antennas)
        self.h, self.noise = gaussian(rng, *users, ANTENNAS), gaussian(rng, *users, BLOCK_LENGTH)
        self.jam = 0
        for _ in scene.offsets:
            q = slp.improper_covariance(scene.impropriety)
            jammer = gaussian(rng, *users), 10 ** (scene.jammer_db / 10), q
            self.jam += slp.jammer_covariance(*jammer, joint=True)
            self.noise += slp.jamming(*jammer, BLOCK_LENGTH, rng, joint=True)

    def prepared(self, link: Link) -> tuple[Callable[[float], np.ndarray], np.ndarray, int]:
        """The LLRs as a function of the power, the bits, and the symbols in a stream."""
        (bits, s), name = _message(link, len(self.h), BLOCK_LENGTH), link.constellation
        seen = slp.combiner(name, link.streams)(self.h, 1.0, self.jam)
        noise = slp.combine(self.noise, seen.w)

        def llr(power_db: float) -> np.ndarray:
            precode = slp.precoder(
                link.design, name, power=10 ** (power_db / 10), no_eff="covariance"
            )
            out = precode(s, seen.h, seen.no, seen.jam)
            y = seen.h @ out.x + noise
            if link.learned:
                found = slp.receiver(link.design, name, output="bit")(y, seen.no, seen.jam)
            else:
                found = slp.constellation(name).llr(slp.equalize(y, out.rx), out.no_eff)
            return found.reshape(bits.shape)

        return llr, bits, BLOCK_LENGTH


def _fading(
    rng: np.random.Generator, shape: tuple[int, ...], speed: float, time: np.ndarray
) -> np.ndarray:
    """Gains [*shape, time] of unit power, at times in samples. Each path has its own direction."""
    gains, directions = gaussian(rng, *shape, 1, PATHS), rng.uniform(0, np.pi, (*shape, PATHS, 1))
    doppler = speed * CARRIER_HZ / 3e8 / (SPACING_HZ * TIMING.fft_size) * np.cos(directions)
    return (gains @ np.exp(2j * np.pi * doppler * (time if speed else 0)))[..., 0, :] / PATHS**0.5


@cache
def _resources(streams: int) -> ResourceGrid:
    """The streams take turns on the subcarriers of the pilot symbols."""
    shape = (1, streams, TIMING.symbols, TIMING.fft_size)
    is_pilot = np.zeros(shape, bool)
    is_pilot[:, :, PILOT_SYMBOLS] = True
    is_own = np.arange(TIMING.fft_size) % streams == np.arange(streams)[:, None, None]
    values = np.random.default_rng(2).choice(slp.constellation("qpsk").points, shape)
    return ResourceGrid(values * is_own * is_pilot * streams**0.5, is_pilot, ~is_pilot)


class GridTrial:
    """Both ends know the channel of the first symbol. The jammers' paths have one tap."""

    def __init__(self, scene: Scene, draws: int) -> None:
        rng, users = np.random.default_rng(0), (draws, USERS, scene.receive_antennas)
        taps = _fading(rng, (*users, ANTENNAS, TAPS), scene.speed, TIMING.starts()) / TAPS**0.5
        self.h = taps.swapaxes(-1, -2) @ np.exp(-1j * np.outer(range(TAPS), TIMING.frequencies()))
        whole = TIMING._replace(symbols=scene.silence + TIMING.symbols)
        time = np.arange(-whole.samples, 0) + TIMING.middle
        gains = [_fading(rng, users, scene.speed, time) for _ in scene.offsets]
        y, self.jam = gaussian(rng, *users, whole.samples), 0
        for offset, gain in zip(scene.offsets, gains, strict=True):
            settings = 10 ** (scene.jammer_db / 10), scene.impropriety, 0.0, offset, scene.linewidth
            sent = TimeJammer(whole, *settings).waveform(
                np.ones((draws, 1, 1)), rng.standard_normal
            )
            y += gain * sent[:, None]
            if not scene.silence:
                self.jam += TimeJammer(TIMING, *settings).covariance(gain[..., :1], joint=True)
        if scene.follow:
            self.shift = estimate_offset(y[..., : -TIMING.samples], TIMING.fft_size)
            y = whole.retuned(y, self.shift)
        silence, self.noise = np.split(whole.demodulate(y), [scene.silence], axis=3)
        if scene.silence:
            self.jam = TimeJammer(TIMING, 0.0).estimate(silence, 1.0, joint=True)

    def prepared(self, link: Link) -> tuple[Callable[[float], np.ndarray], np.ndarray, int]:
        """As for a flat link. Only the data elements count."""
        draws, name, grid = len(self.h), link.constellation, _resources(USERS * link.streams)
        is_data = grid.is_data[0, 0]
        bits, data = _message(link, draws, int(is_data.sum()))
        s = np.repeat(grid.pilots[None], draws, axis=0)
        s[:, 0, :, is_data] = data.transpose(2, 0, 1)
        combiner = GridCombiner(name, link.streams, grid.occupied)
        seen = combiner(self.h[..., :1, :], np.ones((1,) * 5), self.jam)
        h, no, jam = [v.reshape(draws, 1, -1, *v.shape[3:]) for v in seen[1:]]
        true_h = np.einsum("bksntf,bknmtf->bksmtf", seen.w, self.h)
        noise = combine_grid(self.noise, seen.w)
        receiver = GridReceiver(link.design, name, grid, "bit")

        def llr(power_db: float) -> np.ndarray:
            power = 10 ** (power_db / 10)
            design = ConfiguredDesign(link.design, name, power=power, no_eff="covariance")
            out = GridPrecoder(design, grid, "precoded")(s, h, no, jam)
            y = (np.einsum("bksmtf,bmtf->bkstf", true_h, out.x[:, 0]) + noise).reshape(s.shape)
            if link.learned:
                found = receiver(y, no, jam)
            else:
                found = slp.constellation(name).llr(slp.equalize(y, out.rx), out.no_eff)
            return found.reshape(*s.shape, -1)[:, :, :, is_data].reshape(bits.shape)

        return llr, bits, int(is_data.sum())
