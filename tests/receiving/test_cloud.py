"""The picture of the received samples."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import slp_blocks as slp


def test_the_drawn_ellipse_holds_its_share_of_the_cloud():
    q = slp.improper_covariance(0.8, 0.5)
    y = slp.jamming([1], 0.2, q, 5000, rng=0)[0] + 0.7 + 0.7j
    ax = slp.plot_cloud(y, "qpsk", 0.2 * q, centers=[0.7 + 0.7j], ax=Figure().subplots())
    (ellipse,) = ax.patches
    unit = ellipse.get_patch_transform().inverted().transform(np.c_[y.real, y.imag])
    assert np.mean(np.hypot(*unit.T) < 1) == pytest.approx(0.8, abs=0.02)
    assert len(slp.plot_cloud(y, "16qam", 0.2 * q, ax=Figure().subplots()).patches) == 16
