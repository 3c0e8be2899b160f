"""The blind receiver with points of a user's own, and with a constellation for each user."""

import numpy as np
import pytest

import slp_blocks as slp
from studies.random_links import FlatTrial, Link, lost_share
from tests.cases import gaussian

RING = np.exp(2j * np.pi * np.arange(12) / 12)
POINTS = {
    "apsk": np.append(0.42 * np.exp(1j * np.pi * (np.arange(4) / 2 + 1 / 4)), 1.13 * RING),
    "turned": 3 * np.exp(0.3j) * slp.constellation("qpsk").points,
    "random": gaussian(np.random.default_rng(3), 8),
    "uneven": np.array([-1.0, -0.1, 0.5, 2.0]),
}


@pytest.mark.parametrize(
    ("design", "name", "power_db"),
    [
        ("zf", "apsk", 18),
        ("pw-slp", "apsk", 18),
        ("pw-blp", "turned", 10),
        ("rzf", "random", 18),
        ("quiet-axis", "uneven", 8),
    ],
)
def test_learning_costs_under_half_a_db_and_leaves_no_floor(design, name, power_db):
    link = FlatTrial(Link(0, design, POINTS[name], 4, 8, 10, 1.0, 0.0, 0.0), 200, 10)
    given = lost_share(link.llr(power_db - 0.5, False, "circular"), link.bits).mean()
    for demapper in ("circular", "improper"):
        assert lost_share(link.llr(power_db, True, demapper), link.bits).mean() < given
        assert np.array_equal(link.llr(power_db + 40, True, demapper) > 0, link.bits)


def test_a_list_gives_each_user_what_it_would_get_alone():
    rng, names = np.random.default_rng(0), ["qpsk", "4pam", POINTS["apsk"], "qpsk"]
    s = np.stack([rng.choice(slp.constellation(name).points, (2, 50)) for name in names], axis=1)
    y, no = 9 * s + gaussian(rng, *s.shape), rng.uniform(0.8, 1, (2, 4))
    symbols, llrs = [slp.receiver("zf", names, output)(y, no) for output in ("symbol", "bit")]
    for k, name in enumerate(names):
        alone = y[:, k], no[:, k]
        np.testing.assert_allclose(llrs[k], slp.receiver("zf", name, "bit")(*alone), atol=1e-2)
        for found, expected in zip(symbols, slp.receiver("zf", name)(*alone), strict=True):
            np.testing.assert_allclose(found[:, k], expected, rtol=1e-3)
    with pytest.raises(ValueError, match="lists 4 constellations, but y has 3 users"):
        slp.receiver("zf", names)(y[:, :3], 1.0)
