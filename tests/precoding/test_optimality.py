"""The answers are the optima: by reference cases, the KKT conditions, cvxpy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import slp_blocks as slp
from tests.cases import LINEAR, REFERENCE, case_id, link, relative
from tests.precoding.oracle import constraints, kkt_error, real_channel

pytestmark = pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
LEAST_POWER = ("naive-slp", "pw-slp", "nc-slp", "robust-slp")


def vectors(out, s, h, no, jam):
    for b, t in np.ndindex(out.feasible.shape):
        yield out.x[b, :, t], out.feasible[b, t], (s[b, :, t], h[b], no[b], jam[b])


def test_every_design_has_a_reference_case():
    typed_out = {"quiet-blp", "quiet-ci-mmse", "rzf"}
    in_test_transmitters = {"mrt", "squid", "min-ser", "pw-min-ser", "nc-min-ser", "quiet-min-ser"}
    typed_out |= in_test_transmitters
    assert {case.design for case in REFERENCE} | typed_out == set(slp.designs())


def quiet_channel(h, no, jam):
    """Each user's real channel along its minor axis, over the deviation of the noise there."""
    variances, axes = np.linalg.eigh(jam + no[:, None, None] / 2 * np.eye(2))
    rows = np.einsum("ka,kam->km", axes[..., 0], real_channel(h))
    return rows / np.sqrt(variances[:, :1]), axes[..., 0]


@pytest.mark.parametrize("design", ["quiet-blp", "quiet-ci-mmse"])
def test_the_quiet_mmse_designs_against_cvxpy(design):
    import cvxpy as cp

    power = 5.0
    inputs = link("4pam", users=5, antennas=3, blocks=1)
    out = slp.precoder(design, "4pam", power=power)(*inputs)
    s, *rest = [values[0] for values in inputs]
    channel, axis = quiet_channel(*rest)
    channel *= np.sign(np.sum(axis * out.rx[0, :, 0], axis=1, keepdims=True))  # Either end will do.
    outer = (abs(s.real) > 1) * np.sign(s.real) * (design == "quiet-ci-mmse")
    v, beyond = cp.Variable((6, 5)), cp.Variable((5, 5), nonneg=True)
    error = channel @ v - s.real - cp.multiply(outer, beyond)
    cp.Problem(cp.Minimize(cp.sum_squares(error) + 5 / power * cp.sum_squares(v))).solve("CLARABEL")
    x, expected = out.x[0], v.value[:3] + 1j * v.value[3:]
    assert relative(x / np.linalg.norm(x), expected / np.linalg.norm(expected)) < 1e-4


def test_rzf_against_its_formula():
    s, h, no, jam = link(blocks=1)
    alpha = 3 * np.mean(no + np.trace(jam, axis1=2, axis2=3)) / 7.0
    beams = h[0].conj().T @ np.linalg.inv(h[0] @ h[0].conj().T + alpha * np.eye(3))
    expected = np.sqrt(7.0 / 3) * beams / np.linalg.norm(beams, axis=0) @ s[0]
    assert relative(slp.precoder("rzf", "qpsk", power=7.0)(s, h, no, jam).x[0], expected) < 1e-10


@pytest.mark.parametrize("case", REFERENCE, ids=case_id)
def test_reference(case):
    for solver in [None] if case.design in LINEAR else ["kernel", "tensor", "cvxpy"]:
        block = slp.precoder(case.design, case.constellation, solver=solver, **case.params)
        case.check(block(*case.inputs))


@pytest.mark.parametrize("near_far_db", [0, 60])
@pytest.mark.parametrize(("users", "antennas"), [(1, 1), (8, 8), (9, 11), (16, 64), (64, 64)])
@pytest.mark.parametrize(("design", "constellation"), [("nc-slp", "qpsk"), ("pw-slp", "16qam")])
def test_kkt_conditions(design, constellation, users, antennas, near_far_db):
    s, h, no, jam = link(constellation, users, antennas, seed=users)
    h *= np.logspace(0, -near_far_db / 20, users)[:, None]
    out = slp.precoder(design, constellation)(s, h, no, jam)
    assert out.feasible.all()
    for x, _, inputs in vectors(out, s, h, no, jam):
        assert kkt_error(x, *constraints(design, constellation, *inputs)) < 1e-8


