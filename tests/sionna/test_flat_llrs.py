"""The blind receiver's LLRs on the framework's tensors."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, link, relative
from tests.sionna.modes import COMPILED, gradients, run

pytestmark = pytest.mark.sionna


def samples(design):
    s, h, no, jam = link("qpsk", length=30)
    y = h @ slp.precoder(design, "qpsk", power=30.0)(s, h, no, jam).x
    return y + gaussian(np.random.default_rng(0), *y.shape), no, jam


def test_compiled_llrs_are_numpys_and_a_user_with_a_nan_gets_zeros():
    y, no, jam = samples("pw-ci-mmse")
    receive = slp.receiver("pw-ci-mmse", ["qpsk", "qpsk", np.array([-1.0, 2.0])], output="bit")
    expected = receive(y, no, jam)
    y[0, 1, 5], expected[1][0] = np.nan, 0
    found = run(lambda *inputs: tuple(receive(*inputs)), COMPILED[0], y, no, jam)
    for llr, wanted in zip(found, expected, strict=True):
        assert relative(llr, wanted) < 1e-3


def test_the_gradient_of_qpsk_llrs_is_their_slope():
    """In Gaussian noise and with a gain of a I, the LLRs of QPSK are linear in the sample."""
    rng, receive = np.random.default_rng(0), slp.receiver("zf", "qpsk", output="bit")
    y = 2 * rng.choice(slp.constellation("qpsk").points, (1, 2000)) + gaussian(rng, 1, 2000)
    (found,) = gradients(lambda y: receive(y, 1.0)[0, 0], "eager", [y])
    assert found[0, 0].real == pytest.approx(-2 * np.sqrt(2) * 2, rel=0.1)
    assert not found[0, 1:].any()
