"""Noise and jamming on a resource grid, and what the link knows of the jamming."""

import math
from typing import NamedTuple

import numpy as np

from ...backends import Array
from ...backends import numpy as xp
from ...interference.jammer import draw_jamming, improper_covariance
from ...interference.subcarriers import PairMoments, mirror
from ...ofdm.jammer import joint
from ...ofdm.jammer.offset import estimate_offset
from ...ofdm.jammer.time_domain import TimeJammer, Timing
from ..flowgraph.ofdm import Ofdm
from ..flowgraph.propagation import Jammer
from ..flowgraph.scenario import Scenario
from .channels import response
from .draws import Draws, Purpose
from .knowledge import by_user


class _Period(NamedTuple):
    """The silence or the grid that follows it, and the random numbers that belong to it."""

    timing: Timing
    noise: Purpose
    jamming: Purpose
    phase_noise: Purpose


class _Disturbance(NamedTuple):
    noise: Array  #: [draws, K·N, symbols, fft_size]
    on_subcarriers: Array  #: the same, of the jammers that keep to the cell's carrier and symbols
    in_time: Array  #: [draws, K·N, samples], of the others


def modulated(grid: Array, cyclic_prefix: int) -> Array:
    """The samples [..., symbols, cyclic_prefix + fft_size] of ``grid`` [..., symbols, fft_size]."""
    samples = np.fft.ifft(np.fft.ifftshift(grid, axes=-1), norm="ortho")
    return np.concatenate([samples[..., grid.shape[-1] - cyclic_prefix :], samples], axis=-1)


