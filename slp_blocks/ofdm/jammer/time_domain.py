"""A jammer that is improper in time, as an OFDM receiver gets it.

It sends z[t] = √power · w[t] · exp(2πj · frequency_offset · (t − t₀) / fft_size), where w is white
with E |w|² = 1 and E w² = impropriety · exp(2j · angle), and t₀ is the middle of the grid. It was
on before the grid began, and has no cyclic prefix. A user receives Σ h_jam[l] · z[t − l].
"""

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...backends import Array, Namespace, namespace
from ...checks.arguments import common_shape, complex_array, real_array, real_dtype, require_finite
from ...interference.jammer import check_jammer, draw_jamming, improper_covariance
from ...interference.subcarriers import PairMoments, mirror
from .estimation import estimate_pairs


class Timing(NamedTuple):
    """Where a receiver's FFT windows lie. ``l_min`` is that of Sionna's ``OFDMDemodulator``."""

    fft_size: int
    cyclic_prefix: int
    symbols: int
    l_min: int = 0

    @property
    def samples(self) -> int:
        return self.symbols * (self.fft_size + self.cyclic_prefix)

    @property
    def middle(self) -> float:
        return (self.samples - 1) / 2

    def starts(self) -> np.ndarray:
        """The first sample of each window, counted from the middle of the grid."""
        period = self.fft_size + self.cyclic_prefix
        return np.arange(self.symbols, dtype=np.float64) * period + self.cyclic_prefix - self.middle

    def frequencies(self) -> np.ndarray:
        """ω of each subcarrier, in radians per sample."""
        index = np.arange(self.fft_size, dtype=np.float64) - self.fft_size // 2
        return 2 * math.pi / self.fft_size * index


