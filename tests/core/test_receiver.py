"""The receiver that is handed nothing, against the handed one and against theory."""

import numpy as np
import pytest

import slp_blocks as slp


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


@pytest.mark.parametrize("design", slp.designs())
def test_it_finds_the_handed_gain(design):
    rng, name = np.random.default_rng(0), "bpsk" if "msm" in design else "4pam"
    points, h, h_jam = slp.constellation(name), gaussian(rng, 3, 2, 4), gaussian(rng, 3, 2)
    bits, q = rng.integers(0, 2, (3, 2, 400)), slp.improper_covariance(0.9, 0.3)
    jam = slp.jammer_covariance(h_jam, 3.0, q)
    out = slp.precoder(design, name, power=3000.0)(points.map(bits), h, 1.0, jam)
    y = h @ out.x + gaussian(rng, *out.x[:, :2].shape)
    y += slp.jamming(h_jam, 3.0, q, y.shape[-1], rng)
    s_hat, _ = slp.receiver(design, name)(y, 1.0, jam)
    assert np.array_equal(points.decide(s_hat), bits)
    np.testing.assert_allclose(
        s_hat, slp.equalize(y, out.rx), rtol=0.2 if "msm" in design else 0.02
    )
