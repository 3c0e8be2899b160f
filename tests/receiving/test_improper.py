"""The blind receiver's whole model: its LLRs against SciPy, and links with a strong jammer."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

import slp_blocks as slp
from studies.random_links import FlatTrial, Link, draw_link, lost_share, measure
from tests.cases import gaussian, my_rzf, my_zf


def trial(design, name="qpsk", jammer_db=30, users=4, draws=50):
    return FlatTrial(Link(7, design, name, users, 8, jammer_db, 1.0, 0.0, 0.0), 200, draws)


def lost(link, power_db, learned=True, demapper="improper"):
    return lost_share(link.llr(power_db, learned, demapper), link.bits)


def errors(link, power_db, learned=True, demapper="improper"):
    return np.count_nonzero((link.llr(power_db, learned, demapper) > 0) != link.bits)


@pytest.mark.parametrize("name", ["qpsk", "8psk", "16qam", "4pam"])
def test_a_long_block_gives_the_llrs_of_an_ellipse_that_nobody_reported(name):
    rng, points = np.random.default_rng(0), slp.constellation(name)
    bits, covariance = rng.integers(0, 2, 8000 * points.bits_per_symbol), [[0.5, 0.3], [0.3, 0.4]]
    y = 5 * points.map(bits) + rng.multivariate_normal([0, 0], covariance, 8000) @ [1, 1j]
    found = slp.receiver("zf", name, output="bit")(y[None], 0.01).reshape(8000, -1)

    error = y[:, None] - 5 * points.points
    density = multivariate_normal([0, 0], covariance).logpdf(np.stack([error.real, error.imag], -1))
    labels = points.decide(points.points).reshape(len(points.points), -1).T
    exact = [logsumexp(density[:, b == 1], 1) - logsumexp(density[:, b == 0], 1) for b in labels]
    exact = np.transpose(exact)
    unsaturated = abs(exact) < 40
    assert np.linalg.norm((found - exact)[unsaturated]) < 0.06 * np.linalg.norm(exact[unsaturated])


@pytest.mark.parametrize("jammer_db", [10, 30])
def test_whitened_mmse_needs_8_db_under_any_real_valued_jammer(jammer_db):
    assert np.mean(lost(trial("pw-blp", jammer_db=jammer_db, draws=100), 8) > 0.5) < 0.1


def test_a_loud_axis_that_shows_nothing_is_not_trusted():
    link = trial("pw-blp", draws=200)
    assert np.mean(lost(link, 7) > 0.5) < np.mean(lost(link, 6.4, learned=False) > 0.5)


def test_a_strong_jammer_costs_the_circular_demapper_under_1_db():
    link = trial("pw-ci-mmse", draws=100)
    learned, given = lost(link, 22, True, "circular"), lost(link, 21, False, "circular")
    assert np.mean(learned > 0.5) <= np.mean(given > 0.5) + 0.005


@pytest.mark.parametrize(
    ("design", "name", "power_db"),
    [
        ("pw-ci-mmse", "qpsk", 40),  # Overshoot runs along the quiet axis.
        ("nc-slp", "qpsk", 40),  # The margins follow the ellipse.
        ("nc-msm", "qpsk", 40),  # The gain changes from vector to vector.
        ("naive-blp", "4pam", 42),  # The imaginary part shows the jammer.
    ],
)
def test_the_ellipse_saves_errors_and_leaves_no_floor(design, name, power_db):
    link = trial(design, name, draws=25)
    assert errors(link, power_db) < errors(link, power_db, demapper="circular")
    assert errors(link, power_db + 30) == 0


def test_overshoot_is_no_error_floor_for_inner_points():
    link = trial("pw-slp", "16qam", users=8, draws=5)
    assert errors(link, 80) == errors(link, 80, False, "circular") == 0


@pytest.mark.parametrize("demapper", ["circular", "improper"])
@pytest.mark.parametrize(("original", "function"), [("zf", my_zf), ("rzf", my_rzf)])
def test_a_plug_in_learns_that_it_has_no_overshoot(original, function, demapper):
    slp.design("mine")(function)
    built_in, copy = [trial(name, jammer_db=10, draws=25) for name in (original, "mine")]
    expected, weaker = [lost(built_in, db, True, demapper).mean() for db in (12, 11.85)]
    assert abs(lost(copy, 12, True, demapper).mean() - expected) < weaker - expected


@pytest.mark.parametrize("design", ["zf", "pw-ci-mmse", "nc-slp"])
@pytest.mark.parametrize("no", [0.0, 1.0])
def test_samples_of_zero_give_llrs_of_zero(design, no):
    assert not slp.receiver(design, "qpsk", output="bit")(np.zeros((2, 20)), no).any()


@pytest.mark.parametrize("design", ["zf", "pw-ci-mmse", "nc-slp"])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_llrs_do_not_depend_on_the_unit_and_need_no_noise(design, scale):
    rng, points = np.random.default_rng(0), slp.constellation("qpsk")
    bits, receive = rng.integers(0, 2, (2, 200)), slp.receiver(design, "qpsk", output="bit")
    y = 2 * points.map(bits) + gaussian(rng, 2, 100)
    np.testing.assert_allclose(receive(scale * y, scale**2), receive(y, 1.0), rtol=1e-2, atol=1e-2)
    assert np.array_equal(receive(scale * points.map(bits), 0.0) > 0, bits)


def test_the_study_of_random_links_measures_one():
    link = draw_link(14)._replace(constellation="qpsk")
    result = measure(link, FlatTrial(link, 100, 10))
    assert abs(result.cost("circular")) < 1
    assert result.floor == {"circular": 0, "improper": 0}


def test_interference_that_is_not_gaussian_does_not_mislead_a_narrow_ellipse():
    link = trial("ci-mmse", jammer_db=10, users=8, draws=100)
    assert errors(link, 32) < errors(link, 31.7, demapper="circular")


def test_real_symbols_do_not_lighten_the_load_of_rzf():
    link = trial("rzf", "8pam", jammer_db=10, users=8)
    assert lost(link, 18, True, "circular").mean() < lost(link, 17, False, "circular").mean()


def test_a_vast_overshoot_does_not_hide_a_small_one():
    assert errors(FlatTrial(draw_link(3034), draws=40), 82) == 0


def test_deep_fades_of_the_margin_are_decided_by_their_sector():
    link = trial("nc-msm", "8psk", jammer_db=10, users=8, draws=100)
    assert errors(link, 42) <= errors(link, 41.7, demapper="circular")
