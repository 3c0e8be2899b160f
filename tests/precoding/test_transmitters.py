"""Cheap transmitters: what they send, what the users see, and how good the searches are."""

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.catalog.designs import BUILT_IN
from studies import transmitters as study
from tests.cases import APSK, gaussian, link, my_zf, relative, usable

TAKERS = [(d.name, kind) for d in BUILT_IN for kind in d.criterion.transmitters if kind != "ideal"]


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(("design", "transmitter"), TAKERS)
def test_x_is_exactly_what_the_transmitter_can_send(design, transmitter, dtype):
    name, _ = usable(design)
    s, *rest = link(name, antennas=6)
    s[0, :, 0] = 0
    x = slp.precoder(design, name, power=12.0, transmitter=transmitter)(s.astype(dtype), *rest).x
    rounding = 4 * np.finfo(dtype).eps
    assert x.dtype == dtype
    if transmitter == "1-bit":
        assert set(x.ravel()) == {1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j}
    elif transmitter == "constant-envelope":
        np.testing.assert_allclose(abs(x) ** 2, 2, rtol=rounding)
    else:
        assert abs(x).min() ** 2 < 1.9 < (abs(x) ** 2).max() <= 2 * (1 + rounding)


@pytest.mark.parametrize("name", ["bpsk", "8psk", "64qam"])
def test_an_ideal_transmitter_spends_the_power_on_each_vector(name):
    x = slp.precoder("min-ser", name, power=12.0)(*link(name)).x
    np.testing.assert_allclose((abs(x) ** 2).sum(1), 12.0, rtol=1e-12)


def test_a_linear_design_is_quantised_and_has_bussgangs_gain():
    s, h, no, jam = link(users=16, antennas=64, blocks=8)
    ideal = slp.precoder("zf", "qpsk", power=128.0)(s, h, no, jam)
    out = slp.precoder("zf", "qpsk", power=128.0, transmitter="1-bit")(s, h, no, jam)
    assert np.array_equal(out.x, np.sign(ideal.x.real) + 1j * np.sign(ideal.x.imag))
    assert np.mean(ideal.rx[..., 0, 0] / out.rx[..., 0, 0]) == pytest.approx(
        np.sqrt(2 / np.pi), rel=0.02
    )


@pytest.mark.parametrize("form", ["variance", "covariance"])
@pytest.mark.parametrize(
    ("design", "transmitter", "points"),
    [("pw-blp", "1-bit", "qpsk"), ("mrt", "per-antenna", APSK), ("squid", "1-bit", "16qam")],
)
def test_no_eff_holds_the_distortion(design, transmitter, points, form):
    rng, (s, h, no, _) = np.random.default_rng(1), link(points, 4, 16, blocks=6, length=600)
    jammer = gaussian(rng, 6, 4), 3.0, slp.improper_covariance(1.0)
    block = slp.precoder(design, points, power=30.0, transmitter=transmitter, no_eff=form)
    out = block(s, h, no, slp.jammer_covariance(*jammer))
    noise = slp.jamming(*jammer, 600, rng) + np.sqrt(no)[..., None] * gaussian(rng, *s.shape)
    error = slp.equalize(h @ out.x + noise, out.rx) - s
    covariance = out.no_eff if form == "covariance" else out.no_eff[..., None, None] / 2 * np.eye(2)
    white = np.linalg.solve(
        np.linalg.cholesky(covariance), np.stack([error.real, error.imag], -1)[..., None]
    )
    assert 2 * np.mean(white**2) == pytest.approx(2, rel=0.08)


def test_mrt_in_closed_form():
    s, h, no, _ = link()
    out = slp.precoder("mrt", "qpsk", power=6.0)(s, h, no)
    beams = np.sqrt(2) * (h.conj() / np.linalg.norm(h, axis=2, keepdims=True)).swapaxes(1, 2)
    powers = abs(h @ beams) ** 2
    own = np.diagonal(powers, axis1=1, axis2=2)
    assert relative(out.x, beams @ s) < 1e-12
    assert relative(out.no_eff[..., 0], (powers.sum(2) - own + no) / own) < 1e-12