class TimeJammer(NamedTuple):
    """The jammer above. Each setting is a scalar or [batch], and the offset is in spacings.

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
        check_jammer(self.power, self.impropriety, self.angle)

    def waveform(self, h_jam: Array, normal: Callable[..., Array], samples: Any = None) -> Array:
        """The jamming [batch, users, samples] from the grid's first sample on, or to its end."""
        xp, h_jam, (power, impropriety, angle, offset) = self._inputs(h_jam)
        samples = self.timing.samples if samples is None else samples
        batch, *users, taps = xp.shape(h_jam)
        flat = xp.reshape(h_jam, (batch, math.prod(users), taps))
        q = improper_covariance(impropriety, angle)
        unit = xp.ones_like(flat[:, :1, 0])
        z = draw_jamming(xp, unit, power, q, samples + taps - 1, normal)[:, 0]
        if self._turns():
            time = xp.astype(xp.arange(samples + taps - 1, h_jam), xp.float64) - (taps - 1)
            phase = self._per_sample(offset)[:, None] * (time - self.timing.middle)
            z = z * xp.astype(_phasor(xp, phase), z.dtype)
        delayed = xp.stack([z[:, taps - 1 - lag :][:, :samples] for lag in range(taps)], axis=1)
        return xp.reshape(flat @ delayed, (xp.shape(z)[0], *users, samples))

    def grid(self, h_jam: Array, normal: Callable[..., Array]) -> Array:
        """The jamming [batch, users, symbols, fft_size]: a waveform, demodulated."""
        y = self.waveform(h_jam, normal)
        xp, (size, prefix, symbols, l_min) = namespace(y), self.timing
        windows = xp.reshape(y, (*xp.shape(y)[:-1], symbols, prefix + size))[..., prefix:]
        centred = xp.asarray((np.arange(size) - size // 2) % size, y)
        turn = _phasor(xp, xp.asarray(-l_min * self.timing.frequencies(), y)) / math.sqrt(size)
        return xp.take(xp.fft(windows), centred, axis=-1) * xp.astype(turn, y.dtype)

    def covariance(self, h_jam: Array) -> Array:
        """``jam`` [batch, users, symbols, fft_size, 4, 4], exactly. See :class:`PairMoments`.

        The symbol axis has size 1 if ``frequency_offset`` is the plain number 0.
        """
        xp, h_jam, settings = self._inputs(h_jam)
        power, impropriety, angle, offset = [_leading(xp, v, len(h_jam.shape)) for v in settings]
        drift = self._per_sample(offset)
        sums = _window_sums(xp, self.timing, xp.astype(h_jam, xp.complex128), drift)
        mean_square = xp.astype(power, xp.complex128)[..., None]
        phase = 2 * angle[..., None] + 2 * self._window_phase(xp, offset, self.timing)
        square = mean_square * xp.astype(impropriety, xp.complex128)[..., None] * _phasor(xp, phase)
        moments = PairMoments(
            power=xp.real(mean_square * sums.power[..., None, :]),
            square=square * sums.square[..., None, :],
            product=square * sums.product[..., None, :],
            cross=mean_square * sums.cross[..., None, :],
        )
        return moments.pack(xp, real_dtype(xp, h_jam))

    def estimate(self, y: Array, no: Array) -> Array:
        """``jam`` from any number of silent symbols, for users who know ``frequency_offset`` only.

        ``y`` is [batch, users, silent symbols, fft_size], and ``no`` has its first n axes.
        """
        xp = namespace(y, no)
        y = complex_array(xp, "y", y)
        offset = real_array(xp, "frequency_offset", self.frequency_offset, y)
        offset = _leading(xp, offset, len(y.shape) - 1)
        silent = self._window_phase(xp, offset, self.timing._replace(symbols=y.shape[-2]))
        still = estimate_pairs(xp, y * xp.astype(_phasor(xp, -silent), y.dtype), no)
        turn = _phasor(xp, 2 * self._window_phase(xp, offset, self.timing))
        moments = still._replace(square=still.square * turn, product=still.product * turn)
        return moments.pack(xp, real_dtype(xp, y))

    def _settings(self) -> dict[str, Array]:
        return {
            "power": self.power,
            "impropriety": self.impropriety,
            "angle": self.angle,
            "frequency_offset": self.frequency_offset,
        }

    def _turns(self) -> bool:
        """A tensor may leave 0 later, when the shapes are already fixed."""
        return not isinstance(self.frequency_offset, numbers.Real) or self.frequency_offset != 0

    def _per_sample(self, offset: Array) -> Array:
        return 2 * math.pi / self.timing.fft_size * offset

    def _window_phase(self, xp: Namespace, offset: Array, timing: Timing) -> Array:
        """The offset's phase [..., 1 or symbols, 1] where each window starts."""
        starts = timing.starts() if self._turns() else np.zeros(1)
        return (self._per_sample(offset) * xp.asarray(starts, offset))[..., None]

    def _inputs(self, h_jam: Array) -> tuple[Namespace, Array, list[Array]]:
        """The namespace, ``h_jam``, and the settings, all with one batch size."""
        xp = namespace(h_jam, self.power, self.impropriety, self.angle, self.frequency_offset)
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


def _phasor(xp: Namespace, phase: Array) -> Array:
    return xp.complex(xp.cos(phase), xp.sin(phase))


def _geometric(xp: Namespace, step: Array, terms: int) -> Array:
    """Σ exp(j · step · u) over u = 0 … terms − 1."""
    sine = xp.sin(step / 2)
    regular = xp.abs(sine) > 1e-9
    limit = terms * xp.cos(terms * step / 2) / xp.where(regular, 1.0, xp.cos(step / 2))
    size = xp.where(regular, xp.sin(terms * step / 2) / xp.where(regular, sine, 1.0), limit)
    return xp.astype(size, xp.complex128) * _phasor(xp, (terms - 1) * step / 2)


def _window_sums(xp: Namespace, timing: Timing, h_jam: Array, drift: Array) -> PairMoments:
    """The moments [..., fft_size] of one window, for E |z|² = 1 and E z[u]² = exp(2j · drift · u).

    Counting u from the window's start, Y[n] = Σ z[u] · g[n, u] · exp(−jω (u + l_min)) / √N, where
    g[n, u] is the response of the taps that bring z[u] into the window. For the inner samples
    that is all of them, and the sum is geometric. Only those at the edges are summed one by one.
    """
    size, taps = timing.fft_size, h_jam.shape[-1]
    inner = max(size - taps + 1, 0)
    edge = np.concatenate([np.arange(1 - taps, 0), np.arange(inner, size)])
    lags = np.arange(taps)
    arrives = (lags[:, None] + edge >= 0) & (lags[:, None] + edge < size)
    omega, lags, edge = [
        xp.astype(xp.asarray(values, h_jam), xp.float64)
        for values in (timing.frequencies(), lags, edge)
    ]
    mirrored = xp.asarray(mirror(size), h_jam)
    by_tap = h_jam[..., None, :] * _phasor(xp, -omega[:, None] * lags)
    g_inner = xp.sum(by_tap, axis=-1)
    g_edge = by_tap @ xp.astype(xp.astype(xp.asarray(arrives, h_jam), xp.float64), xp.complex128)
    h_inner, h_edge = xp.take(g_inner, mirrored, axis=-1), xp.take(g_edge, mirrored, axis=-2)

    def total(other_inner: Array, other_edge: Array, frequency: Array, turning: Array) -> Array:
        step = turning - frequency
        edges = xp.sum(g_edge * other_edge * _phasor(xp, step[..., None] * edge), axis=-1)
        both = g_inner * other_inner * _geometric(xp, step, inner) + edges
        return both * _phasor(xp, -frequency * timing.l_min) / size

    still = xp.zeros_like(drift)
    return PairMoments(
        power=total(xp.conj(g_inner), xp.conj(g_edge), 0 * omega, still),
        square=total(g_inner, g_edge, 2 * omega, 2 * drift),
        product=total(h_inner, h_edge, 0 * omega, 2 * drift),
        cross=total(xp.conj(h_inner), xp.conj(h_edge), 2 * omega, still),
    )
