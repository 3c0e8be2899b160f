"""The receivers that are handed nothing, between Sionna's own blocks."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, relative
from tests.sionna.modes import COMPILED, run

from sionna import phy  # isort: skip
from slp_blocks.sionna import OFDMPrecoder, OFDMReceiver, Receiver, TimeDomainJammer  # isort: skip
from slp_blocks.sionna.framework import xp  # isort: skip

pytestmark = pytest.mark.sionna
BATCH, USERS, SYMBOLS, CARRIERS = 2, 4, 6, 24


class Link:
    """Two cells whose users are interleaved, on a grid with unequal guards and a DC null."""

    def __init__(self, design, name, turn=0.0):
        rng, association = np.random.default_rng(0), np.array([[0, 1], [1, 0], [1, 0], [0, 1]])
        phy.config.seed = 0  # Sionna 2 draws the pilots from it.
        grid = phy.ofdm.ResourceGrid(
            SYMBOLS, CARRIERS, 15e3, 2, 2, 0, (1, 2), True, "kronecker", [1, 4]
        )
        blocks = grid, phy.mimo.StreamManagement(association, 2), design, name
        self.receiver, self.points = OFDMReceiver(*blocks), slp.constellation(name)
        self.data = rng.choice(self.points.points, (BATCH, 2, 2, int(grid.num_data_symbols)))
        h = np.fft.fft(gaussian(rng, BATCH, USERS, 1, 2, 4, 1, 2), CARRIERS)
        h = (h * association[:, None, :, None, None, None]).astype(np.complex64)
        jammer, h_jam = TimeDomainJammer(grid, 10.0), gaussian(rng, BATCH, USERS, 1, 1)
        self.jam = run(jammer.covariance, "eager", h_jam.astype(np.complex64))
        x = run(phy.ofdm.ResourceGridMapper(grid), "eager", self.data.astype(np.complex64))
        precoder = OFDMPrecoder(*blocks, power=1000.0, pilots="precoded")
        x = run(precoder, "eager", x, h, np.float32(1), self.jam).x
        y = run(phy.channel.ApplyOFDMChannel(), "eager", x, h) * np.exp(1j * turn)
        y = (y + gaussian(rng, *y.shape)).astype(np.complex64)
        self.inputs = run(jammer, "eager", y, h_jam.astype(np.complex64)), np.float32(1), self.jam


@pytest.mark.parametrize(
    ("design", "name", "turn"), [("quiet-blp", "4pam", 0), ("pw-slp", "qpsk", 2)]
)
def test_the_grid_is_received_in_sionnas_order(design, name, turn, monkeypatch):
    link = Link(design, name, turn)
    x_hat, no_eff = run(link.receiver, "eager", *link.inputs)
    assert x_hat.shape == no_eff.shape == link.data.shape
    assert (x_hat.dtype, no_eff.dtype) == (np.complex64, np.float32)
    assert np.array_equal(link.points.decide(x_hat), link.points.decide(link.data))

    with monkeypatch.context() as patch:  # As on a GPU, where the framework does the learning.
        patch.setattr(xp, "host_available", lambda _: False)
        assert relative(run(link.receiver, "eager", *link.inputs)[0], x_hat) < 1e-2

    y = link.inputs[0].copy()
    y[0, 1, 0, 2, 3] = np.nan
    with pytest.raises(ValueError, match=r"y\[.*not finite"):
        run(link.receiver, "eager", y, *link.inputs[1:])
    x_hat[0, 0, 0], no_eff[0, 0, 0] = 0, 1e6
    for mode in COMPILED if design == "quiet-blp" else COMPILED[:1]:  # XLA takes 20 s for each.
        compiled = run(link.receiver, mode, y, *link.inputs[1:])
        assert relative(compiled[0], x_hat) < 1e-2
        np.testing.assert_allclose(compiled[1], no_eff, rtol=0.05)


@pytest.mark.parametrize("mode", ["eager", COMPILED[0]])
def test_llrs_follow_pilots_that_are_assigned_later(mode):
    phy.config.seed = 0  # Sionna 2 draws the pilots from it.
    grid = phy.ofdm.ResourceGrid(
        4, 12, 15e3, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1]
    )
    streams, points = phy.mimo.StreamManagement(np.ones((1, 1), int), 1), slp.constellation("qpsk")
    receiver = OFDMReceiver(grid, streams, "zf", "qpsk", output="bit")
    grid.pilot_pattern.pilots = 1j * grid.pilot_pattern.pilots
    bits = np.random.default_rng(0).integers(0, 2, (BATCH, 1, 1, 72))
    x = run(phy.ofdm.ResourceGridMapper(grid), "eager", points.map(bits).astype(np.complex64))
    active = np.arange(12) < np.array([12, 9]).reshape(BATCH, 1, 1, 1, 1)
    llr = run(lambda y, mask: receiver(y, 0.1, active=mask), mode, 5 * x * active, active)
    scored = np.tile(active[..., 0, :].repeat(2, axis=-1), 3)
    assert np.array_equal(np.sign(llr), (2 * bits - 1) * scored)


def test_wrong_shapes_are_refused():
    link = Link("quiet-blp", "4pam")
    y, no, jam = link.inputs
    with pytest.raises(ValueError, match=r"y has shape.*OFDMReceiver"):
        run(link.receiver, "eager", y[..., 1:], no, jam)
    with pytest.raises(ValueError, match="jam has shape"):
        run(link.receiver, "eager", y, no, jam[..., 1:, :, :])


@pytest.mark.parametrize("mode", ["eager", COMPILED[0]])
def test_the_flat_receiver_is_numpys(mode):
    rng = np.random.default_rng(0)
    s = rng.choice(slp.constellation("qpsk").points, (2, 3, 40))
    y = (5 * s + gaussian(rng, *s.shape)).astype(np.complex64)
    jam = slp.jammer_covariance(gaussian(rng, 2, 3), 1.0, slp.improper_covariance(0.9))
    found = run(Receiver("pw-slp", "qpsk"), mode, y, np.float32(1), jam.astype(np.float32))
    for ours, expected in zip(found, slp.receiver("pw-slp", "qpsk")(y, 1.0, jam), strict=True):
        assert relative(ours, expected) < 1e-3