@pytest.mark.parametrize("design", ["min-ser", "squid"])
def test_one_user_gets_the_best_signs(design):
    h = np.random.default_rng(0).normal(size=(1, 12))
    x = slp.precoder(design, "bpsk", power=24.0, transmitter="1-bit")([[1, -1]], h, 1.0).x
    assert np.array_equal(x.real, np.sign(h.T) * [1, -1])


def test_the_search_is_near_the_best_of_all_vectors():
    found, best = study.against_the_best(db=5)
    assert best <= found < 1.1 * best


def test_the_search_beats_squid_which_beats_quantised_zero_forcing():
    s, h = study.draw(8, 32, "qpsk", blocks=20, length=40, seed=0)
    ber = [study.ber(design, "1-bit", "qpsk", s, h, 10) for design in ("min-ser", "squid", "zf")]
    assert 1.5 * ber[0] < ber[1] < ber[2] / 3


def test_a_constant_envelope_is_near_the_bound_of_the_convex_problem():
    s, h = study.draw(8, 64, "16qam", blocks=2, length=100, seed=0)
    bound = study.least_16qam_ber(s, h, 10, gain_per_vector=False)
    assert bound <= study.ber("min-ser", "constant-envelope", "16qam", s, h, 10) < 1.1 * bound


@pytest.mark.parametrize("transmitter", ["ideal", "per-antenna", "constant-envelope", "1-bit"])
@pytest.mark.parametrize(("name", "users"), [("16pam", 1), ("4pam", 4), ("64qam", 4)])
def test_spare_power_disturbs_nobody(name, users, transmitter):
    """With few users, some vectors hold only inner points, and need a fraction of the power."""
    points, (s, h, _, _) = slp.constellation(name), link(name, users, 128, length=200)
    out = slp.precoder("min-ser", name, power=300.0, transmitter=transmitter)(s, h, 1.0)
    assert np.array_equal(points.decide(slp.equalize(h @ out.x, out.rx)), points.decide(s))


def test_squid_sends_the_signs_of_its_convex_problem():
    cp = pytest.importorskip("cvxpy")
    s, h, _, _ = link("8psk", users=4, antennas=32, blocks=1, length=8)
    x = slp.precoder("squid", "8psk", power=5.0)(s, h, 1.0).x[0]
    channel = np.block([[h[0].real, -h[0].imag], [h[0].imag, h[0].real]])
    b = cp.Variable((64, 8))
    misfit = cp.sum_squares(np.vstack([s[0].real, s[0].imag]) - channel @ b)
    norms = cp.sum(cp.square(cp.max(cp.abs(b), axis=0)))
    cp.Problem(cp.Minimize(misfit + 2 * 32 * 4 / 5.0 * norms)).solve()
    agrees = np.sign(np.vstack([x.real, x.imag])) == np.sign(b.value)
    assert agrees[abs(b.value) > 0.99 * abs(b.value).max(axis=0)].all()
    assert agrees.mean() > 0.98


@pytest.mark.parametrize("no", [0.1, 0.0])
def test_squid_gives_qam_one_gain_that_does_not_depend_on_the_data(no):
    points, (s, h, _, _) = slp.constellation("16qam"), link("16qam", 4, 128, length=100)
    precode = slp.precoder("squid", points, power=10.0)
    out, part = precode(s, h, no), precode(s[..., :10], h, no)
    assert np.array_equal(points.decide(slp.equalize(h @ out.x, out.rx)), points.decide(s))
    assert np.mean(part.x == out.x[..., :10]) > 0.95  # A product of another size rounds otherwise.
    assert relative(part.rx, out.rx) < 0.01


