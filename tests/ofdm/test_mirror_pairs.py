"""The quiet- designs on pairs of mirror subcarriers."""

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.ofdm.resource_grid import ResourceGrid
from tests.cases import gaussian, pair_covariance, relative
from tests.ofdm.link import QUIET, USERS, Link


@pytest.mark.parametrize("pilots", ["exact", "precoded"])
@pytest.mark.parametrize("design", QUIET)
@pytest.mark.parametrize(
    ("size", "nulls", "scattered"),
    [(12, (), False), (11, (0, 5, 8, 9, 10), True), (12, (0, 1, 2, 6, 11), False), (1, (), False)],
)
def test_mirror_pairs_carry_every_symbol_past_the_jammer(size, nulls, scattered, design, pilots):
    link = Link("4pam", size, nulls, scattered=scattered)
    jamming = link.jamming(50)
    out = link.send(design, pilots, pair_covariance(jamming), power=1e4)
    assert out.feasible.all()
    assert out.rx.shape == (*link.s.shape, 2, 4)
    assert not out.rx[..., 1, :].any()
    assert not out.x[..., ~link.occupied].any()
    np.testing.assert_allclose((abs(out.x) ** 2).sum(2)[..., link.occupied].mean((1, 2, 3)), 1e4)

    found = slp.equalize(link.received(out) + 10 * jamming[0], out.rx)
    points, is_data = slp.constellation("4pam"), link.grid.is_data
    assert np.array_equal(points.decide(found[:, is_data]), points.decide(link.s[:, is_data]))
    clean, is_pilot = slp.equalize(link.received(out), out.rx), link.grid.pilots != 0
    size = clean[:, is_pilot] / link.s.real[:, is_pilot]
    if pilots == "exact":
        np.testing.assert_allclose(size, 1, atol=1e-9)
        return
    # A QPSK pilot keeps its energy on one axis, unless a small grid's data happen to be so cheap
    # that the pilots would pass their share. Then all are scaled down alike.
    np.testing.assert_allclose(size, size[:, :1] + 0 * size, rtol=0.02)
    assert size.real.max() == pytest.approx(np.sqrt(2), rel=0.02)


@pytest.mark.parametrize("impropriety", [0.0, 0.7, 1.0])
def test_no_eff_of_mirror_pairs_is_the_variance_of_the_error(impropriety):
    link = Link("4pam", nulls=(0, 1, 11))
    jam = pair_covariance(link.jamming(20_000, impropriety))
    out = link.send("quiet-axis", "precoded", jam, power=10.0)
    noise = link.jamming(4000, impropriety)
    noise += np.sqrt(0.1) * gaussian(link.rng, *noise.shape)
    error = slp.equalize(noise, out.rx[None, :, :, :, :1]).real[..., link.occupied]
    np.testing.assert_allclose(2 * error.var(0), out.no_eff[..., :1, link.occupied], rtol=0.1)


def test_a_pair_is_one_complex_channel_along_the_weakest_eigenvector():
    link, (n, mirror) = Link("4pam", pilot_symbols=()), (4, 8)
    jamming = link.jamming(30, 0.8)
    out = link.send("quiet-axis", "exact", pair_covariance(jamming), margin=1.0, confidence=0)
    both = np.stack([jamming[:, 0, 0, :, 0, n], jamming[:, 0, 0, :, 0, mirror].conj()], axis=-1)
    weakest = np.linalg.eigh(np.einsum("dki,dkj->kij", both, both.conj()))[1][..., 0]
    weakest = (weakest / np.exp(1j * np.angle(weakest[:, :1]))).conj()
    h = link.h[0, 0, :, :, 0]
    joint = np.hstack([weakest[:, :1] * h[..., n], weakest[:, 1:] * h[..., mirror].conj()])
    qam = (link.s[0, 0, ..., n] + 1j * link.s[0, 0, ..., mirror]) / np.sqrt(2)
    flat = slp.precoder("naive-slp", "16qam", margin=1.0, confidence=0)(qam, joint, 1.0)
    found = np.vstack([out.x[0, 0, ..., n], out.x[0, 0, ..., mirror].conj()])
    assert relative(found, flat.x) < 1e-9


