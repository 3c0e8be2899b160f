"""Users with several antennas, written out from the definitions."""

import numpy as np


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def stacked(y):
    """[..., N, T] to the rows (Re y1, Im y1, Re y2, ...)."""
    return np.stack([y.real, y.imag], axis=-2).reshape(*y.shape[:-2], 2 * y.shape[-2], y.shape[-1])


def covariance(y):
    """Of the samples [..., N, T]."""
    return stacked(y) @ stacked(y).swapaxes(-1, -2) / y.shape[-1]


def sources(gains, power, impropriety):
    """[..., N, 2 J]: what each real source of unit variance in J jammers adds at the antennas."""
    major, minor = np.sqrt(power * (1 + impropriety) / 2), np.sqrt(power * (1 - impropriety) / 2)
    return np.concatenate([major * gains, 1j * minor * gains], axis=-1)


def joint(mixing):
    return stacked(mixing) @ stacked(mixing).swapaxes(-1, -2)


def time_sources(taps, fft_size, impropriety=1.0):
    """As ``sources`` for one OFDM symbol, [..., N, fft_size, sources], from taps [..., N, L]."""
    count = taps.shape[-1]
    impulses = np.eye(fft_size + count - 1)
    delayed = np.stack([impulses[count - 1 - lag :][:fft_size] for lag in range(count)])
    heard = np.einsum("...l,lts->...ts", taps, delayed)
    return sources(np.fft.fftshift(np.fft.fft(heard, axis=-2, norm="ortho"), -2), 1, impropriety)


def opposite(fft_size):
    frequencies = np.arange(fft_size) - fft_size // 2
    return (-frequencies + fft_size // 2) % fft_size


def with_mirror(values):
    """[..., N, fft_size, T] to [..., fft_size, 2 N, T]: the antennas of Y[n], then of Y[−n]."""
    both = np.concatenate([values, values[..., opposite(values.shape[-2]), :]], axis=-3)
    return both.swapaxes(-2, -3)
