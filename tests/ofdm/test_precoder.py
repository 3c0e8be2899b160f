"""Precoding over an OFDM grid, against a jammer that these tests draw in time by themselves."""

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.ofdm.resource_grid import ResourceGrid
from slp_blocks.ofdm.transmitter.precoder import GridPrecoder
from slp_blocks.precoding.configured import ConfiguredDesign
from tests.cases import LINEAR, gaussian, my_zf, pair_covariance, relative, usable

QUIET = ("quiet-axis", "quiet-blp", "quiet-ci-mmse")
USERS, ANTENNAS, SYMBOLS, BATCH = 2, 3, 5, 2


class Link:
    """Users take the subcarriers of the pilot symbols in turn."""

    def __init__(self, name, size=12, silent=(), pilot_symbols=(1,), batch=BATCH, scattered=False):
        self.name, self.rng = name, np.random.default_rng(0)
        shape = (1, USERS, SYMBOLS, size)
        self.occupied = ~np.isin(np.arange(size), silent)
        on_symbol = np.isin(np.arange(SYMBOLS), pilot_symbols)[:, None]
        turn = (np.arange(size) % USERS == np.arange(USERS)[:, None, None]) & on_symbol
        is_pilot = np.broadcast_to((turn if scattered else on_symbol) & self.occupied, shape)
        pilots = np.sqrt(USERS) * self.rng.choice(slp.constellation("qpsk").points, shape)
        self.grid = ResourceGrid(pilots * turn * is_pilot, is_pilot, ~is_pilot & self.occupied)
        data = self.rng.choice(slp.constellation(name).points, (batch, *shape))
        self.s = data * self.grid.is_data + self.grid.pilots
        self.h = gaussian(self.rng, batch, 1, USERS, ANTENNAS, 1, size)
        self.no = np.full((1, 1, USERS, 1, 1), 0.1)
        self.taps = gaussian(self.rng, batch, 1, USERS, 1, 2)

    def jamming(self, draws, impropriety=1.0):
        """[draws, B, 1, K, 1, N]: a jammer of power 10 through two taps, with a cyclic prefix."""
        size = len(self.occupied)
        parts = self.rng.standard_normal((2, draws, 1, 1, 1, 1, size))
        z = np.sqrt(5 + 5 * impropriety) * parts[0] + 1j * np.sqrt(5 - 5 * impropriety) * parts[1]
        spectrum = np.fft.fft(z, norm="ortho") * np.fft.fft(self.taps, size)
        return np.fft.fftshift(spectrum, axes=-1)

    def send(self, design, pilots, jam=None, csi_error=None, **arguments):
        block = GridPrecoder(ConfiguredDesign(design, self.name, **arguments), self.grid, pilots)
        return block(self.s, self.h, self.no, jam, csi_error)

    def received(self, out):
        return np.einsum("bgkmsn,bgmsn->bgksn", self.h * np.ones((SYMBOLS, 1)), out.x)

    def pilot_share(self, out):
        """Their fraction of the power over their fraction of the elements, for each grid."""
        power, on_pilots = (abs(out.x) ** 2).sum((1, 2)), self.grid.is_pilot[0, 0]
        return power[:, on_pilots].mean(1) / power[..., self.occupied].mean((1, 2))


@pytest.mark.parametrize("pilots", ["exact", "precoded"])
@pytest.mark.parametrize("design", QUIET)
@pytest.mark.parametrize(
    ("size", "silent", "scattered"),
    [(12, (), False), (11, (0, 5, 8, 9, 10), True), (12, (0, 1, 2, 6, 11), False), (1, (), False)],
)
def test_mirror_pairs_carry_every_symbol_past_the_jammer(size, silent, scattered, design, pilots):
    link = Link("4pam", size, silent, scattered=scattered)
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
    tolerance = 1e-9 if pilots == "exact" else 0.02
    np.testing.assert_allclose(clean[:, is_pilot], link.s.real[:, is_pilot], atol=tolerance)


@pytest.mark.parametrize("impropriety", [0.0, 0.7, 1.0])
def test_no_eff_of_mirror_pairs_is_the_variance_of_the_error(impropriety):
    link = Link("4pam", silent=(0, 1, 11))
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


def test_other_designs_take_the_corner():
    link = Link("qpsk")
    jam = pair_covariance(link.jamming(30))
    whole, corner = [link.send("pw-slp", "precoded", j, power=9.0) for j in (jam, jam[..., :2, :2])]
    assert np.array_equal(whole.x, corner.x)


def test_a_jam_of_another_grid_is_refused():
    link = Link("4pam")
    jam = pair_covariance(link.jamming(30))
    with pytest.raises(ValueError, match=r"(?s)jam\[.* for another grid"):
        link.send("quiet-blp", "exact", np.roll(jam, 1, axis=4), power=1.0)
    with pytest.raises(ValueError, match=r"(?s)jam\[.* is no covariance"):
        link.send("quiet-blp", "exact", -jam, power=1.0)
    with pytest.raises(ValueError, match=r"margin has shape \(4,\), but h has 2 users"):
        link.send("quiet-axis", "exact", jam, margin=[1, 1, 1, 1])


@pytest.mark.filterwarnings("ignore:pilots = ")
@pytest.mark.parametrize("pilots", ["exact", "precoded"])
@pytest.mark.parametrize("design", slp.designs())
def test_setting_up_once_per_subcarrier_changes_nothing(design, pilots):
    name, arguments = usable(design)
    link = Link(name, silent=(0, 6), pilot_symbols=(1, 3))
    jam = pair_covariance(link.jamming(30))
    once = link.send(design, pilots, jam, link.no / 1e4, **arguments)
    link.h = link.h * np.ones((SYMBOLS, 1))
    each = link.send(design, pilots, jam, link.no / 1e4, **arguments)
    for found, expected in zip(once, each, strict=True):
        assert relative(found, 1.0 * expected) < 1e-9


@pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
@pytest.mark.parametrize("design", slp.designs())
def test_precoded_pilots_take_their_share_where_users_are_close(design):
    name, _ = usable(design)
    link = Link(name, size=60, batch=8)
    link.h = link.h[:, :, :1] + 0.03 * link.h * gaussian(link.rng, 60)
    out = link.send(design, "precoded", power=3.0)
    assert (link.pilot_share(out) < 1.3).all()
    if design != "zf":  # A user's own pilots are unbiased.
        is_pilot = link.grid.pilots != 0
        found, sent = slp.equalize(link.received(out), out.rx)[:, is_pilot], link.s[:, is_pilot]
        np.testing.assert_allclose(found.real, sent.real, rtol=1e-6)


@pytest.mark.parametrize("design", [d for d in LINEAR if not d.startswith("quiet")])
def test_a_linear_design_sends_pilots_like_data(design):
    link = Link("qpsk", pilot_symbols=(4,))
    out = link.send(design, "precoded", power=0.5)
    s, x = [np.moveaxis(values[:, 0], -1, 1) for values in (link.s, out.x)]
    known = np.linalg.matrix_rank(s[..., :4]) == USERS
    matrix = x[known][..., :4] @ np.linalg.pinv(s[known][..., :4])
    assert relative(x[known][..., 4:], matrix @ s[known][..., 4:]) < 1e-9


def test_a_plug_in_has_the_pilots_of_rzf():
    slp.design("my-zf")(my_zf)
    link = Link("qpsk")
    mine, rzf = [link.send(d, "precoded", power=2.0).x[0, ..., 1, :] for d in ("my-zf", "rzf")]
    assert relative(mine / np.linalg.norm(mine), rzf / np.linalg.norm(rzf)) < 1e-9


def test_costly_exact_pilots_warn_once():
    link = Link("qpsk", size=60)
    link.h = link.h[:, :, :1] + 0.03 * link.h * gaussian(link.rng, 60)
    block = GridPrecoder(ConfiguredDesign("robust-blp", "qpsk", power=1.0), link.grid)
    with pytest.warns(UserWarning, match='pilots="precoded"') as caught:
        shares = [link.pilot_share(block(link.s, link.h, link.no)) for _ in range(2)]
    assert len(caught) == 1
    assert np.min(shares) > 2


@pytest.mark.filterwarnings("error")
def test_cheap_exact_pilots_do_not_warn():
    link = Link("qpsk")
    assert (link.pilot_share(link.send("zf", "exact", power=1.0)) < 2).all()


def test_a_strong_users_level_is_raised_but_its_whitener_stays():
    link = Link("qpsk", pilot_symbols=())
    link.h[:, :, 0] *= 300
    jam = pair_covariance(link.jamming(30))[..., :2, :2]
    plain, raised = [link.send("pw-slp", p, jam, power=100.0).rx for p in ("exact", "precoded")]
    level = (plain / raised).reshape(BATCH, USERS, -1)
    np.testing.assert_allclose(level, level[..., :1] * np.ones_like(level))
    noise = 0.1 + np.trace(jam, axis1=-2, axis2=-1).mean((1, 3, 4))
    expected = np.sqrt(1 + 1e-3 * 100 * np.mean(abs(link.h) ** 2, axis=(1, 3, 4, 5)) / noise)
    np.testing.assert_allclose(level[:, 0, 0] / level[:, 1, 0], expected[:, 0] / expected[:, 1])


@pytest.mark.parametrize("pilots", ["exact", "precoded"])
@pytest.mark.parametrize("design", ["pw-slp", "pw-blp", "rzf", "quiet-axis", "quiet-blp"])
def test_a_user_without_a_path_leaves_the_grid_finite(design, pilots):
    link = Link(usable(design)[0])
    link.h[:, :, 0] = 0
    with pytest.warns(slp.InfeasibleWarning):
        out = link.send(design, pilots, pair_covariance(link.jamming(30)), power=1e5)
    assert (out.no_eff[:, :, 0] >= 1).all()
    points, found = slp.constellation(link.name), slp.equalize(link.received(out), out.rx)
    assert np.array_equal(*[points.decide(v[:, :, 1, 2:]) for v in (found, link.s)])


@pytest.mark.parametrize("arguments", [{"power": 30.0}, {"margin": 1.0}])
def test_mirror_pairs_allow_for_a_channel_error(arguments):
    link = Link("4pam", size=40, pilot_symbols=(), batch=40)
    link.taps[..., 1], variance = 0, np.full((1, 1, USERS, 1, 1), 0.01)
    out = link.send("quiet-axis", "exact", pair_covariance(link.jamming(9)), variance, **arguments)
    link.h = 0.1 * gaussian(link.rng, *link.h.shape)
    error = slp.equalize(link.received(out) + 0.1**0.5 * gaussian(link.rng, *link.s.shape), out.rx)
    assert np.mean(2 * error.real**2 / out.no_eff) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("design", ["robust-blp", "ci-mmse"])
def test_raised_levels_leave_no_floor(design):
    link = Link("16qam")
    link.h[:, :, 0] *= 30
    out, inner = link.send(design, "precoded", power=1e12), (abs(link.s) < 0.5) & link.grid.is_data
    assert abs(slp.equalize(link.received(out), out.rx) - link.s)[inner].max() < 1e-6
