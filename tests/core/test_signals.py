"""Constellations, the jammer and the receiver, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.special import logsumexp

import slp_blocks as slp
from slp_blocks.signals.constellations import NAMES
from tests.cases import LINEAR, gaussian, link, usable


def labels(points):
    width = points.bits_per_symbol
    return np.array([list(f"{index:0{width}b}") for index in range(2**width)], int)


def covariance(z):
    pairs = np.stack([z.real, z.imag], axis=-2)
    return pairs @ pairs.swapaxes(-1, -2) / z.shape[-1]


@pytest.mark.parametrize("name", NAMES)
def test_unit_power_and_gray_labels(name):
    points = slp.constellation(name)
    z, bits = points.points, labels(points)
    assert np.mean(abs(z) ** 2) == pytest.approx(1)
    assert np.array_equal(points.map(bits.ravel()), z)
    distance = abs(z[:, None] - z) + 9 * np.eye(len(z))
    first, second = np.nonzero(distance < distance.min() + 1e-9)
    assert ((bits[first] != bits[second]).sum(1) == 1).all()


@pytest.mark.parametrize("name", NAMES)
def test_decisions_and_llrs_by_brute_force(name):
    points, y = slp.constellation(name), 1.5 * gaussian(np.random.default_rng(0), 500)
    bits, logits = labels(points), -(abs(y[:, None] - points.points) ** 2) / 0.3
    assert np.array_equal(points.decide(y), bits[logits.argmax(1)].ravel())
    for method, combine in (("app", logsumexp), ("maxlog", np.max)):
        llr = [combine(logits[:, b == 1], 1) - combine(logits[:, b == 0], 1) for b in bits.T]
        np.testing.assert_allclose(points.llr(y, 0.3, method), np.ravel(llr, "F"), atol=1e-10)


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


@pytest.mark.parametrize("design", slp.designs())
def test_no_eff_is_the_variance_of_the_error(design):
    (name, _), rng, length = usable(design), np.random.default_rng(1), 40_000
    s, h, _, _ = link(name, length=length)
    jammer = gaussian(rng, 2, 3), 10.0, slp.improper_covariance(0.9, 0.3)
    power = 10.0 if design in LINEAR else 3000.0
    out = slp.precoder(design, name, power=power)(s, h, 1.0, slp.jammer_covariance(*jammer))
    noise = slp.jamming(*jammer, length, rng) + gaussian(rng, 2, 3, length)
    if design in LINEAR:
        error = slp.equalize(h @ out.x + noise, out.rx) - s
    elif design.endswith("mmse"):  # Their interference is constructive, so no_eff only bounds.
        error = slp.equalize(noise, out.rx)
        squares = 2 * error.real**2 if name == "4pam" else abs(error) ** 2
        assert (squares.mean(2, keepdims=True) < 1.03 * out.no_eff).all()
        return
    else:
        error = slp.equalize(noise, out.rx)
    squares = 2 * error.real**2 if name == "4pam" else abs(error) ** 2
    np.testing.assert_allclose(squares.mean(2, keepdims=True), out.no_eff, rtol=0.03)


def test_the_drawn_ellipse_holds_its_share_of_the_cloud():
    q = slp.improper_covariance(0.8, 0.5)
    y = slp.jamming([1], 0.2, q, 5000, rng=0)[0] + 0.7 + 0.7j
    ax = slp.plot_cloud(y, "qpsk", 0.2 * q, centers=[0.7 + 0.7j], ax=Figure().subplots())
    (ellipse,) = ax.patches
    unit = ellipse.get_patch_transform().inverted().transform(np.c_[y.real, y.imag])
    assert np.mean(np.hypot(*unit.T) < 1) == pytest.approx(0.8, abs=0.02)
    assert len(slp.plot_cloud(y, "16qam", 0.2 * q, ax=Figure().subplots()).patches) == 16
