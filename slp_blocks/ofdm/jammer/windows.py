"""An OFDM receiver's FFT windows, and the moments of a white signal in one of them."""

import math
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace, namespace
from ...interference.subcarriers import PairMoments, mirror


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

    def demodulate(self, y: Array) -> Array:
        """The grid [..., symbols, fft_size] in the time signal ``y`` [..., samples]."""
        xp, (size, prefix, symbols, l_min) = namespace(y), self
        windows = xp.reshape(y, (*xp.shape(y)[:-1], symbols, prefix + size))[..., prefix:]
        centred = xp.asarray((np.arange(size) - size // 2) % size, y)
        turn = phasor(xp, xp.asarray(-l_min * self.frequencies(), y)) / math.sqrt(size)
        return xp.take(xp.fft(windows), centred, axis=-1) * xp.astype(turn, y.dtype)

    def retuned(self, y: Array, offset: Array) -> Array:
        """``y`` [batch, ..., samples] on a carrier that is ``offset`` [batch] spacings higher."""
        xp = namespace(y)
        time = xp.astype(xp.arange(xp.shape(y)[-1], y), xp.float64)
        offset = xp.reshape(xp.astype(offset, xp.float64), (-1, *[1] * (len(y.shape) - 1)))
        return y * xp.astype(phasor(xp, -2 * math.pi / self.fft_size * offset * time), y.dtype)


def phasor(xp: Namespace, phase: Array) -> Array:
    return xp.complex(xp.cos(phase), xp.sin(phase))


def _geometric(xp: Namespace, step: Array, terms: int) -> Array:
    """Σ exp(j · step · u) over u = 0 … terms − 1."""
    sine = xp.sin(step / 2)
    regular = xp.abs(sine) > 1e-9
    limit = terms * xp.cos(terms * step / 2) / xp.where(regular, 1.0, xp.cos(step / 2))
    size = xp.where(regular, xp.sin(terms * step / 2) / xp.where(regular, sine, 1.0), limit)
    return xp.astype(size, xp.complex128) * phasor(xp, (terms - 1) * step / 2)


def window_sums(
    xp: Namespace, timing: Timing, h_jam: Array, drift: Array, joint: bool = False
) -> PairMoments:
    """The moments [..., fft_size] of one window, for E |z|² = 1 and E z[u]² = exp(2j · drift · u).

    Counting u from the window's start, Y[n] = Σ z[u] · g[n, u] · exp(−jω (u + l_min)) / √N, where
    g[n, u] is the response of the taps that bring z[u] into the window. For the inner samples
    that is all of them, and the sum is geometric. Only those at the edges are summed one by one.

    If ``joint``, the N antennas before the taps of ``h_jam`` become N² pairs of them.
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
    by_tap = h_jam[..., None, :] * phasor(xp, -omega[:, None] * lags)
    g_inner = xp.sum(by_tap, axis=-1)
    g_edge = by_tap @ xp.astype(xp.astype(xp.asarray(arrives, h_jam), xp.float64), xp.complex128)
    second = g_inner, g_edge
    if joint:
        axis, antennas = len(h_jam.shape) - 2, h_jam.shape[-2]
        pairs = np.arange(antennas**2)
        rows, columns = xp.asarray(pairs // antennas, h_jam), xp.asarray(pairs % antennas, h_jam)
        second = xp.take(g_inner, columns, axis=axis), xp.take(g_edge, columns, axis=axis)
        g_inner, g_edge = xp.take(g_inner, rows, axis=axis), xp.take(g_edge, rows, axis=axis)
    h_inner, h_edge = xp.take(second[0], mirrored, axis=-1), xp.take(second[1], mirrored, axis=-2)

    def total(other_inner: Array, other_edge: Array, frequency: Array, turning: Array) -> Array:
        step = turning - frequency
        edges = xp.sum(g_edge * other_edge * phasor(xp, step[..., None] * edge), axis=-1)
        both = g_inner * other_inner * _geometric(xp, step, inner) + edges
        return both * phasor(xp, -frequency * timing.l_min) / size

    still = xp.zeros_like(drift)
    return PairMoments(
        power=total(xp.conj(second[0]), xp.conj(second[1]), 0 * omega, still),
        square=total(second[0], second[1], 2 * omega, 2 * drift),
        product=total(h_inner, h_edge, 0 * omega, 2 * drift),
        cross=total(xp.conj(h_inner), xp.conj(h_edge), 2 * omega, still),
    )
