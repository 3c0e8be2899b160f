"""Any design over a resource grid."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import APSK, EXACT, gaussian, my_zf, pair_covariance, relative, usable
from tests.ofdm.link import BATCH, SYMBOLS, USERS, Link


def test_other_designs_take_the_corner():
    link = Link("qpsk")
    jam = pair_covariance(link.jamming(30))
    whole, corner = [link.send("pw-slp", "precoded", j, power=9.0) for j in (jam, jam[..., :2, :2])]
    assert np.array_equal(whole.x, corner.x)


@pytest.mark.filterwarnings("ignore:pilots = ")
@pytest.mark.parametrize("pilots", ["exact", "precoded"])
@pytest.mark.parametrize("design", EXACT)
def test_setting_up_once_per_subcarrier_changes_nothing(design, pilots):
    name, arguments = usable(design)
    link = Link(name, nulls=(0, 6), pilot_symbols=(1, 3))
    jam = pair_covariance(link.jamming(30))
    once = link.send(design, pilots, jam, link.no / 1e4, **arguments)
    link.h = link.h * np.ones((SYMBOLS, 1))
    each = link.send(design, pilots, jam, link.no / 1e4, **arguments)
    for found, expected in zip(once, each, strict=True):
        assert relative(found, 1.0 * expected) < 1e-9


@pytest.mark.parametrize("name", ["qpsk", "4pam"])
def test_a_strong_users_level_is_raised_but_its_whitener_stays(name):
    link = Link(name, pilot_symbols=())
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


@pytest.mark.parametrize("design", ["robust-blp", "ci-mmse"])
def test_raised_levels_leave_no_floor(design):
    link = Link("16qam")
    link.h[:, :, 0] *= 30
    out, inner = link.send(design, "precoded", power=1e12), (abs(link.s) < 0.5) & link.grid.is_data
    assert abs(slp.equalize(link.received(out), out.rx) - link.s)[inner].max() < 1e-6


@pytest.mark.parametrize("filler", [0, np.nan, 1e30])
@pytest.mark.parametrize("design", ["pw-slp", "ci-mmse", "pw-blp", "zf", "quiet-blp", "my-zf"])
def test_the_channel_on_null_subcarriers_changes_nothing(design, filler):
    slp.design("my-zf")(my_zf)
    link = Link(usable(design)[0], nulls=(0, 1, 2, 6, 11))
    link.h[:, :, 0] *= 100  # So that its level is raised.
    jam = pair_covariance(link.jamming(30))
    clean = link.send(design, "precoded", jam, power=50.0)
    link.h[..., ~link.occupied] = filler
    for found, expected in zip(link.send(design, "precoded", jam, power=50.0), clean, strict=True):
        assert np.array_equal(found, expected)


def test_a_nan_on_a_used_subcarrier_is_named_by_its_index():
    link = Link("qpsk", nulls=(0, 1))
    link.h[..., 0], link.h[1, 0, 1, 2, 0, 7] = np.nan, np.nan
    with pytest.raises(ValueError, match=r"h\[1, 0, 1, 2, 0, 7\]"):
        link.send("rzf", "precoded", power=1.0)


def test_a_symbol_on_a_null_subcarrier_is_infeasible():
    link = Link("qpsk", nulls=(0, 6))
    link.s[1, 0, 0, 3, 6] = link.s[1, 0, 0, 3, 5]
    with pytest.warns(slp.InfeasibleWarning, match="guards or DC"):
        out = link.send("rzf", "precoded", power=1.0)
    assert np.argwhere(~out.feasible).tolist() == [[1, 0, 3, 6]]


def test_the_covariance_on_a_grid_is_that_of_each_subcarrier_by_itself():
    link = Link("16qam", nulls=(0,), pilot_symbols=())
    jam = pair_covariance(link.jamming(30))
    out = link.send("pw-blp", "exact", jam, power=3.0, no_eff="covariance")
    block = slp.precoder("pw-blp", "16qam", power=3.0, no_eff="covariance")
    flat = block(link.s[0, 0, ..., 4], link.h[0, 0, ..., 0, 4], 0.1, jam[0, 0, :, 0, 4, :2, :2])
    factor = np.linalg.norm(out.x[0, 0, ..., 4]) / np.linalg.norm(flat.x)
    assert out.no_eff.shape == (*link.s.shape, 2, 2)
    assert relative(factor * out.rx[0, 0, :, 2, 4], flat.rx) < 1e-9
    assert relative(out.no_eff[0, 0, :, 2, 4], flat.no_eff[:, 0]) < 2 * abs(factor**2 - 1)


def test_one_bit_converters_on_subcarriers_get_a_warning():
    slp.design("signs")(lambda s, h, *_: np.sign((np.linalg.pinv(h) @ s).real) + 0j)
    with pytest.warns(UserWarning, match="acts on subcarriers, not on time samples"):
        Link("qpsk").send("signs", "precoded")


@pytest.mark.parametrize("pilots", ["exact", "precoded"])
@pytest.mark.parametrize(
    ("design", "names"),
    [
        ("pw-slp", [APSK, "8psk"]),
        ("pw-blp", ["4pam", "16qam"]),
        ("rzf", [3 * APSK + 1] * 2),
        ("quiet-blp", ["bpsk", "8pam"]),
        ("quiet-axis", ["4pam", [-3, -1, 0.5, 4]]),
    ],
)
def test_each_user_may_have_its_own_points(design, names, pilots):
    link, sets = Link("qpsk", size=24, nulls=(0, 12)), [slp.constellation(name) for name in names]
    data = np.stack([link.rng.choice(c.points, link.s[:, :, 0].shape) for c in sets], axis=2)
    link.name, link.s = sets, data * link.grid.is_data + link.grid.pilots
    out = link.send(design, pilots, pair_covariance(link.jamming(30)), power=1e7)
    found = slp.equalize(link.received(out), out.rx)
    for user, points in enumerate(sets):
        is_data, is_pilot = link.grid.is_data[0, user], link.grid.pilots[0, user] != 0
        decided = [points.decide(v[:, 0, user, is_data]) for v in (found, link.s)]
        assert np.array_equal(*decided)
        size = found[:, 0, user, is_pilot].real / link.s[:, 0, user, is_pilot].real
        raised = design.startswith("quiet") and pilots == "precoded"
        np.testing.assert_allclose(size, np.sqrt(2) if raised else 1, rtol=0.2)


@pytest.mark.parametrize(("design", "name"), [("pw-min-ser", "8psk"), ("quiet-min-ser", "4pam")])
def test_a_search_serves_a_grid_from_an_ideal_transmitter(design, name):
    link, points = Link(name, nulls=(0, 6)), slp.constellation(name)
    link.h = gaussian(link.rng, BATCH, 1, USERS, 8, 1, 12)
    out = link.send(design, "precoded", pair_covariance(link.jamming(30)), power=1e3)
    found, is_data = slp.equalize(link.received(out), out.rx), link.grid.is_data
    assert np.array_equal(points.decide(found[:, is_data]), points.decide(link.s[:, is_data]))
    assert (link.pilot_share(out) < 1.25).all()
