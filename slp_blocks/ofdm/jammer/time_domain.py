"""A jammer that is improper in time, as an OFDM receiver gets it.

It sends z[t] = √power · w[t] · exp(2πj · frequency_offset · (t − t₀) / fft_size + jφ[t]). There w
is white with E |w|² = 1 and E w² = impropriety · exp(2j · angle), and t₀ is the middle of the grid.
The phase noise φ is 0 at t₀, and its steps have the variance 2π · linewidth / fft_size. The jammer
was on before the grid began, and has no cyclic prefix. A user receives Σ h_jam[l] · z[t − l].
"""

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...backends import Array, Namespace, namespace
from ...checks.arguments import (
    common_shape,
    complex_array,
    real_array,
    real_dtype,
    require_finite,
    require_non_negative,
)
from ...interference.jammer import check_jammer, draw_jamming, improper_covariance
from ...interference.subcarriers import PairMoments
from . import joint as antennas
from .estimation import checked_silence, estimate_pairs
from .windows import Timing as Timing
from .windows import phasor, window_sums


class TimeJammer(NamedTuple):
    """The jammer above. Each setting is a scalar or [batch], and frequencies are in spacings.

    ``h_jam`` is [batch, users, taps], where any number of axes may stand for the users. Results
    have its precision. ``normal(shape)`` draws standard normal samples.

    >>> jammer = TimeJammer(Timing(fft_size=4, cyclic_prefix=0, symbols=14), power=8.0)
    >>> jam = jammer.covariance(np.ones((1, 1, 1)))
    >>> jam.shape, (jam[0, 0, 0, 1].round(9) + 0).tolist()[:2]
    ((1, 1, 1, 4, 4, 4), [[4.0, 0.0, 4.0, 0.0], [0.0, 4.0, 0.0, -4.0]])
    """

    timing: Timing
    power: Array
    impropriety: Array = 1.0
    angle: Array = 0.0
    frequency_offset: Array = 0.0
    linewidth: Array = 0.0

    def check(self) -> None:
        """Refuses bad settings, where their values can be read."""
        for name, value in self._settings().items():
            xp = namespace(value)
            value = real_array(xp, name, value)
            if len(value.shape) > 1:
                raise ValueError(
                    f"{name} has shape {tuple(value.shape)}, but must be a scalar or [batch]. "
                    "A jammer in time has one waveform: shape its spectrum with the taps of h_jam."
                )
            require_finite(xp, name, value)
            if name == "linewidth":
                require_non_negative(xp, name, value, "a width in subcarrier spacings")
        check_jammer(self.power, self.impropriety, self.angle)

    def waveform(self, h_jam: Array, normal: Callable[..., Array], samples: Any = None) -> Array:
        """The jamming [batch, users, samples] from the grid's first sample on, or to its end."""
        xp, h_jam, (power, impropriety, angle, offset, linewidth) = self._inputs(h_jam)
        samples = self.timing.samples if samples is None else samples
        batch, *users, taps = xp.shape(h_jam)
        flat = xp.reshape(h_jam, (batch, math.prod(users), taps))
        q = improper_covariance(impropriety, angle)
        unit = xp.ones_like(flat[:, :1, 0])
        z = draw_jamming(xp, unit, power, q, samples + taps - 1, normal)[:, 0]
        if not _is_zero(self.frequency_offset):
            time = xp.astype(xp.arange(samples + taps - 1, h_jam), xp.float64) - (taps - 1)
            phase = self._per_sample(offset)[:, None] * (time - self.timing.middle)
            z = z * xp.astype(phasor(xp, phase), z.dtype)
        if not _is_zero(self.linewidth):
            z = z * xp.astype(phasor(xp, self._phase_noise(z, taps, linewidth, normal)), z.dtype)
        delayed = xp.stack([z[:, taps - 1 - lag :][:, :samples] for lag in range(taps)], axis=1)
        return xp.reshape(flat @ delayed, (xp.shape(z)[0], *users, samples))

    def grid(self, h_jam: Array, normal: Callable[..., Array]) -> Array:
        """The jamming [batch, users, symbols, fft_size]: a waveform, demodulated."""
        return self.timing.demodulate(self.waveform(h_jam, normal))

    def covariance(self, h_jam: Array, joint: bool = False) -> Array:
        """``jam`` [batch, users, symbols, fft_size, 4, 4]. See :class:`PairMoments`.

        If ``joint``, ``h_jam`` is [batch, users, N, taps], and ``jam`` ends in [4N, 4N]. The symbol
        axis has size 1 if ``frequency_offset`` and ``linewidth`` are the plain number 0. It is
        exact, except that the loss from phase noise counts as constant within a symbol.
        """
        xp, h_jam, settings = self._inputs(h_jam)
        power, impropriety, angle, offset, linewidth = [
            _leading(xp, v, len(h_jam.shape)) for v in settings
        ]
        drift = self._per_sample(offset)
        sums = window_sums(xp, self.timing, xp.astype(h_jam, xp.complex128), drift, joint)
        mean_square = xp.astype(power, xp.complex128)[..., None]
        phase = 2 * angle[..., None] + 2 * self._window_phase(xp, offset, self.timing)
        square = mean_square * xp.astype(impropriety, xp.complex128)[..., None] * phasor(xp, phase)
        if not _is_zero(self.linewidth):
            square = square * xp.astype(self._coherence(xp, linewidth), xp.complex128)
        moments = PairMoments(
            power=mean_square * sums.power[..., None, :],
            square=square * sums.square[..., None, :],
            product=square * sums.product[..., None, :],
            cross=mean_square * sums.cross[..., None, :],
        )
        if not joint:
            return moments._replace(power=xp.real(moments.power)).pack(xp, real_dtype(xp, h_jam))
        matrices = [_as_matrices(xp, moment, h_jam.shape[-2]) for moment in moments]
        return antennas.pack(xp, PairMoments(*matrices), real_dtype(xp, h_jam))

    def estimate(self, y: Array, no: Array, joint: bool = False) -> Array:
        """``jam`` from any number of silent symbols, for users who know ``frequency_offset`` only.

        ``y`` is [batch, users, silent symbols, fft_size], and ``no`` has its first n axes. If
        ``joint``, the last axis of the users holds each one's antennas.
        """
        xp = namespace(y, no)
        y = complex_array(xp, "y", y)
        offset = real_array(xp, "frequency_offset", self.frequency_offset, y)
        offset = _leading(xp, offset, len(y.shape) - 1)
        silent = self._window_phase(xp, offset, self.timing._replace(symbols=y.shape[-2]))
        silence = checked_silence(xp, y * xp.astype(phasor(xp, -silent), y.dtype), no)
        still = (antennas.estimate_joint if joint else estimate_pairs)(xp, *silence)
        turn = phasor(xp, 2 * self._window_phase(xp, offset, self.timing))
        turn = turn[..., 0, :, :, None, None] if joint else turn
        moments = still._replace(square=still.square * turn, product=still.product * turn)
        dtype = real_dtype(xp, y)
        return antennas.pack(xp, moments, dtype) if joint else moments.pack(xp, dtype)

    def _phase_noise(
        self, z: Array, taps: int, linewidth: Array, normal: Callable[..., Array]
    ) -> Array:
        """φ for each sample of ``z`` [batch, samples], which starts ``taps`` − 1 samples early."""
        xp = namespace(z)
        walk = xp.cumulative_sum(xp.astype(normal(xp.shape(z)), xp.float64), axis=1)
        walk = walk - walk[:, taps - 1 + int(self.timing.middle), None]
        variance = self._per_sample(linewidth)[:, None]
        # The root has no derivative at 0.
        return xp.where(variance > 0, xp.sqrt(xp.where(variance > 0, variance, 1.0)), 0.0) * walk

    def _coherence(self, xp: Namespace, linewidth: Array) -> Array:
        """The mean [..., symbols, 1] of E exp(2jφ) over each window."""
        time = self.timing.starts()[:, None] + np.arange(self.timing.fft_size)
        distance = xp.asarray(np.abs(time + self.timing.middle % 1), linewidth)
        decay = xp.exp(-2 * self._per_sample(linewidth)[..., None] * distance)
        return xp.mean(decay, axis=-1)[..., None]

    def _settings(self) -> dict[str, Array]:
        return {
            "power": self.power,
            "impropriety": self.impropriety,
            "angle": self.angle,
            "frequency_offset": self.frequency_offset,
            "linewidth": self.linewidth,
        }

    def _per_sample(self, offset: Array) -> Array:
        return 2 * math.pi / self.timing.fft_size * offset

    def _window_phase(self, xp: Namespace, offset: Array, timing: Timing) -> Array:
        """The offset's phase [..., 1 or symbols, 1] where each window starts."""
        starts = np.zeros(1) if _is_zero(self.frequency_offset) else timing.starts()
        return (self._per_sample(offset) * xp.asarray(starts, offset))[..., None]

    def _inputs(self, h_jam: Array) -> tuple[Namespace, Array, list[Array]]:
        """The namespace, ``h_jam``, and the settings, all with one batch size."""
        xp = namespace(h_jam, *self[1:])
        h_jam = complex_array(xp, "h_jam", h_jam)
        if len(h_jam.shape) < 3 or not h_jam.shape[-1]:
            raise ValueError(
                f"h_jam has shape {tuple(h_jam.shape)}, but must be [batch, users, taps], with a "
                "known number of taps. A flat channel has one."
            )
        require_finite(xp, "h_jam", h_jam)
        if xp.is_eager():
            self.check()
        named = [
            (name, xp.reshape(real_array(xp, name, value, h_jam), (-1,)), 0)
            for name, value in self._settings().items()
        ]
        (batch,) = common_shape(xp, [("h_jam", h_jam, len(h_jam.shape) - 1), *named])
        h_jam = xp.broadcast_to(h_jam, (batch, *xp.shape(h_jam)[1:]))
        return xp, h_jam, [value for _, value, _ in named]


def _leading(xp: Namespace, setting: Array, rank: int) -> Array:
    return xp.reshape(setting, (-1, *[1] * (rank - 1)))


def _is_zero(setting: Array) -> bool:
    """A tensor may leave 0 later, when the shapes are already fixed."""
    return isinstance(setting, numbers.Real) and setting == 0


def _as_matrices(xp: Namespace, moment: Array, size: int) -> Array:
    """[..., N², symbols, fft_size] to [..., symbols, fft_size, N, N]."""
    *batch, _, symbols, carriers = xp.shape(moment)
    flat = xp.matrix_transpose(xp.reshape(moment, (-1, size * size, symbols * carriers)))
    return xp.reshape(flat, (*batch, symbols, carriers, size, size))
