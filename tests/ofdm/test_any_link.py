"""The grid's receiver on links far from the usual one, against the genie-aided receiver."""

import numpy as np
import pytest

from studies.grid_receiver import Grid, GridTrial
from studies.random_links import Link, lost_share
from tests.receiving.test_any_points import POINTS

#: The jammer is real-valued on each subcarrier, and its ellipse turns from one to the next.
SELECTIVE = Grid(carriers=96, symbols=7, taps=8, pilot_symbols=(2,), in_time=False)


def trial(design, points, users=4, antennas=8, jammer_db=30, path_loss_db=0, grid=SELECTIVE):
    link = Link(1, design, points, users, antennas, jammer_db, 1.0, 0.0, path_loss_db)
    return GridTrial(link, grid, draws=2)


def lost(link, power_db, learned, demapper="circular"):
    return lost_share(link.llr(power_db, learned, demapper), link.bits).mean()


@pytest.mark.parametrize(
    ("design", "name", "power_db", "options"),
    [
        ("pw-blp", "32psk", 38, {"users": 1, "antennas": 3}),  # A stretch can pass for a turn.
        ("zf", "8pam", 42, {}),  # The pilots' noise lies across real symbols.
        ("nc-msm", "qpsk", 48, {"path_loss_db": 20}),  # The guard follows the jammer.
        ("nc-slp", "qpsk", 29, {"grid": Grid(30, taps=1, in_time=False)}),  # Its margins differ.
        ("pw-msm", "16psk", 56, {"path_loss_db": 28, "grid": Grid(32)}),  # Strong users overshoot.
        ("zf", POINTS["apsk"], 38, {}),
        ("pw-slp", POINTS["turned"], 24, {}),
    ],
)
def test_learning_costs_under_1_db_and_leaves_no_floor(design, name, power_db, options):
    link = trial(design, name, **options)
    weaker = lost(link, power_db - 1, learned=False)
    assert 0.1 < weaker < 0.7
    for demapper in ("circular", "improper"):
        assert lost(link, power_db, True, demapper) < weaker
    assert np.array_equal(link.llr(power_db + 50, True, "circular") > 0, link.bits)


def test_overshoot_along_the_quiet_axis_does_not_pass_for_a_stretch():
    link = trial("pw-ci-mmse", "64qam", path_loss_db=22)
    # It costs 1.05 dB, as the stretch changes with the jammer faster than the samples show it.
    assert lost(link, 45, learned=True) < lost(link, 43.5, learned=False)
    assert np.array_equal(link.llr(95, True, "circular") > 0, link.bits)
