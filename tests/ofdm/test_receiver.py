"""The grid's receiver, against the handed ``rx`` and against the errors that it makes."""

import numpy as np
import pytest

import slp_blocks as slp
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


@pytest.mark.parametrize("design", slp.designs())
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


def test_users_who_share_a_line_of_sight():
    link, rng = Link("ci-mmse", "qpsk"), np.random.default_rng(1)
    link.h = np.repeat(link.h[:, :, :2], 2, axis=2) + 0.1 * gaussian(rng, *link.h.shape[:-1], 1)
    assert link.lost(link.learned(24)) < 1.15 * link.lost(link.handed(24))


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
