"""The linear filter's kernel against the same filter from array operations."""

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.backends import numpy as xp
from slp_blocks.modulation.constellations import geometry
from slp_blocks.solvers import inverse, linear
from slp_blocks.solvers.kernel import linear as kernel
from tests.cases import link


def request(name, users, antennas, length):
    s, h, no, _ = link(name, users, antennas, 19, length)
    rng = np.random.default_rng(2)
    whitener = np.eye(2).reshape(4, 1, 1) + 0.2 * rng.standard_normal((4, *no.shape))
    ridge = np.logspace(-4, 3, len(h))
    h[1, 0], h[2], h[3, 0], ridge[:5] = 0, 0, 0, 0  # Absent users, with and without a ridge.
    h[5, -1], h[6, 0], s[7, 0, 0], s[8, -1, -1] = 0, 1e-6 * h[6, 0], np.nan, 0.3
    regions = geometry(slp.constellation(name)).regions
    return linear.Request(h, list(whitener), ridge, no[:, 0], s, regions)


@pytest.mark.parametrize("length", [1, 6, 14])
@pytest.mark.parametrize("scaling", linear.SCALINGS)
@pytest.mark.parametrize(
    ("name", "users", "antennas"),
    [("qpsk", 1, 1), ("16qam", 3, 5), ("4pam", 5, 7), ("8psk", 9, 17)],
)
def test_the_kernel_agrees_with_the_array_operations(
    name, users, antennas, scaling, length, monkeypatch
):
    given, axes = request(name, users, antennas, length), 1 if name == "4pam" else 2
    expected = linear.filtered(xp, given, scaling, axes)
    monkeypatch.delattr(kernel, "filtered")  # None of these may leave the kernel.
    found = kernel.apply(given, scaling, axes)
    assert np.array_equal(found.known, expected.known)
    assert np.count_nonzero(~found.known) == 2
    size = np.abs(expected.x).max(axis=(1, 2), keepdims=True)
    assert (np.abs(found.x - expected.x) <= 1e-10 * size).all()
    np.testing.assert_allclose(found.gain, expected.gain, rtol=1e-10)
    np.testing.assert_allclose(found.interference, expected.interference, rtol=1e-9, atol=1e-18)


def test_dependent_rows_leave_the_kernel():
    given = request("qpsk", 3, 4, 5)
    given.h[0, 1] = given.h[0, 2]
    found, expected = kernel.apply(given, 0, 2), linear.filtered(xp, given, 0, 2)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("scaling", [linear.SHARED, linear.PLAIN])
@pytest.mark.parametrize("in_kernel", [True, False])
@pytest.mark.parametrize("cutoff", inverse.CUTOFFS)
def test_zero_forcing_is_the_pseudo_inverse_at_any_condition(cutoff, in_kernel, scaling):
    smallest = np.array([1, 1e-1, 1e-2, 3e-3, 1e-3, 1e-4, 1e-6, 1e-9, 0, 1, 1, 1])
    s, h, no, _ = link("qpsk", 4, 6, len(smallest), 3)
    u, values, vh = np.linalg.svd(h, full_matrices=False)
    values = np.where(np.arange(4) < 3, values / values[:, :1], smallest[:, None])
    h = u * values[:, None] @ vh
    # The rows' sizes alone can also take a direction below the cutoff, or a user's whole path.
    h[-3, 0], h[-2, 0], h[-1, 0], s[-1, 0] = 1e-5 * h[-3, 0], 1e-9 * h[-2, 0], 0, 0
    one = np.ones(no.shape)
    given = linear.Request(h, [one, 0 * one, 0 * one, one], 0 * one[:, 0], one[:, 0], s)
    if in_kernel:
        found = kernel.apply(given, scaling, 2, cutoff)
    else:
        found = inverse.zero_forced(xp, given, scaling, 2, cutoff)

    matrix = np.linalg.pinv(h, cutoff)
    norm = np.linalg.norm(matrix, axis=(1, 2), keepdims=True)
    expected = matrix @ s / (norm if scaling == linear.SHARED else 1)
    error = np.linalg.norm(found.x - expected, axis=(1, 2)) / np.linalg.norm(expected, axis=(1, 2))
    # The SVD's own error grows with the condition number.
    assert (error < 1e-9 + 1e-14 * norm.ravel()).all()
    cut_off = [8] if cutoff < 1e-9 else [7, 8, 10]
    assert np.flatnonzero(~found.known.all(axis=1)).tolist() == cut_off
    leftover = np.sum(abs(h @ matrix - np.eye(4)) ** 2, axis=2)
    np.testing.assert_allclose(found.interference, leftover, atol=1e-9)


def test_single_precision_is_the_rounded_double():
    given = request("qpsk", 4, 8, 3)
    single = given._replace(h=given.h.astype("F"), symbols=given.symbols.astype("F"))
    double = given._replace(h=single.h.astype("D"), symbols=single.symbols.astype("D"))
    assert np.array_equal(kernel.apply(single, 0, 2).x, kernel.apply(double, 0, 2).x.astype("F"))


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "32psk", "16qam", "256qam", "16pam"])
def test_the_kernel_knows_the_same_symbols(name):
    regions = geometry(slp.constellation(name)).regions
    points = regions.points @ [1, 1j]
    s = np.add.outer(points, [0, 0.9e-4, -0.9e-4j, -1.1e-4, 1.1e-4j, np.inf]).reshape(1, 1, -1)
    one = np.ones((1, 1))
    given = linear.Request(one[None] + 0j, [one, 0 * one, 0 * one, one], one[0], one[0], s, regions)
    assert (kernel.apply(given, 0, 2).known.reshape(-1, 6) == [1, 1, 1, 0, 0, 0]).all()
