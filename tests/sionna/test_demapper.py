"""Our demapper, against Sionna's and against a direct sum over the points."""

import numpy as np
import pytest

from tests.cases import gaussian
from tests.modulation.direct_sum import direct_sum, ellipses, received
from tests.sionna.modes import MODES, assign, gradients, run, tensor, to_numpy, variable

ours = pytest.importorskip("slp_blocks.sionna")
mapping = pytest.importorskip("sionna.phy.mapping")


@pytest.mark.parametrize(("kind", "width"), [("pam", 1), ("qam", 2), ("pam", 3), ("qam", 6)])
@pytest.mark.parametrize("method", ["app", "maxlog"])
def test_a_variance_gives_sionnas_llrs(kind, width, method):
    rng = np.random.default_rng(0)
    y, priors = gaussian(rng, 2, 3, 5), rng.normal(size=(2, 3, 5, width))
    for hard_out in (False, True):
        blocks = [m.Demapper(method, kind, width, None, hard_out) for m in (ours, mapping)]
        for shape, prior in (((), None), ((5,), priors[0, 0, 0]), ((3, 1), priors)):
            no = np.array(rng.uniform(0.1, 1, shape))
            found, expected = [to_numpy(block(y, no, prior=prior)) for block in blocks]
            assert found.dtype == expected.dtype
            np.testing.assert_allclose(found, expected, 1e-5, 2e-5)


def test_no_noise_and_certain_priors():
    y, demapper = np.array([3 - 3j]), ours.Demapper("app", constellation="qpsk")
    llr = to_numpy(demapper(y, 0.0))
    assert np.isfinite(llr).all()
    assert llr[0] < -1e20 < 1e20 < llr[1]
    llr = to_numpy(demapper(y, 1.0, np.array([np.inf, 0.0])))
    assert llr[0] > 1e20
    assert llr[1] == pytest.approx(3 * 8**0.5)
    for no, prior, message in ((-1.0, None, "no.* = -1"), (1.0, np.ones(3), "prior has shape")):
        with pytest.raises(ValueError, match=message):
            demapper(y, no, prior)


@pytest.mark.parametrize("mode", MODES)
def test_a_thin_ellipse_in_single_precision(mode):
    rng, demapper = np.random.default_rng(1), ours.Demapper("app", "qam", 4)
    points, covariance = to_numpy(demapper.constellation()), ellipses(rng, (5, 1), 70)
    y, prior = received(rng, points, covariance, 8).astype(np.complex64), rng.normal(size=4)
    expected = direct_sum(points, y, covariance, prior=prior)
    if mode != "eager":  # It cannot raise there.
        covariance[4], expected[4] = [[1, 2], [2, 1]], np.nan
    np.testing.assert_allclose(run(demapper, mode, y, covariance, prior), expected, 1e-5, 1e-5)


def test_trained_points_are_read_as_the_mapper_reads_them():
    rng = np.random.default_rng(2)
    points = variable(3 * gaussian(rng, 8) + 1)
    trained = mapping.Constellation("custom", 3, points, True, True, precision="double")
    demapper = ours.Demapper("app", constellation=trained, precision="double")
    y, covariance = gaussian(rng, 2, 4), ellipses(rng, (2, 1), 10)
    for _ in range(2):
        sent = to_numpy(trained())
        np.testing.assert_allclose(
            to_numpy(demapper(y, covariance)), direct_sum(sent, y, covariance), atol=1e-10
        )
        assign(points, gaussian(rng, 8))


@pytest.mark.parametrize("mode", MODES[:2])
def test_gradients_are_the_direct_sums(mode):
    rng = np.random.default_rng(3)
    values = [gaussian(rng, 2, 3), ellipses(rng, (2, 1), 10), np.array([0, 1.0]), gaussian(rng, 4)]
    points, weights = variable(values[3]), rng.normal(size=(2, 6))
    trained = mapping.Constellation("custom", 2, points, precision="double")
    demapper, factors = ours.Demapper("app", None, None, trained, False, "double"), tensor(weights)

    def loss(y, no, prior):
        return ours.framework.xp.sum(demapper(y, no, prior) * factors)

    def expected(index, step):
        y, no, prior, points = [v + step if i == index else v for i, v in enumerate(values)]
        return np.sum(direct_sum(points, y, no, prior=prior) * weights)

    for index, gradient in enumerate(gradients(loss, mode, values[:3], [points])):
        step = 1e-6 * gaussian(rng, *gradient.shape)
        step = step if np.iscomplexobj(gradient) else step.real
        step = step + step.swapaxes(-1, -2) if index == 1 else step
        change = (expected(index, step) - expected(index, -step)) / 2
        assert np.vdot(gradient, step).real == pytest.approx(change, rel=1e-5)
