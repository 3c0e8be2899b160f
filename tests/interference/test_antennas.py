"""``joint=True`` on a flat link."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.antennas import covariance, gaussian, joint, sources

POWER, Q = np.array([3.0, 20.0]), slp.improper_covariance(0.8, 0.4)


@pytest.mark.parametrize("antennas", [1, 3])
def test_the_covariance_the_signal_and_the_estimate_agree_with_the_definition(antennas):
    rng = np.random.default_rng(0)
    h_jam = gaussian(rng, 2, 4, antennas)
    expected = joint(sources(h_jam[..., None] * np.exp(0.4j), POWER[:, None, None, None], 0.8))
    np.testing.assert_allclose(slp.jammer_covariance(h_jam, POWER, Q, joint=True), expected)
    y = slp.jamming(h_jam, POWER, Q, 20_000, rng, joint=True)
    np.testing.assert_allclose((y / h_jam[..., None]).std(axis=(1, 2)), 0, atol=1e-9)
    limit = 0.03 * expected.max()
    np.testing.assert_allclose(covariance(y), expected, atol=limit)
    no = rng.uniform(5, 9, (2, 4))
    y += np.sqrt(no)[..., None, None] * gaussian(rng, *y.shape)
    np.testing.assert_allclose(slp.estimate_jammer(y, no, joint=True), expected, atol=limit)


def test_few_samples_give_a_covariance_and_one_antenna_the_plain_estimate():
    y = gaussian(np.random.default_rng(0), 5, 4, 3)
    values = np.linalg.eigvalsh(slp.estimate_jammer(y, 1.0, joint=True))
    np.testing.assert_allclose(
        values, (np.linalg.eigvalsh(covariance(y)) - 0.5).clip(0), atol=1e-12
    )
    one = slp.estimate_jammer(y[:, :, None].astype(np.complex64), 1.0, joint=True)
    assert one.dtype == np.float32
    np.testing.assert_allclose(one, slp.estimate_jammer(y, 1.0), atol=1e-6)


def test_the_axis_of_the_antennas_is_needed():
    with pytest.raises(ValueError, match=r"must be \[..., users, antennas\]"):
        slp.jammer_covariance([1, 1], 1.0, Q, joint=True)
    with pytest.raises(ValueError, match=r"must be \[..., users, antennas, samples\]"):
        slp.estimate_jammer(np.ones((2, 9)), 1.0, joint=True)
