"""The jammer and its estimate, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import slp_blocks as slp
from slp_blocks.interference.awgn import transmit
from tests.cases import gaussian, link


def covariance(z):
    pairs = np.stack([z.real, z.imag], axis=-2)
    return pairs @ pairs.swapaxes(-1, -2) / z.shape[-1]


@given(st.floats(0, 1), st.floats(-7, 7))
def test_the_jamming_has_its_impropriety_and_its_covariance(impropriety, angle):
    q, gains = slp.improper_covariance(impropriety, angle), np.array([1, 0.6 + 0.9j])
    z = slp.jamming(gains, 2.0, q, 50_000, rng=0)
    assert np.mean(z[0] ** 2) / 2 == pytest.approx(impropriety * np.exp(2j * angle), abs=0.03)
    np.testing.assert_allclose(z[1], gains[1] * z[0])
    np.testing.assert_allclose(covariance(z), slp.jammer_covariance(gains, 2.0, q), atol=0.06)


@given(st.integers(1, 9), st.floats(0, 5), st.integers(0, 99))
def test_the_estimate_is_the_clipped_sample_covariance(samples, no, seed):
    y = 2 * gaussian(np.random.default_rng(seed), 4, 3, samples)
    values, vectors = np.linalg.eigh(covariance(y) - no / 2 * np.eye(2))
    expected = vectors * values.clip(0)[..., None, :] @ vectors.swapaxes(-1, -2)
    jam = slp.estimate_jammer(y, no)
    np.testing.assert_allclose(jam, expected, atol=1e-12)
    assert slp.precoder("pw-slp", "qpsk")(*link(blocks=4)[:2], no + 0.1, jam).feasible.all()


def test_white_noise_is_circular_and_has_each_users_variance():
    rng, no = np.random.default_rng(0), np.array([0.5, 2.0])
    x, h = gaussian(rng, 3, 20_000), gaussian(rng, 2, 3)
    noise = transmit(x, h, no, rng.standard_normal) - h @ x
    np.testing.assert_allclose(
        covariance(noise) / no[:, None, None], [np.eye(2) / 2] * 2, atol=0.02
    )
