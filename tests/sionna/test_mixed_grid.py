"""A modulation for each user on a resource grid, with blind receivers."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian
from tests.sionna.modes import run

phy = pytest.importorskip("sionna.phy")
blocks = pytest.importorskip("slp_blocks.sionna")
layers = pytest.importorskip("slp_blocks.keras")
NAMES = ["16qam", "qpsk", "4pam", "qpsk"]


@pytest.mark.parametrize("design", ["pw-slp", "rzf"])
def test_every_user_decodes_its_own_bits(design):
    rng, sets = np.random.default_rng(0), [slp.constellation(name) for name in NAMES]
    phy.config.seed = 0  # Sionna 2 draws the pilots from it.
    grid = phy.ofdm.ResourceGrid(
        8, 24, 15e3, 1, 4, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[2]
    )
    link = grid, phy.mimo.StreamManagement(np.ones((4, 1), int), 4), design, NAMES
    bits = [rng.integers(0, 2, (2, 1, 7 * 24 * c.bits_per_symbol)) for c in sets]
    s = np.stack([c.map(b) for c, b in zip(sets, bits, strict=True)], axis=2).astype(np.complex64)
    h = np.fft.fft(gaussian(rng, 2, 4, 1, 1, 8, 1, 2), 24)
    x = run(phy.ofdm.ResourceGridMapper(grid), "eager", s)
    x = run(blocks.OFDMPrecoder(*link, power=300.0, pilots="precoded"), "eager", x, h, 1.0).x
    y = (h * x[:, None, None]).sum((3, 4)) + gaussian(rng, 2, 4, 1, 8, 24)

    s_hat, _ = run(blocks.OFDMReceiver(*link), "eager", y, 1.0)
    layer = layers.OFDMReceiver(*link, output="bit")
    layer = type(layer).from_config(layer.get_config())
    llrs = run(lambda *inputs: tuple(layer(*inputs)), "eager", y, 1.0)
    for k, points in enumerate(sets):
        assert np.array_equal(points.decide(s_hat[:, :, k]), bits[k])
        assert np.array_equal(llrs[k] > 0, bits[k])
    with pytest.raises(ValueError, match="lists 3 constellations"):
        blocks.OFDMReceiver(*link[:3], NAMES[:3])
