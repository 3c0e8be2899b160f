"""The grid's receiver, against the handed ``rx`` and against the errors that it makes."""

from functools import partial

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.catalog.designs import RESERVED
from slp_blocks.ofdm.jammer.time_domain import TimeJammer, Timing
from slp_blocks.ofdm.receiver.receiver import GridReceiver
from slp_blocks.ofdm.resource_grid import ResourceGrid
from slp_blocks.ofdm.transmitter.precoder import GridPrecoder
from slp_blocks.precoding.configured import ConfiguredDesign
from tests.cases import gaussian
from tests.receiving.test_receiver import lost

pytestmark = pytest.mark.filterwarnings("ignore:pilots = ")
USERS, SYMBOLS = 4, 14


class Link:
    """Unequal guards, a DC null, and a real-valued jammer in time."""

    def __init__(self, design, name, rows=(2, 11), size=48, draws=2, spread_db=0.0):
        rng, self.design, self.name = np.random.default_rng(0), design, name
        self.shape, self.points = (draws, 1, USERS, SYMBOLS, size), slp.constellation(name)
        used = ~np.isin(np.arange(size), (0, size // 2, size - 3, size - 2, size - 1))
        is_pilot = np.isin(np.arange(SYMBOLS), rows)[:, None] & used & np.ones(self.shape[1:], bool)
        own = np.cumsum(used) % USERS == np.arange(USERS)[:, None, None]
        pilots = 2 * rng.choice(slp.constellation("qpsk").points, is_pilot.shape) * (is_pilot & own)
        self.grid = ResourceGrid(pilots, is_pilot, ~is_pilot & used)
        self.is_data = np.broadcast_to(self.grid.is_data, self.shape)
        self.bits = rng.integers(0, 2, self.is_data.sum() * self.points.bits_per_symbol)
        self.s = np.broadcast_to(pilots, self.shape).copy()
        self.s[self.is_data] = self.points.map(self.bits)
        gains = 10 ** (np.linspace(0, spread_db, USERS)[:, None, None, None] / 20)
        self.h = gains * np.fft.fft(gaussian(rng, *self.shape[:3], 6, 1, 3) / np.sqrt(3), size)
        jammer, taps = TimeJammer(Timing(size, 0, SYMBOLS), 10.0), gaussian(rng, draws, 1, USERS, 1)
        self.no, self.jam = np.ones((1, 1, USERS, 1, 1)), jammer.covariance(taps)
        self.noise = gaussian(rng, *self.shape) + jammer.grid(taps, rng.standard_normal)

    def send(self, power_db, pilots="precoded", true_h=None):
        configured = ConfiguredDesign(self.design, self.name, power=10 ** (power_db / 10))
        out = GridPrecoder(configured, self.grid, pilots)(self.s, self.h, self.no, self.jam)
        h = self.h if true_h is None else true_h
        return (h * out.x[:, :, None]).sum(axis=3) + self.noise, out

    def learned(self, *args, **kwargs):
        receive = GridReceiver(self.design, self.name, self.grid)
        return receive(self.send(*args, **kwargs)[0], self.no, self.jam)

    def handed(self, *args, **kwargs):
        y, out = self.send(*args, **kwargs)
        return slp.equalize(y, out.rx), out.no_eff

    def lost(self, estimates):
        return lost(self.name, self.bits, *[values[self.is_data] for values in estimates])


@pytest.mark.parametrize("design", [design.name for design in RESERVED])
def test_every_design_is_received(design):
    link = Link(design, "bpsk" if "msm" in design else "4pam", size=23, draws=1)
    s_hat, _ = link.learned(45, "exact")
    assert np.array_equal(link.points.decide(s_hat[link.is_data]), link.bits)


@pytest.mark.parametrize(
    ("design", "name", "power_db", "options"),
    [
        ("quiet-blp", "4pam", 3, {}),
        ("quiet-blp", "4pam", 6, {"rows": ()}),
        ("quiet-axis", "4pam", 0, {"spread_db": 30}),
        ("pw-slp", "16qam", 18, {}),
        ("zf", "16qam", 24, {}),
        ("nc-slp", "qpsk", 14, {}),
    ],
)
def test_it_loses_less_than_half_a_db(design, name, power_db, options):
    link = Link(design, name, **options)
    assert link.lost(link.learned(power_db)) < link.lost(link.handed(power_db - 0.5))


@pytest.mark.parametrize(
    "allowed",
    [1.25, pytest.param(1.15, marks=pytest.mark.xfail(reason="It loses 1.2 times as much."))],
)
def test_users_who_share_a_line_of_sight(allowed):
    link, rng = Link("ci-mmse", "qpsk"), np.random.default_rng(1)
    link.h = np.repeat(link.h[:, :, :2], 2, axis=2) + 0.1 * gaussian(rng, *link.h.shape[:-1], 1)
    assert link.lost(link.learned(24)) < allowed * link.lost(link.handed(24))


def test_a_channel_that_turns_over_time_and_frequency_is_turned_back():
    link = Link("zf", "16qam")
    turn = np.exp(1j * (2.0 + 0.15 * np.arange(SYMBOLS)[:, None] + 0.03 * np.arange(48)))
    assert link.lost(link.learned(26, true_h=link.h * turn)) < link.lost(link.handed(24.5))


@pytest.mark.parametrize(("design", "name"), [("quiet-blp", "4pam"), ("pw-blp", "16qam")])
def test_no_eff_follows_a_channel_that_grows_stale(design, name):
    link, age = Link(design, name, draws=4), np.arange(SYMBOLS)[:, None]
    drift = 0.015 * age * gaussian(np.random.default_rng(1), *link.h.shape)
    s_hat, no_eff = link.learned(35, true_h=link.h + drift)
    error = s_hat - link.s
    squares = 2 * error.real**2 if design == "quiet-blp" else abs(error) ** 2
    for symbols in (slice(3, 6), slice(9, 14)):
        at = link.is_data[..., symbols, :]
        claimed, found = [values[..., symbols, :][at].mean() for values in (no_eff, squares)]
        assert claimed == pytest.approx(found, rel=0.35)


def test_each_user_is_on_its_own_at_any_scale():
    link = Link("zf", "16qam")
    receive, y = GridReceiver("zf", "16qam", link.grid), link.send(24)[0]
    others_silent = 1e-9 * y * (np.arange(USERS) == 1)[:, None, None]
    alone = receive(others_silent, 1e-18 * link.no, 1e-18 * link.jam)
    for found, expected in zip(alone, receive(y, link.no, link.jam), strict=True):
        np.testing.assert_allclose(found[:, :, 1], expected[:, :, 1], rtol=1e-2)
    assert not alone[0][:, :, 0].any()
    assert (alone[1][:, :, 0] > 1).all()


def test_a_grid_that_is_too_small_is_refused():
    is_data = np.ones((1, 2, 1, 4), bool)
    with pytest.raises(ValueError, match=r"4 data elements.*at least 8"):
        GridReceiver("zf", "qpsk", ResourceGrid(np.zeros(is_data.shape), ~is_data, is_data))


def bit_errors(link, s_hat):
    return np.count_nonzero(link.points.decide(s_hat[link.is_data]) != link.bits)


def test_idle_elements_teach_nothing():
    link = Link("pw-slp", "16qam")
    active = np.ones(link.shape, bool)
    active[:, :, 0, :, 12:] = False
    link.s = link.s * active
    y, scored = link.send(36)[0], active & link.is_data
    s_hat, no_eff = GridReceiver("pw-slp", "16qam", link.grid)(y, link.no, link.jam, active)
    assert np.array_equal(link.points.decide(s_hat[scored]), link.points.decide(link.s[scored]))
    assert (no_eff[~active] == 1e6).all()
    llr = GridReceiver("pw-slp", "16qam", link.grid, "bit")(y, link.no, None, active)
    assert not llr.reshape(*link.shape, 4)[~active].any()


# Uncorrected, over a third of the bits are wrong. A quiet design's pilots show the phase roughly.
@pytest.mark.parametrize(
    ("design", "name", "ber"), [("pw-slp", "16qam", 0), ("quiet-blp", "4pam", 0.01)]
)
def test_an_early_fft_window_is_undone(design, name, ber):
    link = Link(design, name)
    link.jam, link.noise = None, gaussian(np.random.default_rng(1), *link.shape)
    y = link.send(40)[0] * np.exp(-2j * np.pi * 3.3 * np.arange(48) / 48)
    assert bit_errors(link, GridReceiver(design, name, link.grid)(y, link.no)[0]) <= ber * len(
        link.bits
    )


def one_user(name, gain, pilots=None):
    """The symbols, what is received, and the receiver, for a ``gain`` [draws, S, N]."""
    rng, gain = np.random.default_rng(0), gain[:, None, None]
    pilots = np.zeros(gain.shape[1:], complex) if pilots is None else pilots[None, None]
    s = np.where(pilots != 0, pilots, rng.choice(slp.constellation(name).points, gain.shape))
    grid = ResourceGrid(pilots, pilots != 0, pilots == 0)
    receive = partial(GridReceiver("zf", name, grid), no=np.ones((1,) * 5))
    return s * (pilots == 0), gain * s + gaussian(rng, *s.shape), receive


def test_a_pilot_tone_and_the_data_follow_a_wandering_phase():
    pilots = np.zeros((14, 48), complex)
    pilots[:, 20] = 1
    phase = np.cumsum(0.2 * np.random.default_rng(1).normal(size=(8, 14, 1)), axis=1)
    s, y, receive = one_user("16qam", 30 * np.exp(1j * phase) * np.ones(48), pilots)
    # The tone's own phase error would add half of the noise again.
    assert np.mean(abs(receive(y)[0] - s) ** 2) < 1.15 / 30**2


def test_jammed_pilots_are_ignored():
    link = Link("rzf", "16qam", draws=4)
    receive, y = GridReceiver("rzf", "16qam", link.grid), link.send(28)[0]
    pulse = 100 * gaussian(np.random.default_rng(1), *link.shape) * link.grid.is_pilot
    clean, jammed = [link.lost(receive(v, link.no, link.jam)) for v in (y, y + pulse)]
    assert jammed < 1.1 * clean


@pytest.mark.parametrize("name", ["16qam", "256qam", "8pam"])
def test_a_gain_with_deep_notches_leaves_no_floor(name):
    taps = gaussian(np.random.default_rng(1), 1, 1, 16)
    s, y, receive = one_user(name, 1e4 * abs(np.fft.fft(taps, 256)) * np.ones((12, 1)))
    points = slp.constellation(name)
    assert np.array_equal(points.decide(receive(y)[0]), points.decide(s))


def test_the_fit_is_stable_where_noise_is_overstated():
    pilots = np.zeros((14, 48), complex)
    pilots[2] = 1
    s, y, receive = one_user(
        "32psk", 1e4 * np.exp(np.cos(np.arange(48) / 8)) * np.ones((2, 14, 1)), pilots
    )
    assert abs(receive(y, no=np.full((1,) * 5, 1e3))[0] - s).max() < 0.01


def test_neighbours_settle_a_gain_that_three_symbols_leave_open():
    s, y, receive = one_user("8pam", np.full((2, 3, 128), 1e3))
    assert abs(receive(y)[0].real - s.real).max() < 0.05


def test_pilots_show_a_phase_that_no_delay_explains():
    link = Link("pw-slp", "16qam")
    link.jam, link.noise = None, gaussian(np.random.default_rng(1), *link.shape)
    turn = np.exp(0.4j * np.cos(np.arange(48) / 6))
    assert link.lost(link.learned(28, true_h=link.h * turn)) < 0.02


def test_one_wild_sample_does_not_blur_the_others():
    _, y, receive = one_user("16qam", np.full((4, 14, 48), 30.0))
    y[..., 5, 7] += 30j + 30 * np.sign(y[..., 5, 7].real)
    assert np.mean(30**2 * receive(y)[1]) < 1.5


def test_a_gain_that_bends_in_time_is_followed():
    time, frequency = np.linspace(-1, 1, 14)[:, None], np.cos(np.arange(48) / 8)
    s, y, receive = one_user("16qam", 100 * np.exp(0.2 * (time + time**2) * frequency)[None])
    assert np.mean(abs(receive(y)[0] - s) ** 2) < 3 / 100**2  # A constant gain gives 100.


def test_a_pulse_that_nobody_reported_shows_in_no_eff():
    _, y, receive = one_user("qpsk", np.full((2, 14, 48), 30.0))
    y[..., 5, :] += 5 * gaussian(np.random.default_rng(1), 2, 1, 1, 48)
    variance = 30**2 * receive(y)[1].mean(axis=(0, 1, 2, 4))
    np.testing.assert_allclose(variance, np.where(np.arange(14) == 5, 26, 1), rtol=0.35)


def rate_lost(link, y, **options):
    """The share of the bits that the LLRs of ``output="bit"`` do not carry."""
    llr = GridReceiver(link.design, link.name, link.grid, "bit", **options)(y, link.no, link.jam)
    llr = llr.reshape(*link.shape, -1)[link.is_data].ravel()
    return np.mean(np.logaddexp(0, np.where(link.bits, -llr, llr))) / np.log(2)


@pytest.mark.parametrize(
    ("design", "name", "power_db", "gain_db"),
    [("rzf", "qpsk", 9, 1), ("pw-slp", "qpsk", 9, 2), ("zf", "64qam", 24, 0.5)],
)
def test_llrs_gain_from_the_mirror(design, name, power_db, gain_db):
    link = Link(design, name, draws=1)
    y = link.send(power_db)[0]
    assert rate_lost(link, y) < link.lost(link.handed(power_db + gain_db))
    assert rate_lost(link, y, mirror_pairs=False) > link.lost(link.handed(power_db + 0.5))


def test_a_mirror_that_is_reported_wrongly_does_no_harm():
    link = Link("rzf", "qpsk", draws=1)
    y, link.jam = link.send(12)[0], link.jam * np.kron([[1, -1], [-1, 1]], np.ones((2, 2)))
    assert rate_lost(link, y) < link.lost(link.handed(11.7))


def test_llrs_follow_the_ellipse_and_the_stretched_gain():
    link, rng = Link("pw-blp", "qpsk"), np.random.default_rng(1)
    h_jam = 30 * gaussian(rng, *link.shape[:3], 1, 1)
    link.jam = slp.jammer_covariance(h_jam, 1.0, slp.improper_covariance(1.0))
    link.noise = gaussian(rng, *link.shape) + h_jam * rng.normal(size=link.shape)
    assert rate_lost(link, link.send(10)[0]) < link.lost(link.handed(20))
    assert link.lost(link.learned(20)) < 1.05 * link.lost(link.handed(20))


def test_a_plug_in_copy_of_a_linear_design_is_received_like_it():
    @slp.design("copied")
    def copied(s, h, no, jam, constellation, *, power):
        return slp.precoder("zf", constellation, power=power)(s, h, no, jam)[:2]

    ours, theirs = Link("zf", "16qam", draws=1), Link("copied", "16qam", draws=1)
    assert theirs.lost(theirs.learned(24)) == pytest.approx(ours.lost(ours.learned(24)), rel=0.05)


def test_null_subcarriers_may_hold_anything():
    link = Link("rzf", "qpsk", draws=1)
    receive, y = GridReceiver("rzf", "qpsk", link.grid, "bit"), link.send(12)[0]
    nulls = np.where(link.grid.occupied, 0, np.nan)
    found = receive(y + nulls, link.no + nulls, link.jam + nulls[:, None, None])
    np.testing.assert_allclose(found, receive(y, link.no, link.jam), atol=1e-3)


def test_a_subcarrier_of_small_symbols_is_no_notch():
    s, y, receive = one_user("16pam", np.full((1, 6, 256), 1e4))
    y[..., 100] = 1e4 * np.sign(s[..., 100]) * abs(s).min()
    assert abs(receive(y)[0].real - y.real / 1e4).max() < 0.01