@pytest.mark.parametrize(
    ("design", "transmitter", "name", "jammed"),
    [
        ("zf", "1-bit", "qpsk", False),
        ("rzf", "per-antenna", "16qam", True),
        ("pw-blp", "constant-envelope", "bpsk", True),
        ("quiet-blp", "per-antenna", "4pam", True),
        ("mrt", "constant-envelope", "qpsk", True),
        ("squid", "1-bit", "16qam", True),
        ("min-ser", "constant-envelope", "8psk", False),
        ("min-ser", "ideal", "4pam", False),  # No outer level is met.
        ("min-ser", "ideal", "64qam", False),
        ("pw-min-ser", "per-antenna", "8psk", True),
        ("pw-min-ser", "ideal", "qpsk", True),
        ("nc-min-ser", "1-bit", "16qam", True),
        ("quiet-min-ser", "per-antenna", "bpsk", True),
    ],
)
def test_a_blind_receiver_costs_at_most_1_db(design, transmitter, name, jammed):
    for given, blind in study.learning_costs(
        study.CheapTrial(design, transmitter, name, jammed, 8)
    ):
        assert blind <= given + 1 < np.inf


def test_knowing_the_jammer_saves_errors():
    rng = np.random.default_rng(0)
    h, bits = gaussian(rng, 10, 8, 64), rng.integers(0, 2, (10, 8, 200))
    jammer = gaussian(rng, 10, 8), 10.0, slp.improper_covariance(1.0)
    noise = slp.jamming(*jammer, 100, rng) + gaussian(rng, 10, 8, 100)

    def errors(design):
        points = slp.constellation(usable(design)[0])
        block = slp.precoder(design, points, power=6.0, transmitter="1-bit")
        out = block(points.map(bits), h, 1.0, slp.jammer_covariance(*jammer))
        return np.sum(points.decide(slp.equalize(h @ out.x + noise, out.rx)) != bits)

    assert 3 * errors("quiet-min-ser") < errors("nc-min-ser") < errors("min-ser")
    assert errors("pw-min-ser") < errors("min-ser")


@pytest.mark.parametrize("transmitter", ["ideal", "1-bit"])
@pytest.mark.parametrize(("name", "length"), [("8psk", 40), ("16qam", 1), ("4pam", 40)])
def test_far_from_the_usual_link(name, length, transmitter):
    """No noise, tiny units, users 20 dB apart, one without a path, and one that is idle."""
    s, h, _, _ = link(name, users=6, antennas=256, length=length)
    h *= 1e-7 * np.array([1, 0.3, 0.1, 1, 0, 1])[:, None]
    s[:, 4:] = 0
    out = slp.precoder("min-ser", name, power=1.0, transmitter=transmitter)(s, h, 0.0)
    points = slp.constellation(name)
    llr = points.llr(slp.equalize(h @ out.x, out.rx), out.no_eff)
    assert out.feasible.all()
    assert np.array_equal(llr[:, :4] > 0, points.decide(s[:, :4]))


def test_a_plug_in_may_replace_a_later_design_and_keep_its_own_transmitter():
    slp.design("MRT")(lambda *inputs, transmitter: transmitter * my_zf(*inputs, power=1.0))
    found = slp.precoder("mrt", "qpsk", transmitter=3)(*link()).x
    assert relative(found, slp.precoder("zf", "qpsk", power=9.0)(*link()).x) < 1e-9


@pytest.mark.parametrize(
    ("design", "points", "transmitter", "message"),
    [
        ("pw-slp", "qpsk", "1-bit", "transmitter = '1-bit' is not an argument of pw-slp"),
        ("zf", "qpsk", "2-bit", "transmitter = '2-bit' is unknown. Did you mean '1-bit'"),
        ("squid", "qpsk", "ideal", "transmitter = 'ideal' does not suit squid"),
        ("min-ser", APSK, None, "does not suit min-ser, which is for PSK, square QAM and PAM"),
    ],
)
def test_bad_arguments(design, points, transmitter, message):
    with pytest.raises(ValueError, match=message):
        slp.precoder(design, points, power=1.0, transmitter=transmitter)
