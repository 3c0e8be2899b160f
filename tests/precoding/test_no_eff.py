"""``no_eff`` against the errors that a link makes."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import EXACT, LINEAR, gaussian, link, usable


@pytest.mark.parametrize("design", EXACT)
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


def test_a_best_effort_counts_as_the_noise_that_would_fall_as_far_short():
    with pytest.warns(slp.InfeasibleWarning):
        out = slp.precoder("nc-slp", "bpsk", margin=1.0)([1, -1], [[1], [1]], 0.0)
    # Both users get 0, which is 1 short. Noise of variance no falls short by no / 4 in mean square.
    np.testing.assert_allclose(out.no_eff / 4, 1)


def test_constructive_mmse_counts_the_interference_of_the_linear_filter():
    s, h, no, jam = link("16qam")
    noise = jam + no[..., None, None] / 2 * np.eye(2)

    def interference(design):
        out = slp.precoder(design, "16qam", power=10.0)(s, h, no, jam)
        return out.no_eff[..., 0] - np.einsum("bkij,bkjl,bkil->bk", out.rx, noise, out.rx)

    np.testing.assert_allclose(interference("pw-ci-mmse"), interference("pw-blp"))
