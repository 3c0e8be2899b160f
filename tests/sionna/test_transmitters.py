"""Cheap transmitters in the frameworks."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import link, relative
from tests.sionna.modes import MODES, gradients, run, tensor

phy = pytest.importorskip("sionna.phy")
blocks = pytest.importorskip("slp_blocks.sionna")
CASES = [("rzf", "qpsk"), ("squid", "qpsk"), ("pw-min-ser", "16qam")]


@pytest.mark.parametrize(("design", "name"), CASES)
def test_compiled(design, name):
    arguments, inputs = {"power": 300.0, "transmitter": "1-bit"}, link(name, antennas=48)
    block = blocks.Precoder(design, name, precision="double", **arguments)
    found, expected = (
        run(block, MODES[-1], *inputs, backend="eager"),
        slp.precoder(design, name, **arguments)(*inputs),
    )
    # XLA rounds differently, and a search that has once flipped another sign goes its own way.
    assert np.mean(abs(found.x - expected.x) < 1e-9) > 0.9
    assert relative(found.rx, expected.rx) < 0.02


@pytest.mark.parametrize(("design", "name"), CASES)
def test_a_gradient_is_refused(design, name):
    s, h, *_ = link(name)
    block = blocks.Precoder(design, name, power=1.0, transmitter="1-bit", precision="double")
    with pytest.raises(ValueError, match="have no gradient"):
        gradients(lambda h: abs((h @ block(tensor(s), h, 1.0).x)[0, 0, 0]), "eager", [h])


def test_mrt_is_sionnas_conjugate_beamforming():
    s, h, *_ = link()
    matrix = run(lambda h: phy.mimo.cbf_precoding_matrix(h, precision="double"), "eager", h)
    assert relative(slp.precoder("mrt", "qpsk", power=3.0)(s, h, 1.0).x, matrix @ s) < 1e-9


@pytest.mark.parametrize(("design", "transmitter"), [("zf", "constant-envelope"), ("squid", None)])
def test_a_resource_grid_refuses_a_transmitter(design, transmitter):
    grid = phy.ofdm.ResourceGrid(2, 4, 15e3)
    streams = phy.mimo.StreamManagement(np.ones((1, 1), int), 1)
    with pytest.raises(ValueError, match=r"transmitter = .* limits time samples"):
        blocks.OFDMPrecoder(grid, streams, design, "qpsk", power=1.0, transmitter=transmitter)
