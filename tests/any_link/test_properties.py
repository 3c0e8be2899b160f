"""What must hold on any link. ``EXAMPLES=100 pytest tests/any_link`` draws 100 times as many."""

import os
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import slp_blocks as slp
from slp_blocks.catalog.traits import PowerRule
from tests.any_link.links import DESIGNS, links
from tests.cases import my_rzf, my_zf

pytestmark = pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning", "ignore:pilots = ")
many = settings(max_examples=50 * int(os.environ.get("EXAMPLES", "1")))


def assert_same(found, expected):
    """A 70 dB jammer and an ill-conditioned channel leave about four of sixteen digits."""
    assert np.array_equal(found.feasible, expected.feasible)
    for name in ("x", "rx", "no_eff"):
        a, b = getattr(found, name), getattr(expected, name)
        assert np.isfinite(a).all()
        axes = tuple(range(1 if name == "x" else 2, a.ndim))  # So each user is judged by itself.
        assert (abs(a - b).max(axes) <= 1e-4 * abs(b).max(axes)).all(), name


@many
@given(links())
def test_the_power_is_spent(link):
    arrays, criterion = link.arrays(), DESIGNS[link.design].criterion
    if link.grid is None and criterion.linear:
        # The users' symbols are independent, so the expected power is the sum of each one's alone.
        points = slp.constellation(link.constellation).points
        arrays.s = np.kron(np.eye(link.users), points)[None]
    spent = (abs(link.precode(arrays).x) ** 2).sum(axis=1)
    if link.grid is not None:
        assert not spent[..., ~link.occupied].any()
        spent = spent[..., link.occupied].mean(axis=(1, 2))
    elif criterion.linear:
        spent = spent.mean(axis=1) * link.users
    elif criterion.power_rule is not PowerRule.PER_VECTOR:
        spent = spent.mean(axis=1)
    np.testing.assert_allclose(spent, link.power, rtol=1e-6)


@many
@given(links(), st.integers(-8, 4), st.integers(-4, 4))
def test_units_do_not_matter(link, at_users, at_antennas):
    arrays, received, sent = link.arrays(), 10.0**at_users, 10.0**at_antennas
    expected = link.precode(arrays)
    arrays.h = arrays.h * received / sent
    arrays.no, arrays.jam = arrays.no * received**2, arrays.jam * received**2
    out = link.precode(arrays, power=link.power * sent**2)
    rx = out.rx * received
    if link.grid is not None:
        rx[:, :, :, ~link.occupied] = expected.rx[:, :, :, ~link.occupied]
    assert_same(out._replace(x=out.x / sent, rx=rx), expected)


@many
@given(links(), st.randoms(use_true_random=False))
def test_renumbering_the_users_changes_nothing(link, random):
    arrays, order = link.arrays(), random.sample(range(link.users), link.users)
    out = link.precode(arrays)
    renumbered = SimpleNamespace(**{name: v[:, order] for name, v in vars(arrays).items()})
    expected = out._replace(rx=out.rx[:, order], no_eff=out.no_eff[:, order])
    assert_same(link.precode(renumbered), expected)


@many
@given(links(designs=("zf", "rzf")), st.sampled_from([1e-3, 1.0, 50.0]))
def test_a_plug_in_copy_equals_its_original(link, scale):
    copy, scale = {"zf": my_zf, "rzf": my_rzf}[link.design], scale if link.grid else 1.0
    slp.design("copy")(lambda *inputs, power: scale * copy(*inputs, power=power))
    arrays = link.arrays()
    assert_same(link.precode(arrays, design="copy"), link.precode(arrays))


@many
@given(links(fewest_nulls=1), st.sampled_from([0.0, np.nan, 1e20]))
def test_what_is_on_null_subcarriers_changes_nothing(link, filler):
    arrays, nulls = link.arrays(), ~link.occupied
    expected = link.precode(arrays)
    arrays.h[..., nulls] = filler
    if expected.rx.shape[-1] == 2:  # On mirror pairs, users do listen to the jamming on a guard.
        arrays.no[..., nulls] = arrays.jam[:, :, :, nulls] = filler
    assert_same(link.precode(arrays), expected)
