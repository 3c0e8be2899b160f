"""``csi_error``: the leak of a wrong channel, allowed for and reported."""

import numpy as np
import pytest
from scipy.special import ndtr

import slp_blocks as slp
from tests.cases import EXACT, gaussian, link, relative, usable

pytestmark = pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")


def mean_power(out):
    return (abs(out.x) ** 2).sum(1).mean(1, keepdims=True)


@pytest.mark.parametrize("design", EXACT)
def test_at_a_given_power_the_leak_is_noise(design):
    name, arguments = usable(design)
    block, (s, h, no, jam) = slp.precoder(design, name, **arguments), link(name)
    error = 1e-3 * no[::-1]
    out, expected = block(s, h, no, jam, error), block(s, h, no + error * arguments["power"], jam)
    assert all(np.array_equal(a, b) for a, b in zip(out, expected, strict=True))


@pytest.mark.parametrize("name", ["qpsk", "16qam"])
@pytest.mark.parametrize("design", ["naive-slp", "nc-slp", "robust-slp"])
def test_without_a_power_the_margins_cover_their_own_leak(design, name):
    block, (s, h, no, jam) = slp.precoder(design, name, margin=0.3), link(name, 3, 6, 20)
    out = block(s, h, no, jam, csi_error=0.01)
    expected = block(s, h, no + 0.01 * mean_power(out), jam)
    assert out.feasible.all()
    assert (mean_power(out) > 1.01 * mean_power(block(s, h, no, jam))).all()
    assert all(relative(a, b) < 1e-7 for a, b in zip(out[:3], expected, strict=False))


def test_the_whitener_stays_the_reported_one():
    block, inputs = slp.precoder("pw-slp", "qpsk"), link(antennas=6)
    ratio = block(*inputs, csi_error=0.02).rx / block(*inputs).rx
    assert np.ptp(ratio, axis=(2, 3)).max() < 1e-9 < 0.01 < 1 - ratio.max()


@pytest.mark.parametrize("share", [0.5, 0.99, 1.01, 3])
def test_one_user_in_closed_form(share):
    # P |h|² = ω (no + σ² P) / 2 has a solution only for a share ω σ² / (2 |h|²) below 1.
    omega = -2 * np.log(0.2)
    out = slp.precoder("nc-slp", "bpsk")([1], [[2]], 1.0, csi_error=share * 8 / omega)
    assert out.feasible == (share < 1)
    if share < 1:
        assert abs(out.x[0]) ** 2 == pytest.approx(omega / 8 / (1 - share))
    assert np.isfinite(out.x).all()


@pytest.mark.parametrize(
    ("design", "name"),
    [("pw-slp", "qpsk"), ("nc-slp", "16qam"), ("quiet-axis", "bpsk"), ("robust-slp", "8psk")],
)
def test_target_ser_holds(design, name):
    rng, target, error = np.random.default_rng(1), 0.01, 0.03 if name == "bpsk" else 0.003
    (s, h, _, _), q = link(name, 4, 5, blocks=1000, length=20), slp.improper_covariance()
    gains, points = gaussian(rng, 1000, 4), slp.constellation(name)
    block = slp.precoder(design, name, target_ser=target)
    # The error is independent of the estimate, and new for each vector to steady the count.
    wrong = np.sqrt(error) * gaussian(rng, 1000, 4, 5, 20)
    noise = gaussian(rng, *s.shape) + slp.jamming(gains, 10.0, q, 20, rng)

    def ser(csi_error):
        out = block(s, h, 1.0, slp.jammer_covariance(gains, 10.0, q), csi_error)
        y = slp.equalize(h @ out.x + (wrong * out.x[:, None]).sum(2) + noise, out.rx)
        errors = (points.decide(y) != points.decide(s)).reshape(*s.shape, -1).any(3)
        assert out.feasible.mean() > 0.5
        return errors.mean(1)[out.feasible].mean()

    assert ser(error) < target
    assert ser(None) > 1.2 * ser(error)


def test_target_ser_allows_for_the_vectors_that_cost_more_than_the_mean():
    # Equal symbols reach these two users cheaply, and opposite ones take 9 times the power.
    h, s, error, target = np.array([[1, 0.5], [0.5, 1]]), [[1, 1], [1, -1]], 0.045, 0.01
    out = slp.precoder("nc-slp", "bpsk", target_ser=target)(s, h, 1.0, csi_error=error)
    variance = (1 + error * (abs(out.x) ** 2).sum(0)) / 2
    assert out.feasible.all()
    assert 0.5 * target < ndtr(-abs(h @ out.x) / np.sqrt(variance)).mean() <= target


@pytest.mark.parametrize(
    ("error", "message"),
    [(-25, r"csi_error = -25.* not dB"), (np.ones(3), r"csi_error has shape \(3,\)")],
)
def test_bad_values(error, message):
    with pytest.raises(ValueError, match=message):
        slp.precoder("pw-slp", "qpsk")(*link(), csi_error=error)
