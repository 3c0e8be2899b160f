"""Layouts, precision, degenerate channels and vanishing noise."""

import pickle
import warnings

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import EXACT, LINEAR, gaussian, link, relative, usable

pytestmark = pytest.mark.filterwarnings("error")
every_design = pytest.mark.parametrize("design", slp.designs())
every_solver = pytest.mark.parametrize("solver", ["kernel", "tensor", "cvxpy"])


def made(design, **more):
    name, arguments = usable(design)
    return slp.precoder(design, name, **arguments | more), link(name)


@every_design
def test_layouts(design):
    block, (s, h, no, jam) = made(design)
    out = block(s, h, no, jam)
    assert [a.shape for a in out] == [(2, 4, 5), (2, 3, 2, 2), (2, 3, 1), (2, 5)]
    assert relative(block(s[1], h[1], no[1], jam[1]).x, out.x[1]) < 1e-12
    single = block(s[..., 0], h, no, jam)
    assert [a.shape for a in single] == [(2, 4), (2, 3, 2, 2), (2, 3), (2,)]
    assert relative(single.x, block(s[..., :1], h, no, jam).x[..., 0]) < 1e-12
    crossed = block(s[:, None], h[None], no[None], jam[None])
    assert relative(crossed.x[[0, 1], [0, 1]], out.x) < 1e-12
    assert block(s[:0], h[:0], no[:0], jam[:0]).x.shape == (0, 4, 5)


@every_design
def test_precision_follows_the_symbols_and_inputs_stay_as_they_were(design):
    block, (s, *rest) = made(design)
    for array in rest:
        array.flags.writeable = False
    out = pickle.loads(pickle.dumps(block))(s.astype(np.complex64), *rest)
    assert [a.dtype for a in out] == [np.complex64, np.float32, np.float32, bool]
    assert relative(out.x, block(s, *rest).x) < 1e-6


@every_design
@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_units_do_not_matter(design, unit):
    margin = 0.5 if design.endswith(("slp", "axis")) else None
    (block, (s, h, no, jam)), (scaled, _) = (
        made(design, margin=margin),
        made(design, margin=margin and margin * unit),
    )
    out, other = block(s, h, no, jam), scaled(s, h * unit, no * unit**2, jam * unit**2)
    assert relative(other.x, out.x) < 1e-9
    assert relative(other.no_eff, out.no_eff) < 1e-9


@pytest.mark.parametrize("design", [d for d in EXACT if d != "mrt"])  # That one keeps interference.
def test_no_noise_gives_no_errors_and_is_the_limit_of_little_noise(design):
    block, (s, h, _, _) = made(design)
    out, points = block(s, h, 0.0), block.constellation
    y = slp.equalize(h @ out.x, out.rx)
    assert np.array_equal(points.llr(y, out.no_eff) > 0, points.decide(s))
    assert np.isfinite(points.llr(y, out.no_eff)).all()
    assert relative(out.x, block(s, h, 1e-14).x) < 1e-6


@every_design
def test_power_holds(design):
    name, _ = usable(design)
    length = 20_000 if design in LINEAR else 7
    out = slp.precoder(design, name, power=5e3)(*link(name, length=length))
    power = (abs(out.x) ** 2).sum(1)
    power = power if design.endswith("msm") else power.mean(1)
    np.testing.assert_allclose(power, 5e3, rtol=0.02 if design in LINEAR else 1e-9)


@every_design
def test_a_bad_draw_leaves_its_neighbours_alone(design):
    block, (s, h, no, jam) = made(design)
    clean = block(s, h, no, jam)
    h[0, 1] = 0
    with pytest.warns(slp.InfeasibleWarning) as caught:
        out = block(s, h, no, jam)
    assert len(caught) == 1
    assert out.feasible.tolist() == [[False] * 5, [True] * 5]
    assert all(np.isfinite(a).all() for a in out)
    assert relative(out.x[1], clean.x[1]) < 1e-12


@every_solver
def test_a_singular_channel_is_not_infeasible_by_itself(solver):
    block = slp.precoder("nc-slp", "qpsk", margin=1.0, confidence=0, solver=solver)
    s = np.array([[1, 1], [1, -1]]) * (1 + 1j) / np.sqrt(2)
    with pytest.warns(slp.InfeasibleWarning):
        out = block(s, np.ones((2, 2)), 1.0)
    assert out.feasible.tolist() == [True, False]
    np.testing.assert_allclose(out.x[:, 0], 0.5 + 0.5j, atol=1e-6)


@every_solver
def test_an_idle_user_hears_nothing(solver):
    s, h, no, jam = link()
    s[:, 1, ::2] = 0
    out = slp.precoder("pw-slp", "qpsk", solver=solver)(s, h, no, jam)
    assert np.array_equal(abs(h @ out.x) < 1e-5, s == 0)


def test_a_real_constellation_serves_twice_as_many_users():
    s, h, no, jam = link("4pam", users=8, antennas=4)
    out = slp.precoder("quiet-axis", "4pam")(s, h, no, jam)
    points = slp.constellation("4pam")
    assert np.array_equal(points.decide(slp.equalize(h @ out.x, out.rx)), points.decide(s))


@every_design
def test_a_rank_one_jammer_in_single_precision_without_noise(design):
    block, (s, h, _, _) = made(design)
    gains = gaussian(np.random.default_rng(0), 200, 3).astype(np.complex64)
    jam = slp.jammer_covariance(gains, 10.0, slp.improper_covariance(1.0, 0.3))
    assert np.linalg.eigvalsh(jam.astype(float)).min() < 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", slp.InfeasibleWarning)
        out = block(s[:1], h[:1], 0.0, jam)
    assert all(np.isfinite(a).all() for a in out)
    assert out.no_eff.min() > 0


def test_margin_columns_are_the_upper_then_the_lower_boundary():
    block = slp.precoder("nc-slp", "qpsk", margin=[[1.0, 3.0]], confidence=0)
    # For the first quadrant, the counter-clockwise boundary is the imaginary axis.
    assert block([np.exp(0.25j * np.pi)], [[1]], 1.0).x == pytest.approx(1 + 3j)


def test_idle_vectors_do_not_change_the_gain_of_a_margin_design():
    (s, *rest), block = link(), slp.precoder("msm", "qpsk", power=10.0)
    with warnings.catch_warnings(action="ignore", category=slp.InfeasibleWarning):
        padded = block(np.concatenate([s, 0 * s], axis=2), *rest)
    assert relative(padded.rx, block(s, *rest).rx) < 1e-12


@pytest.mark.parametrize("share", [0.99, 1.01])
def test_a_margin_design_is_infeasible_below_the_power_of_its_confidence(share):
    needed = -2 * np.log(1 - 0.8) / 2  # ω σ², for one BPSK user with h = 1 and no = 1
    with warnings.catch_warnings(action="ignore", category=slp.InfeasibleWarning):
        out = slp.precoder("nc-msm", "bpsk", power=share * needed)([1], [[1]], 1.0)
    assert out.feasible == (share > 1)
