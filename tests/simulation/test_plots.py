"""What a figure shows must be what the rows say."""

import pytest

from slp_blocks.simulation.report.plots import figure


@pytest.mark.parametrize("low", [0.0, 1e-70, 2e-7, 5e-7])
def test_a_bar_ends_at_its_lower_bound_or_runs_off_the_axis(low):
    columns = ("seed", "ber", "ber_low", "ber_high")
    points = [(1, 1e-2, 9e-3, 2e-2), (2, 1e-6, low, 1e-4), (3, 0.0, 0.0, 1e-3)]
    rows = [{"label": "a", **dict(zip(columns, point, strict=True))} for point in points]
    (axes,) = figure({"sweep": {"seed": [1, 2, 3]}}, rows, {"x": "seed", "y": "ber"}).axes
    (_, end), (_, top) = axes.collections[0].get_segments()[1]
    bottom = axes.get_ylim()[0]
    assert (max(end, bottom), top) == (max(low, bottom), 1e-4)
    assert 1e-8 < bottom < 1e-6
