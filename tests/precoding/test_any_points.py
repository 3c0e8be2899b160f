"""Any constellation, and one for each user: against cvxpy, with SciPy's convex hull."""

import pickle

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.special import ndtri

import slp_blocks as slp
from slp_blocks.modulation.constellations import NAMES
from tests.cases import APSK, LINEAR, gaussian, link, my_rzf, relative, usable

RANDOM = 3 * gaussian(np.random.default_rng(0), 8) + 1
SETS = {
    "apsk": [APSK] * 3,
    "random": [RANDOM] * 3,
    "turned": [slp.constellation("16qam").points * np.exp(0.3j)] * 3,
    "real": [np.array([-2.0, -0.5, 1.0, 4.0])] * 3,
    "mixed": [APSK, slp.constellation("8psk").points, slp.constellation("16qam").points],
    "mixed with real": [slp.constellation(n).points for n in ("4pam", "qpsk", "bpsk")],
}


def inputs(sets, length=4, **options):
    _, h, no, jam = link(blocks=1, **options)
    rng = np.random.default_rng(1)
    return np.array([rng.choice(points, length) for points in sets]), h[0], no[0], jam[0]


def precoder(design, sets, **arguments):
    return slp.precoder(design, [slp.constellation(points) for points in sets], **arguments)


def plane(z):
    return np.stack([np.real(z), np.imag(z)], axis=-1)


def outward(points, symbol):
    """The outward normals [n, 2] of the hull's edges that pass through the symbol."""
    if not np.imag(points).any():
        ends = [symbol == np.real(points).max(), symbol == np.real(points).min()]
        return np.array([[1.0, 0], [-1, 0]])[ends]
    equations = ConvexHull(plane(points)).equations
    return equations[abs(equations @ [*plane(symbol), 1]) < 1e-9, :2]


def least_scale(points, covariance, margin, spread):
    """At which the ellipse keeps its margin from the boundary between any two points."""
    steps = plane(points[:, None] - points)[np.triu_indices(len(points), 1)]
    lengths = np.linalg.norm(steps, axis=1)
    deviations = np.sqrt(np.einsum("ni,ij,nj->n", steps, covariance, steps)) / lengths
    return np.max((margin + spread * deviations) / (lengths / 2))


def misses(sets, s, h, x, whiteners, scales):
    """For each user, W h x less a point of its region, on the axes that its constellation has."""
    import cvxpy as cp

    for points, symbol, row, whitener, scale in zip(sets, s, h, whiteners, scales, strict=True):
        miss = whitener @ cp.hstack([cp.real(row @ x), cp.imag(row @ x)]) - scale * plane(symbol)
        if len(normals := outward(points, symbol)):
            miss = miss - normals.T @ cp.Variable(len(normals), nonneg=True)
        yield miss if np.imag(points).any() else miss[:1]


def inverse_root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors / np.sqrt(values)[:, None, :] @ vectors.swapaxes(1, 2)


@pytest.mark.parametrize("solver", ["kernel", "tensor"])
@pytest.mark.parametrize("kind", SETS)
def test_least_power_against_cvxpy(kind, solver):
    import cvxpy as cp

    sets, spread = SETS[kind], np.sqrt(-2 * np.log(0.2))
    s, h, no, jam = inputs(sets)
    noise = jam + no[:, None, None] / 2 * np.eye(2)
    half = np.trace(noise, axis1=1, axis2=2)[:, None, None] / 2
    # PSK under an ellipse keeps a margin for each boundary, so a mixed list is whitened here.
    whitens = kind.startswith("mixed")
    whiteners = np.sqrt(half) * inverse_root(noise) if whitens else np.tile(np.eye(2), (3, 1, 1))
    after = whiteners @ noise @ whiteners
    scales = [least_scale(*both, 0.3, spread) for both in zip(sets, after, strict=True)]
    out = precoder("pw-slp" if whitens else "nc-slp", sets, margin=0.3, solver=solver)(
        s, h, no, jam
    )
    for t in range(s.shape[1]):
        x = cp.Variable(4, complex=True)
        met = [miss == 0 for miss in misses(sets, s[:, t], h, x, whiteners, scales)]
        cp.Problem(cp.Minimize(cp.sum_squares(cp.abs(x))), met).solve("CLARABEL")
        assert relative(out.x[:, t], x.value) < 1e-4
    assert relative(out.rx, whiteners / np.reshape(scales, (3, 1, 1))) < 1e-9


@pytest.mark.parametrize("kind", SETS)
def test_constructive_mmse_against_cvxpy(kind):
    import cvxpy as cp

    sets, power = SETS[kind], 20.0
    s, h, no, jam = inputs(sets, length=1)
    weights = 1 / np.sqrt((no + np.trace(jam, axis1=1, axis2=2)) / 2)
    x = cp.Variable(4, complex=True)
    error = cp.hstack(
        list(misses(sets, s[:, 0], h, x, weights[:, None, None] * np.eye(2), [1] * 3))
    )
    cost = cp.sum_squares(error) + error.size / power * cp.sum_squares(cp.abs(x))
    cp.Problem(cp.Minimize(cost)).solve("CLARABEL")
    found = precoder("ci-mmse", sets, power=power)(s, h, no, jam).x[:, 0]
    assert relative(found, np.sqrt(power) * x.value / np.linalg.norm(x.value)) < 1e-4


