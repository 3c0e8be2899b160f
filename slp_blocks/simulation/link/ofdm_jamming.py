"""Noise and jamming on a resource grid, and what the link knows of the jamming."""

import math

import numpy as np

from ...backends import Array
from ...backends import numpy as xp
from ...interference.jammer import draw_jamming, improper_covariance
from ...interference.subcarriers import PairMoments, mirror
from ...ofdm.jammer.time_domain import TimeJammer, Timing
from ..flowgraph.ofdm import Ofdm
from ..flowgraph.propagation import Jammer
from ..flowgraph.scenario import Scenario
from .channels import response
from .draws import Draws, Purpose


class GridJamming:
    def __init__(self, scenario: Scenario, grid: Ofdm, draws: Draws) -> None:
        self._scenario, self._draws, self._taps = scenario, draws, []
        self._timing = Timing(grid.fft_size, grid.cyclic_prefix, grid.symbols)
        for index, jammer in enumerate(scenario.jammers):
            shape, variance = (scenario.users, jammer.taps), 1 / jammer.taps
            taps = draws.gaussian(Purpose.JAMMER_GAINS, *shape, variance=variance, index=index)
            self._taps.append(taps if jammer.fading else np.ones_like(taps))

    def disturbance(self) -> Array:
        """Noise and jamming [draws, K, symbols, fft_size]."""
        return self._draw(self._scenario.jammers, self._timing, Purpose.NOISE, Purpose.JAMMING)

    def known(self) -> Array:
        """``jam`` [draws, K, 1 or symbols, fft_size, 4, 4]; 2×2 without a jammer in time."""
        jammers = self._scenario.jammers
        if self._scenario.silent_samples:
            jam = self._estimate(self._scenario.silent_samples)
        elif jammers:
            jam = sum(map(self._covariance, jammers, self._taps))
        else:
            return None
        return jam if any(jammer.in_time for jammer in jammers) else jam[..., :2, :2]

    def _draw(
        self, jammers: tuple[Jammer, ...], timing: Timing, noise: Purpose, jamming: Purpose
    ) -> Array:
        scenario, draws, elements = self._scenario, self._draws, (timing.symbols, timing.fft_size)
        total = draws.gaussian(noise, scenario.users, *elements, variance=scenario.no)
        for index, (jammer, taps) in enumerate(zip(jammers, self._taps, strict=True)):

            def normal(shape: tuple[int, ...], index: int = index) -> Array:
                return draws.sample(jamming, *shape[1:], index=index)

            if jammer.in_time:
                total += _in_time(jammer, timing).grid(taps, normal)
            else:
                q = improper_covariance(jammer.impropriety, jammer.angle)
                unit = np.ones((len(draws), 1))
                sent = draw_jamming(xp, unit, jammer.power, q, math.prod(elements), normal)
                gain = response(taps, timing.fft_size)[:, :, None]
                total += gain * sent.reshape(-1, 1, *elements)
        return total

    def _known_offset(self, jammer: Jammer) -> float:
        return jammer.frequency_offset if self._scenario.offset_known else 0.0

    def _covariance(self, jammer: Jammer, taps: Array) -> Array:
        if jammer.in_time:
            assumed = jammer._replace(frequency_offset=self._known_offset(jammer))
            return _in_time(assumed, self._timing).covariance(taps)
        size = self._timing.fft_size
        gain, own_mirror = response(taps, size)[:, :, None], mirror(size) == np.arange(size)
        power = jammer.power * np.abs(gain) ** 2
        square = jammer.power * jammer.impropriety * np.exp(2j * jammer.angle) * gain**2
        moments = PairMoments(power, square, own_mirror * square, own_mirror * (power + 0j))
        return moments.pack(xp, np.float64)

    def _estimate(self, symbols: int) -> Array:
        """From so many silent symbols just before the grid."""
        jammers, silence = self._scenario.jammers, self._timing._replace(symbols=symbols)
        # Users follow the offset that they know. The rest turns the jammer between the middles.
        turn = 2 * math.pi * (silence.samples + self._timing.samples) / 2 / silence.fft_size
        earlier = tuple(
            j._replace(angle=j.angle - turn * (j.frequency_offset - self._known_offset(j)))
            for j in jammers
        )
        y = self._draw(earlier, silence, Purpose.SILENT_NOISE, Purpose.SILENT_JAMMING)
        offset = self._known_offset(jammers[0]) if jammers else 0.0
        listener = TimeJammer(self._timing, power=0.0, frequency_offset=offset)
        return listener.estimate(y, self._scenario.no)


def _in_time(jammer: Jammer, timing: Timing) -> TimeJammer:
    return TimeJammer(
        timing, jammer.power, jammer.impropriety, jammer.angle, jammer.frequency_offset
    )
