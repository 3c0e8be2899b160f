"""The manual's GNU Radio code runs, and decodes what it sent."""

import numpy as np
import pytest

from tests.docs import pages

pytest.importorskip("gnuradio.gr")


@pytest.mark.parametrize("page", pages.needing("gnuradio"), ids=pages.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = pages.run(page)
    if pages.name(page) == "how-to/gnuradio":
        assert np.mean((np.array(names["llrs"].data()) > 0) != names["bits"]) < 1e-2
