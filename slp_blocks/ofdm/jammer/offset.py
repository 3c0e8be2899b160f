"""Finds the carrier of an improper jammer in samples that were received in silence.

For a jammer at the frequency ω, E y[t]² turns as exp(2jωt), so y² has a spectral line at 2ω
(Ciblat and Vandendorpe, IEEE Transactions on Signal Processing 51(5), 2003). Each antenna
tests the spectrum of its y² against what circular noise of its own colour would give. The strongest
line that passes is then refined. Behind a channel with several taps, y[t] y[t − l] has the same
line, and only the sum over the lags l is free of the jammer's own randomness.
"""

import math

import numpy as np

from ...backends import Array, Namespace, namespace
from ...checks.arguments import complex_array, real_dtype, require_finite
from .windows import phasor

#: The probability of finding a line where there is none, for the whole cell.
FALSE_ALARM = 1e-4
#: The search's FFT is at least this many times as long as the signal.
PADDING = 4
#: The noise's spectrum is smoothed over this many times the resolution, so that a line stands out.
SMOOTHING = 8
#: The refinement takes these lags, where the line has this multiple of the noise's power.
LAGS, SIGNIFICANT = 16, 5.0
#: Once the line is near 0, the samples are summed in so many segments for Newton's method.
SEGMENTS, NEWTON_STEPS = 64, 4


def _energy(xp: Namespace, z: Array) -> Array:
    return xp.real(z) ** 2 + xp.imag(z) ** 2


def _padded(xp: Namespace, y: Array, before: int, length: int) -> Array:
    """``y`` [B, U, T] between zeros, to ``length`` samples."""
    zero, (batch, users, samples) = xp.zeros_like(y[..., :1]), xp.shape(y)
    ends = [xp.broadcast_to(zero, (batch, users, n)) for n in (before, length - before - samples)]
    return xp.concat([ends[0], y, ends[1]], axis=2)


def _noise_level(xp: Namespace, y: Array, size: int) -> Array:
    """E |FFT(y²)|² of circular Gaussian noise with the autocorrelation r of ``y``: 2 T FFT(r²)."""
    samples = y.shape[2]
    spectrum = xp.astype(_energy(xp, xp.fft(_padded(xp, y, 0, size))), y.dtype)
    r = xp.conj(xp.fft(spectrum)) / (size * samples)
    lag = np.minimum(np.arange(size), size - np.arange(size)).astype(np.float64)
    window = np.maximum(1 - lag / max(samples // SMOOTHING, 1), 0.0)  # Its spectrum is positive.
    level = xp.real(xp.fft(r * r * xp.astype(xp.asarray(window, y), y.dtype)))
    return 2 * samples * xp.clip(level, 0.0, None) + 1e-200


def _refined(xp: Namespace, y: Array, level: Array, heard: Array) -> Array:
    """The frequency [B] of a line that is near 0, in radians per sample.

    It maximises Σ weight · |Σ y[t] y[t − l] exp(−jωt)|² over the antennas that have ``heard`` it.
    """
    users, samples = y.shape[1:]
    span = -(-samples // SEGMENTS)
    count, lags = -(-samples // span), min(LAGS, samples)
    y = _padded(xp, y, lags, lags + count * span)
    products = [y[..., lags:] * y[..., lags - lag :][..., : count * span] for lag in range(lags)]
    sums = xp.stack([xp.sum(xp.reshape(p, (-1, users, count, span)), axis=3) for p in products], 2)
    both_signs = xp.asarray(np.minimum(np.arange(lags) + 1.0, 2.0), y)
    has_line = _energy(xp, xp.sum(sums, axis=3)) > SIGNIFICANT * level[..., None]
    weight = xp.where(has_line & heard[..., None], both_signs / xp.sqrt(level)[..., None], 0.0)
    starts = np.arange(count, dtype=np.float64) * span
    time = xp.asarray((starts + np.minimum(starts + span, samples) - samples) / 2, y)
    omega, reach = xp.zeros_like(level[:, 0]), math.pi / PADDING / samples
    for _ in range(NEWTON_STEPS):
        terms = sums * phasor(xp, -omega[:, None] * time)[:, None, None]
        x0, x1, x2 = [xp.sum(terms * xp.astype(time**n, y.dtype), axis=3) for n in range(3)]
        slope = xp.sum(weight * xp.imag(xp.conj(x0) * x1), axis=(1, 2))
        bend = xp.sum(weight * (xp.real(xp.conj(x0) * x2) - _energy(xp, x1)), axis=(1, 2))
        omega = omega + xp.clip(slope / xp.where(bend > 0, bend, np.inf), -reach, reach)
    return omega


def estimate_offset(y: Array, fft_size: int) -> Array:
    """The offset [batch] in subcarrier spacings, from ``y`` [batch, ..., samples], or 0.

    Compiled code cannot raise on a sample that is not finite, and returns NaN for that entry.

    >>> z = np.random.default_rng(0).normal(size=(1, 1, 1000))
    >>> y = z * np.exp(2j * np.pi * 7.4 / 64 * np.arange(1000))
    >>> estimate_offset(y, fft_size=64).round(4).tolist()
    [7.4]
    """
    xp = namespace(y)
    y = complex_array(xp, "y", y)
    dtype, samples = real_dtype(xp, y), y.shape[-1]
    finite = xp.reshape(require_finite(xp, "y", y), (-1, math.prod(y.shape[1:])))
    users, size = math.prod(y.shape[1:-1]), 1 << (PADDING * samples - 1).bit_length()
    y = xp.astype(xp.reshape(xp.stop_gradient(y), (-1, users, samples)), xp.complex128)
    scale = xp.sqrt(xp.mean(_energy(xp, y), axis=(1, 2), keepdims=True)) + 1e-150
    y = y * xp.astype(1 / scale, y.dtype)

    line, level = _energy(xp, xp.fft(_padded(xp, y * y, 0, size))), _noise_level(xp, y, size)
    # Without a line their ratio is exponential, at each of these frequencies and antennas.
    passes = line > math.log(PADDING * samples * users / FALSE_ALARM) * level
    strength = xp.sum(xp.where(passes, xp.sqrt(line), 0.0), axis=1)
    place = xp.argmax(strength, axis=1)
    at_line = xp.arange(size, y) == place[:, None, None]
    heard, level = xp.any(passes & at_line, axis=2), xp.sum(xp.where(at_line, level, 0.0), axis=2)

    coarse = 2 * math.pi / size * xp.astype(place, xp.float64)
    time = xp.astype(xp.arange(samples, y), xp.float64)
    omega = coarse + _refined(xp, y * phasor(xp, -coarse[:, None, None] / 2 * time), level, heard)
    turns = omega / (2 * math.pi)
    offset = xp.where(xp.any(heard, axis=1), (turns - xp.floor(turns + 0.5)) * fft_size / 2, 0.0)
    return xp.astype(xp.where(xp.all(finite, axis=1), offset, np.nan), dtype)
