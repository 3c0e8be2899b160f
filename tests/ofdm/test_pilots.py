"""Exact and precoded pilots: how they arrive, and what they cost."""

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.ofdm.transmitter.precoder import GridPrecoder
from slp_blocks.precoding.configured import ConfiguredDesign
from tests.cases import EXACT, LINEAR, gaussian, pair_covariance, relative, usable
from tests.ofdm.link import QUIET, USERS, Link


@pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
@pytest.mark.parametrize("design", EXACT)
def test_precoded_pilots_take_their_share_where_users_are_close(design):
    name, _ = usable(design)
    link = Link(name, size=60, batch=8)
    link.h = link.h[:, :, :1] + 0.03 * link.h * gaussian(link.rng, 60)
    out = link.send(design, "precoded", power=3.0)
    assert (link.pilot_share(out) < 1.3).all()
    if design != "zf":  # A user's own pilots are unbiased.
        is_pilot = link.grid.pilots != 0
        found, sent = slp.equalize(link.received(out), out.rx)[:, is_pilot], link.s[:, is_pilot]
        size = np.sqrt(2) if design in QUIET else 1
        np.testing.assert_allclose(found.real, size * sent.real, rtol=1e-6)


@pytest.mark.parametrize("design", [d for d in LINEAR if not d.startswith("quiet")])
def test_a_linear_design_sends_pilots_like_data(design):
    link = Link("qpsk", pilot_symbols=(4,))
    out = link.send(design, "precoded", power=0.5)
    s, x = [np.moveaxis(values[:, 0], -1, 1) for values in (link.s, out.x)]
    known = np.linalg.matrix_rank(s[..., :4]) == USERS
    matrix = x[known][..., :4] @ np.linalg.pinv(s[known][..., :4])
    assert relative(x[known][..., 4:], matrix @ s[known][..., 4:]) < 1e-9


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


@pytest.mark.parametrize("mirror_pairs", [False, True])
@pytest.mark.parametrize("design", QUIET)
def test_quiet_pilots_take_their_whole_share(design, mirror_pairs):
    link = Link("4pam", size=60, batch=16)
    link.h = gaussian(link.rng, 16, 1, USERS, 8, 1, 60)
    out = link.send(design, "precoded", mirror_pairs=mirror_pairs, power=100.0)
    assert link.pilot_share(out).mean() == pytest.approx(1, abs=0.07)


@pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
@pytest.mark.parametrize("design", [d for d in EXACT if d not in LINEAR])
def test_pilots_never_starve_the_data_under_a_strong_jammer(design):
    link = Link(usable(design)[0], size=60, batch=8)
    jam = slp.jammer_covariance(gaussian(link.rng, 8, 1, USERS, 1, 60), 1e6, np.diag([1, 0]))
    out = link.send(design, "precoded", jam, power=1e7)
    # One symbol of five, at 1.25 times the data's power.
    assert (link.pilot_share(out) < 1.25 / np.mean([1.25, 1, 1, 1, 1]) + 1e-3).all()


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_a_plug_in_that_is_not_linear_has_pilots_at_the_gain_of_its_rx(scale):
    @slp.design("mine")
    def mine(s, h, no, jam, constellation, *, power):
        out = slp.precoder("naive-slp", constellation)(s, h, no, jam)
        return scale * out.x, out.rx / scale

    link = Link("qpsk", size=60)
    jam = pair_covariance(link.jamming(30))
    out, is_pilot = link.send("mine", "precoded", jam, power=1.0), link.grid.pilots != 0
    arrived = slp.equalize(link.received(out), out.rx)[:, is_pilot]
    assert relative(arrived, link.s[:, is_pilot]) < 1e-9
    assert (link.pilot_share(out) < 1.25).all()


def test_scattered_pilots_leave_the_data_of_a_zero_interference_design_alone():
    link = Link("64qam", scattered=True)
    out = link.send("naive-slp", "precoded", power=0.1)
    inner = link.grid.is_data & (np.maximum(abs(link.s.real), abs(link.s.imag)) < 1)
    assert abs(slp.equalize(link.received(out), out.rx) - link.s)[inner].max() < 1e-9


def test_pilots_that_would_cost_too_much_use_up_their_allowance():
    link = Link("bpsk", size=60, batch=4)
    link.s = np.where(link.grid.is_data, link.s[:, :, :1], link.s / 2)  # Cheap for close users.
    apart = np.where(np.arange(60) % 3, 0.1, 3.0)  # On a third of the subcarriers pilots are cheap.
    link.h = link.h[:, :, :1] + apart * gaussian(link.rng, *link.h.shape)
    out = link.send("naive-slp", "precoded", power=1e4)
    np.testing.assert_allclose(link.pilot_share(out), 1.25 / np.mean([1.25, 1, 1, 1, 1]), rtol=0.01)