class GridJamming:
    """``disturbance`` [draws, K·N, symbols, fft_size] is noise plus jamming."""

    def __init__(self, scenario: Scenario, grid: Ofdm, draws: Draws) -> None:
        self._scenario, self._draws, self._taps = scenario, draws, []
        self._timing = timing = Timing(grid.fft_size, grid.cyclic_prefix, grid.symbols)
        for index, jammer in enumerate(scenario.jammers):
            shape, variance = (scenario.channel.outputs, jammer.taps), 1 / jammer.taps
            taps = draws.gaussian(Purpose.JAMMER_GAINS, *shape, variance=variance, index=index)
            self._taps.append(taps if jammer.fading else np.ones_like(taps))

        data = _Period(timing, Purpose.NOISE, Purpose.JAMMING, Purpose.PHASE_NOISE)
        during = self._draw(data, [jammer.angle for jammer in scenario.jammers])
        if scenario.silent_samples:
            silence = _Period(
                timing._replace(symbols=scenario.silent_samples),
                Purpose.SILENT_NOISE, Purpose.SILENT_JAMMING, Purpose.SILENT_PHASE_NOISE,
            )  # fmt: skip
            before = self._draw(silence, self._earlier_angles(silence, data))
            if scenario.follow_offset:
                before, during = self._followed(before, during)
            self._silence = _total(silence.timing, before)
        self.disturbance = _total(timing, during)

    def known(self) -> Array:
        """``jam`` [draws, K, 1 or symbols, fft_size, 4N, 4N]; 2N×2N without a jammer in time."""
        scenario, jammers = self._scenario, self._scenario.jammers
        if scenario.silent_samples:
            offset = self._known_offset(jammers[0]) if jammers else 0.0
            listener = TimeJammer(self._timing, power=0.0, frequency_offset=offset)
            jam = listener.estimate(
                by_user(scenario, self._silence), scenario.no, scenario.combines
            )
        elif jammers:
            jam = sum(map(self._covariance, jammers, [by_user(scenario, v) for v in self._taps]))
        else:
            return None
        own = 2 * scenario.channel.receive_antennas
        return jam if any(jammer.in_time for jammer in jammers) else jam[..., :own, :own]

    def _draw(self, period: _Period, angles: list[Array]) -> _Disturbance:
        scenario, draws, timing = self._scenario, self._draws, period.timing
        shape = scenario.channel.outputs, timing.symbols, timing.fft_size
        noise = draws.gaussian(period.noise, *shape, variance=scenario.no)
        on_subcarriers = np.zeros_like(noise)
        in_time = np.zeros((*noise.shape[:2], timing.samples), complex)
        for index, (jammer, taps) in enumerate(zip(scenario.jammers, self._taps, strict=True)):

            def normal(shape: tuple[int, ...], index: int = index) -> Array:
                """A signal's samples come in pairs, and the steps of its phase do not."""
                purpose = period.jamming if len(shape) > 2 else period.phase_noise
                return draws.sample(purpose, *shape[1:], index=index)

            if jammer.in_time:
                sender = _in_time(jammer, timing)._replace(angle=angles[index])
                in_time += sender.waveform(taps, normal)
            else:
                q = improper_covariance(jammer.impropriety, jammer.angle)
                unit = np.ones((len(draws), 1))
                sent = draw_jamming(xp, unit, jammer.power, q, math.prod(shape[1:]), normal)
                gain = response(taps, timing.fft_size)[:, :, None]
                on_subcarriers += gain * sent.reshape(-1, 1, *shape[1:])
        return _Disturbance(noise, on_subcarriers, in_time)

    def _earlier_angles(self, silence: _Period, data: _Period) -> list[Array]:
        """Each jammer's angle at the middle of the silence, given that at the middle of the grid.

        Users follow the offset that they know. The rest of it turns the jammer in between, and so
        does its phase noise.
        """
        size, angles = self._timing.fft_size, []
        turn = 2 * math.pi * (silence.timing.samples + data.timing.samples) / 2 / size
        for index, jammer in enumerate(self._scenario.jammers):
            angle = jammer.angle - turn * (jammer.frequency_offset - self._known_offset(jammer))
            if jammer.linewidth:
                walk = self._steps(silence, index)[1].sum(1) + self._steps(data, index)[0].sum(1)
                angle = angle - math.sqrt(2 * math.pi * jammer.linewidth / size) * walk
            angles.append(angle)
        return angles

    def _steps(self, period: _Period, index: int) -> list[Array]:
        """The unit steps [draws, ...] of a jammer's phase, up to the period's middle and after."""
        early, timing = self._scenario.jammers[index].taps - 1, period.timing
        steps = self._draws.sample(period.phase_noise, early + timing.samples, index=index)
        return np.split(steps[:, early:], [int(timing.middle) + 1], axis=1)

    def _followed(self, before: _Disturbance, during: _Disturbance) -> list[_Disturbance]:
        """Both, once the cell has moved its carrier to the line that it finds in the silence."""
        timing, samples = self._timing, before.in_time.shape[-1]
        prefix = timing.cyclic_prefix
        noise = modulated(before.noise, prefix)
        if prefix:  # Noise does not repeat itself.
            shape = (*noise.shape[1:3], prefix)
            variance = self._scenario.no
            noise[..., :prefix] = self._draws.gaussian(
                Purpose.PREFIX_NOISE, *shape, variance=variance
            )
        moving = before.in_time + noise.reshape(before.in_time.shape)
        staying = modulated(before.on_subcarriers, prefix).reshape(moving.shape)
        shift = estimate_offset(moving + staying, timing.fft_size)
        # The grid's white noise is the same on any carrier.
        moved = timing.retuned(np.concatenate([moving, during.in_time], axis=-1), shift)
        return [
            before._replace(noise=0.0, in_time=moved[..., :samples]),
            during._replace(in_time=moved[..., samples:]),
        ]

    def _known_offset(self, jammer: Jammer) -> float:
        return jammer.frequency_offset if self._scenario.offset_known else 0.0

    def _covariance(self, jammer: Jammer, taps: Array) -> Array:
        is_joint, size = self._scenario.combines, self._timing.fft_size
        if jammer.in_time:
            assumed = jammer._replace(frequency_offset=self._known_offset(jammer))
            return _in_time(assumed, self._timing).covariance(taps, is_joint)
        gain, own_mirror = response(taps, size), mirror(size) == np.arange(size)
        mean_square = jammer.power * jammer.impropriety * np.exp(2j * jammer.angle)
        if is_joint:
            gain, own_mirror = (
                gain.swapaxes(2, 3)[:, :, None, :, :, None],
                own_mirror[:, None, None],
            )
            power = jammer.power * gain * gain.conj().swapaxes(-1, -2)
            square = mean_square * gain * gain.swapaxes(-1, -2)
        else:
            power = jammer.power * np.abs(gain[:, :, None]) ** 2
            square = mean_square * gain[:, :, None] ** 2
        moments = PairMoments(power, square, own_mirror * square, own_mirror * (power + 0j))
        return joint.pack(xp, moments, np.float64) if is_joint else moments.pack(xp, np.float64)


def _total(timing: Timing, parts: _Disturbance) -> Array:
    total = parts.noise + parts.on_subcarriers
    return total + timing.demodulate(parts.in_time) if parts.in_time.any() else total


def _in_time(jammer: Jammer, timing: Timing) -> TimeJammer:
    return TimeJammer(
        timing, jammer.power, jammer.impropriety, jammer.angle, jammer.frequency_offset,
        jammer.linewidth,
    )  # fmt: skip