def test_without_a_weakest_eigenvector_the_weights_are_equal():
    link = Link("4pam")
    out = link.send("quiet-blp", "precoded", np.zeros((1, 1, USERS, 1, 12, 4, 4)), power=1.0)
    own, other = np.linalg.norm(out.rx[..., 1:6, 0, :].reshape(-1, 2, 2), axis=2).T
    np.testing.assert_allclose(own, other)


def test_a_jam_of_another_grid_is_refused():
    link = Link("4pam")
    jam = pair_covariance(link.jamming(30))
    with pytest.raises(ValueError, match=r"(?s)jam\[.* for another grid"):
        link.send("quiet-blp", "exact", np.roll(jam, 1, axis=4), power=1.0)
    with pytest.raises(ValueError, match=r"(?s)jam\[.* is no covariance"):
        link.send("quiet-blp", "exact", -jam, power=1.0)
    with pytest.raises(ValueError, match=r"margin has shape \(4,\), but h has 2 users"):
        link.send("quiet-axis", "exact", jam, margin=[1, 1, 1, 1])


@pytest.mark.parametrize("arguments", [{"power": 30.0}, {"margin": 1.0}])
def test_mirror_pairs_allow_for_a_channel_error(arguments):
    link = Link("4pam", size=40, pilot_symbols=(), batch=40)
    link.taps[..., 1], variance = 0, np.full((1, 1, USERS, 1, 1), 0.01)
    out = link.send("quiet-axis", "exact", pair_covariance(link.jamming(9)), variance, **arguments)
    link.h = 0.1 * gaussian(link.rng, *link.h.shape)
    error = slp.equalize(link.received(out) + 0.1**0.5 * gaussian(link.rng, *link.s.shape), out.rx)
    assert np.mean(2 * error.real**2 / out.no_eff) == pytest.approx(1, abs=0.1)


def weakest_variance(covariance):
    """Of a unit combination of (Y[n], Y[−n]*), from their real covariance [4, 4]."""
    to_complex = np.array([[1, 1j, 0, 0], [0, 0, 1, -1j]])
    return np.linalg.eigvalsh(to_complex @ covariance @ to_complex.conj().T)[0]


def test_the_combiner_counts_each_subcarriers_own_noise():
    link = Link("4pam", pilot_symbols=())
    link.no = link.rng.uniform(0.1, 30, (1, 1, USERS, 1, 12))
    # With each draw comes one in which (Y[n], Y[−n]*) is turned by 90°, so that pair is proper.
    jamming = link.jamming(30, 0.5)
    jam = pair_covariance(np.concatenate([jamming, jamming * 1j * np.sign(6 - np.arange(12))]))
    out = link.send("quiet-axis", "exact", jam, margin=1.0, confidence=0)
    for n in range(1, 6):
        row, no = out.rx[0, 0, 0, 0, n, 0], link.no[0, 0, 0, 0, [n, n, -n, -n]]
        least = weakest_variance(jam[0, 0, 0, 0, n] + np.diag(no / 2))
        assert out.no_eff[0, 0, 0, 0, n] / (row @ row) == pytest.approx(least)


def test_beside_a_guard_the_user_subtracts_the_wiener_estimate_of_the_jamming():
    link = Link("4pam", nulls=(2,), pilot_symbols=())
    link.no = link.rng.uniform(5, 30, (1, 1, USERS, 1, 12))
    jamming = link.jamming(50)
    out = link.send("quiet-axis", "exact", pair_covariance(jamming), margin=1.0)
    own, guard = jamming[:, 0, 0, 0, 0, [10, 2]].T
    wiener = np.mean(own * guard) / (np.mean(abs(guard) ** 2) + link.no[0, 0, 0, 0, 2])
    row = out.rx[0, 0, 0, 0, 10, 0]
    assert (row[2] + 1j * row[3]) / row[0] == pytest.approx(-wiener)


