"""The helpers behind the figures in the manual."""

import numpy as np
import pytest

from studies import maps
from tests.core.oracle import real_channel


def test_the_mse_map_is_the_papers_closed_form():
    draw = maps.Draw(seed=3)
    h, g = real_channel(draw.h), draw.jam[7, 11] + maps.NO / 2 * np.eye(2)
    gram = (h.swapaxes(1, 2) @ np.linalg.inv(g) @ h).sum(0)
    expected = np.trace(np.linalg.inv(np.eye(6) + maps.POWER / 6 * gram)) / 2
    assert draw.mse()[7, 11] == pytest.approx(expected)