def test_in_a_mixed_list_psk_keeps_a_margin_for_each_boundary():
    sets, margins = [slp.constellation(n).points for n in ("8psk", "qpsk", "16psk")], [[1, 2]] * 3
    s, _, no, jam = inputs(sets, length=20)
    out = precoder("nc-slp", sets, margin=margins)(s, np.eye(3), no, jam)
    for k, points in enumerate(sets):
        alone = slp.precoder("nc-slp", points, margin=margins[:1])(
            s[k, None], [[1]], no[k], jam[k, None]
        )
        assert relative(out.x[k], alone.x[0]) < 1e-9
        assert relative(out.rx[k], alone.rx[0]) < 1e-9


def test_target_ser_counts_each_users_own_boundaries():
    block = slp.precoder("nc-slp", ["bpsk", "16qam"], target_ser=0.01)
    x = block([1, (1 + 1j) / np.sqrt(10)], np.eye(2), 2.0).x
    np.testing.assert_allclose(x.real, -ndtri([0.01, 0.01 / 4]))


@pytest.mark.parametrize("design", ["pw-slp", "robust-slp", "pw-ci-mmse", "pw-blp", "zf", "rzf"])
@pytest.mark.parametrize("kind", SETS)
def test_each_noise_free_signal_is_decided_as_its_symbol(kind, design):
    s, h, no, jam = inputs(SETS[kind], length=100)
    out = precoder(design, SETS[kind], power=1e8)(s.astype(np.complex64), h, no, jam)
    assert out.feasible.all()
    for points, found, sent in zip(SETS[kind], slp.equalize(h @ out.x, out.rx), s, strict=True):
        assert np.array_equal(*[slp.constellation(points).decide(v) for v in (found, sent)])


@pytest.mark.parametrize("design", [d for d in LINEAR if not d.startswith("quiet")])
@pytest.mark.parametrize("kind", SETS)
def test_power_and_no_eff_hold_for_the_points_own_moments(kind, design):
    _, h, no, jam = inputs(SETS[kind])
    s = np.reshape(np.meshgrid(*SETS[kind]), (3, -1)) + 0j  # Each combination once.
    out = precoder(design, SETS[kind], power=5.0)(s, h, no, jam)
    assert (abs(out.x) ** 2).sum(0).mean() == pytest.approx(5.0)
    error = plane(slp.equalize(h @ out.x, out.rx) - s)
    noise = out.rx @ (jam + no[:, None, None] / 2 * np.eye(2)) @ out.rx.swapaxes(1, 2)
    squares = np.mean(error**2, axis=1) + np.diagonal(noise, axis1=1, axis2=2)
    expected = np.where(s.imag.any(axis=1), squares.sum(1), 2 * squares[:, 0])
    np.testing.assert_allclose(out.no_eff[:, 0], expected)


@pytest.mark.parametrize("name", NAMES)
def test_named_points_in_another_order_and_size_give_the_x_of_their_name(name):
    (s, *rest), points = link(name), 3 * slp.constellation(name).points[::-1]
    for design in ["nc-slp", "pw-ci-mmse", "pw-blp", "rzf", *["nc-msm"] * name.endswith("psk")]:
        expected = slp.precoder(design, name, power=1e4)(s, *rest)
        found = slp.precoder(design, points, power=1e4)(3 * s, *rest)
        assert relative(found.x, expected.x) < 1e-9
        assert relative(found.no_eff, 9 * expected.no_eff) < 1e-9
    assert slp.constellation(points[::-1].astype(np.complex64) / 3).name == name


@pytest.mark.parametrize("design", slp.designs())
def test_a_list_of_equal_constellations_gives_the_result_of_one(design):
    name, arguments = usable(design)
    found, expected = [
        slp.precoder(design, c, **arguments)(*link(name)) for c in ([name] * 3, name)
    ]
    assert all(np.array_equal(*both) for both in zip(found, expected, strict=True))


def test_a_plug_in_gets_the_points_and_the_interference_that_they_cause():
    slp.design("mine")(my_rzf)
    block, (_, h, _, jam) = slp.precoder("mine", RANDOM, power=5.0), inputs(SETS["random"])
    s = np.reshape(np.meshgrid(*SETS["random"]), (3, -1))
    out = pickle.loads(pickle.dumps(block))(s, h, 0.0, jam)
    error = np.mean(abs(slp.equalize(h @ out.x, out.rx) - s) ** 2, axis=1)
    noise = np.einsum("kij,kjl,kil->k", out.rx, jam, out.rx)
    np.testing.assert_allclose(out.no_eff[:, 0], error + noise, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: slp.constellation([1, 1j, -1, 1]), "the point 1.*twice, at 0 and 3"),
        (lambda: slp.constellation([1, 1j, -1]), "has 3 points.*power of two"),
        (lambda: slp.constellation([1, np.nan]), r"constellation\[1\] = .*not finite"),
        (lambda: slp.constellation(np.eye(2)), r"shape \(2, 2\).*one-dimensional"),
        (lambda: slp.precoder("zf", ["qpsk"] * 2, power=1)(*link()), "lists 2 .* h has 3 users"),
        (lambda: slp.precoder("pw-slp", APSK)(*link()), r"s\[0, 0, 0\].* not a 16-ary point"),
        (lambda: slp.precoder("zf", APSK, power=1)(*link()), r"s\[0, 0, 0\].* not a 16-ary point"),
        (lambda: slp.precoder("pw-slp", ["qpsk", "8psk", "qpsk"])(*link()), r"s\[0, 1, 0\]"),
        (lambda: slp.precoder("msm", ["qpsk", "16qam"], power=1), "'16qam' does not suit msm"),
        (lambda: slp.constraints(["qpsk", "bpsk"], [1, 1], np.eye(2)), "is a mixed list"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