@pytest.mark.parametrize("design", ["quiet-blp", "quiet-ci-mmse"])
def test_without_a_jammer_a_pair_is_a_flat_link_at_twice_the_power(design):
    link = Link("4pam", size=3, nulls=(1,), pilot_symbols=())
    out = link.send(design, "exact", mirror_pairs=True, power=0.05)
    h, s = link.h[0, 0, :, :, 0], link.s[0, 0]
    joint = np.hstack([h[..., 0], -h[..., 2].conj()]) / np.sqrt(2)
    qam = (s[..., 0] + 1j * s[..., 2]) / np.sqrt(2)
    twin = "robust-blp" if design == "quiet-blp" else "ci-mmse"
    flat = slp.precoder(twin, "16qam", power=0.1)(qam, joint, 0.1).x
    found = np.vstack([out.x[0, 0, ..., 0], out.x[0, 0, ..., 2].conj()])
    assert relative(found / np.linalg.norm(found), flat / np.linalg.norm(flat)) < 1e-9


def test_a_subcarrier_without_a_partner_gets_the_power_of_one_element():
    link = Link("bpsk", nulls=(1, 2), pilot_symbols=(), batch=1)
    link.s = link.s.repeat(400, axis=3) * link.rng.choice([-1, 1], (USERS, 2000, 12))
    link.grid = ResourceGrid(*[part.repeat(400, axis=2) for part in link.grid])
    out = link.send("quiet-blp", "exact", mirror_pairs=True, power=2.0)
    power = (abs(out.x[0, 0]) ** 2).sum(0).mean(0)
    np.testing.assert_allclose(power[[0, 6, 10, 11]], 2.0, rtol=0.1)
    np.testing.assert_allclose(power[3:6] + power[9:6:-1], 4.0, rtol=0.1)


def test_pairs_by_choice():
    link = Link("4pam")
    jam = pair_covariance(link.jamming(30))
    off = link.send("quiet-blp", "exact", jam, mirror_pairs=False, power=1.0)
    assert np.array_equal(off.x, link.send("quiet-blp", "exact", jam[..., :2, :2], power=1.0).x)

    # A [2, 2] jam is that of independent subcarriers, so no_eff must hold for such jamming.
    link, jam = Link("4pam", pilot_symbols=()), jam[..., :2, :2]
    on = link.send("quiet-axis", "exact", jam, mirror_pairs=True, power=1.0)
    white = link.rng.standard_normal((4000, *jam.shape[:-1], 1))
    parts = np.linalg.cholesky(jam + 0.05 * np.eye(2)) @ white
    error = slp.equalize(parts[..., 0, 0] + 1j * parts[..., 1, 0], on.rx[None, :, :, :, :1])
    np.testing.assert_allclose(2 * error.real.var(0), on.no_eff[..., :1, :], rtol=0.1)


@pytest.mark.parametrize(
    ("design", "choice", "message"),
    [("rzf", True, "does not suit rzf"), ("quiet-blp", "yes", "must be True or False")],
)
def test_a_bad_choice(design, choice, message):
    with pytest.raises(ValueError, match=f"mirror_pairs = .*{message}"):
        Link("4pam").send(design, "exact", mirror_pairs=choice, power=1.0)


def test_a_subcarrier_without_a_partner_allows_for_its_whole_channel_error():
    link, variance = Link("4pam", nulls=range(6)), np.full((1, 1, USERS, 1, 1), 0.01)
    paired, alone = [
        link.send("quiet-axis", "precoded", None, variance, choice, margin=1.0)
        for choice in (True, False)
    ]
    assert relative(paired.x, alone.x) < 1e-6
