"""LLRs in improper noise, against a direct sum over the points."""

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.modulation.constellations import NAMES
from tests.cases import gaussian
from tests.modulation.direct_sum import direct_sum, ellipses, received


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("ratio_db", [3, 70])
def test_a_covariance_gives_the_direct_sum(name, ratio_db):
    rng, modem = np.random.default_rng(0), slp.constellation(name)
    covariance = ellipses(rng, (6, 1), ratio_db)
    y = received(rng, modem.points, covariance, 10)
    for method in ("app", "maxlog"):
        expected = direct_sum(modem.points, y, covariance, method)
        np.testing.assert_allclose(modem.llr(y, covariance, method), expected, 1e-7, 1e-7)
    y, covariance = y.astype(np.complex64), covariance.astype(np.float32)
    llr = modem.llr(y, covariance)
    assert llr.dtype == np.float32
    np.testing.assert_allclose(llr, direct_sum(modem.points, y, covariance), 1e-6, 1e-6)


@pytest.mark.parametrize("name", ["bpsk", "4pam", "8psk", "16qam"])
def test_a_circular_covariance_is_a_variance(name):
    rng, modem = np.random.default_rng(1), slp.constellation(name)
    y, no = gaussian(rng, 3, 5), rng.uniform(0.1, 1, (3, 5))
    circular = no[..., None, None] / 2 * np.eye(2)
    np.testing.assert_allclose(modem.llr(y, circular), modem.llr(y, no), atol=1e-12)
    np.testing.assert_allclose(modem.llr(y[0, 0], circular[0, 0]), modem.llr(y[0, 0], no[0, 0]))
    assert modem.llr(y[:, :0], circular[:, :1]).shape == (3, 0)


def test_float32_may_round_a_thin_ellipse_to_a_line():
    rng, qpsk = np.random.default_rng(2), slp.constellation("qpsk")
    covariance = ellipses(rng, (40, 1), 100)[2:]
    y = received(rng, qpsk.points, covariance, 10)
    llr = qpsk.llr(y.astype(np.complex64), covariance.astype(np.float32))
    assert np.array_equal(np.sign(llr), np.sign(direct_sum(qpsk.points, y, covariance)))


@pytest.mark.parametrize(
    ("no", "message"),
    [
        ([[[1, 2], [2, 1]]], r"no\[0\] = \[\[1\., 2\.\], \[2\., 1\.\]\] is no covariance"),
        (np.float32([[[1, 2], [2, 1]]]), "is no covariance"),
        ([[[1, 1], [1, 1]]], "eigenvalues above 0"),
        ([[[1, 0.5], [-0.5, 1]]], "symmetric"),
        (-np.eye(2)[None], "is no covariance"),
        (np.zeros((1, 2, 2), np.float32), "is no covariance"),
        ([[[1, np.inf], [-np.inf, 1]]], "not finite"),
        (np.eye(2)[None] + 0j, "must be real"),
        (np.eye(2), r"then \(2, 2\) for a covariance"),
        (np.eye(4)[None], r"then \(2, 2\) for a covariance"),
        (np.ones((2, 2, 2)), "does not fit y"),
    ],
)
def test_a_bad_covariance_is_named(no, message):
    with pytest.raises(ValueError, match=message):
        slp.constellation("qpsk").llr(np.ones(3), no)