def test_the_kkt_check_refuses_a_feasible_point_that_is_not_optimal():
    s, h, no, jam = link(users=8, antennas=8)
    a, b, inequality = constraints("nc-slp", "qpsk", s[0, :, 0], h[0], no[0], jam[0])
    forced = np.linalg.solve(a, b)
    assert kkt_error(forced[:8] + 1j * forced[8:], a, b, inequality) > 1e-2


@given(
    st.sampled_from(LEAST_POWER),
    st.sampled_from(["bpsk", "qpsk", "8psk", "32psk", "16qam", "256qam", "4pam", "8pam"]),
    st.sampled_from(["kernel", "tensor"]),
    st.integers(1, 20),
    st.integers(0, 4),
    st.floats(0, 1),
    st.floats(0, 3),
    st.floats(0.1, 0.999),
)
def test_kkt_conditions_anywhere(design, name, solver, users, spare, kappa, margin, confidence):
    inputs = link(name, users, users + spare, seed=users, impropriety=kappa)
    out = slp.precoder(design, name, margin=margin, confidence=confidence, solver=solver)(*inputs)
    for x, feasible, one in vectors(out, *inputs):
        assert feasible
        assert kkt_error(x, *constraints(design, name, *one, margin, confidence)) < 1e-8


@pytest.mark.parametrize("solver", ["kernel", "cvxpy"])
@pytest.mark.parametrize(("name", "users"), [("qpsk", 4), ("qpsk", 6), ("4pam", 11), ("8psk", 5)])
def test_against_cvxpy_also_when_overloaded(name, users, solver):
    import cvxpy as cp

    inputs = link(name, users, 4, length=12)
    out = slp.precoder("nc-slp", name, solver=solver)(*inputs)
    assert 0 < out.feasible.mean() < 1 or users == 4
    for x, feasible, one in vectors(out, *inputs):
        (a, b, free), z = constraints("nc-slp", name, *one), cp.Variable(8)
        pinned = [] if free.all() else [a[~free] @ z <= b[~free]]
        problem = cp.Problem(cp.Minimize(cp.norm(z)), [a @ z >= b, *pinned])
        problem.solve(cp.CLARABEL)
        assert feasible == (problem.status == cp.OPTIMAL)
        assert np.isfinite(x).all()
        if feasible:
            assert relative(np.concatenate([x.real, x.imag]), z.value) < 1e-3


@pytest.mark.parametrize("design", ["pw-msm", "nc-msm", "robust-msm"])
def test_largest_margin_against_cvxpy(design):
    import cvxpy as cp

    inputs = link("8psk", 6, 6, length=8)
    out = slp.precoder(design, "8psk", power=2000.0, confidence=0.7)(*inputs)
    assert out.feasible.any()
    np.testing.assert_allclose((abs(out.x) ** 2).sum(1), 2000)
    for x, feasible, one in vectors(out, *inputs):
        a, b, _ = constraints(design, "8psk", *one, confidence=0.7)
        z, delta = cp.Variable(12), cp.Variable()
        cp.Problem(cp.Maximize(delta), [a @ z >= b + delta, cp.norm(z) <= 2000**0.5]).solve()
        assert feasible == (delta.value >= 0)
        if feasible:
            assert relative(np.concatenate([x.real, x.imag]), z.value) < 1e-3


@pytest.mark.parametrize("n_div", [1, 5])
def test_algorithm_2_is_exact_for_qpsk_only(n_div):
    def gap(name):
        inputs = link(name)
        exact, searched = [
            slp.precoder("robust-slp", name, n_div=n)(*inputs) for n in (None, n_div)
        ]
        return relative(searched.x, exact.x)

    assert gap("qpsk") < 1e-9
    assert gap("8psk") > 1e-2


def test_without_a_jammer_the_linear_designs_are_regularised_zero_forcing():
    s, h, _, _ = link(users=4, antennas=6)
    adjoint = h.conj().swapaxes(1, 2)
    matrix = adjoint @ np.linalg.inv(h @ adjoint + 4 * 0.7 / 9 * np.eye(4))
    expected = 3 * matrix / np.linalg.norm(matrix, axis=(1, 2), keepdims=True) @ s
    for design in ("naive-blp", "pw-blp", "robust-blp"):
        assert relative(slp.precoder(design, "qpsk", power=9.0)(s, h, 0.7).x, expected) < 1e-10
