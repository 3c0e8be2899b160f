"""The estimate of a jammer's carrier, from waveforms that are made here."""

import numpy as np
import pytest
from scipy.signal import lfilter

from slp_blocks.ofdm.jammer.offset import estimate_offset
from tests.antennas import gaussian


def jamming(rng, offset, power, impropriety=1.0, taps=1, shape=(24, 4, 952), size=64):
    batch, users, samples = shape
    re, im = rng.normal(size=(2, batch, 1, samples + taps))
    z = np.sqrt((1 + impropriety) / 2) * re + 1j * np.sqrt((1 - impropriety) / 2) * im
    z = np.sqrt(power / taps) * z * np.exp(2j * np.pi * offset / size * np.arange(samples + taps))
    return sum(gaussian(rng, batch, users, 1) * z[..., lag:][..., :samples] for lag in range(taps))


@pytest.mark.parametrize(
    ("offset", "power", "impropriety", "taps"),
    [
        (0.0, 10, 1.0, 1),
        (0.23, 10, 1.0, 1),
        (7.4, 1e6, 1.0, 1),
        (-15.99, 10, 0.7, 1),
        (3.1, 1, 1.0, 1),
        (-0.6, 1e3, 1.0, 6),
    ],
)
def test_the_error_is_near_the_bound_for_a_tone_in_noise(offset, power, impropriety, taps):
    rng = np.random.default_rng(taps)
    y = jamming(rng, offset, power, impropriety, taps) + gaussian(rng, 24, 4, 952)
    error = np.sqrt(np.mean((estimate_offset(y, 64) - offset) ** 2))
    # One antenna of mean gain sees a tone in y², whose phase has this variance in each sample.
    quadrature = (power + 1) ** 2 - (impropriety * power) ** 2
    variance = 12 / 952**3 * quadrature / (impropriety * power) ** 2
    edges = 0 if taps == 1 else 1e-4  # The first and last samples lack some of their products.
    assert error < 1.5 * 64 / (4 * np.pi) * np.sqrt(variance) + edges


def test_there_is_no_line_in_circular_noise_of_any_colour():
    rng = np.random.default_rng(0)
    circular = jamming(rng, 3.3, 100, impropriety=0.0, taps=3)
    narrow = lfilter([1], [1, -0.9j], circular)
    for y in (0 * circular, circular, narrow + gaussian(rng, 24, 4, 952), circular[..., :5]):
        assert not estimate_offset(y, 64).any()


def test_the_strongest_of_several_jammers_in_single_precision_at_any_scale():
    rng, shape = np.random.default_rng(0), (8, 8, 3001)
    y = sum(jamming(rng, f, p, shape=shape, size=75) for f, p in ((-4.2, 10), (11.0, 100), (2, 10)))
    found = estimate_offset((1e-12 * y).astype(np.complex64), 75)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, 11.0, atol=1e-3)
