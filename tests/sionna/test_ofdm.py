"""The OFDM precoder, through Sionna's own grid mapper and channel."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import EXACT, gaussian, relative, usable
from tests.sionna.modes import COMPILED, gradients, run, tensor, to_numpy

from sionna import phy  # isort: skip
from slp_blocks.backends import namespace  # isort: skip
from slp_blocks.sionna import Equalizer, ImproperJammer, OFDMPrecoder, TimeDomainJammer  # isort: skip

pytestmark = [pytest.mark.sionna, pytest.mark.filterwarnings("error::slp_blocks.InfeasibleWarning")]
DOUBLE = {"precision": "double"}
BATCH, ANTENNAS, SYMBOLS, CARRIERS, EFFECTIVE = 2, 6, 3, 16, 12


class Downlink:
    def __init__(self, name="qpsk", association=((1,), (1,), (1,)), per_receiver=1, pilots=True):
        association, rng = np.array(association), np.random.default_rng(0)
        (receivers, cells), streams = association.shape, association[:, 0].sum() * per_receiver
        pattern = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [1]} if pilots else {}
        phy.config.seed = 0  # Sionna 2 draws the pilots from it.
        self.grid = phy.ofdm.ResourceGrid(
            SYMBOLS, CARRIERS, 15e3, cells, int(streams), 0, (1, 2), True, **pattern, **DOUBLE
        )
        self.streams = phy.mimo.StreamManagement(association, int(streams))
        shape = (BATCH, cells, streams, int(self.grid.num_data_symbols))
        self.data = rng.choice(slp.constellation(name).points, shape)
        self.x = run(phy.ofdm.ResourceGridMapper(self.grid, **DOUBLE), "eager", self.data)
        self.h = gaussian(rng, BATCH, receivers, per_receiver, cells, ANTENNAS, SYMBOLS, CARRIERS)
        self.h *= association[:, None, :, None, None, None]  # No interference between cells.
        gains = gaussian(rng, BATCH, receivers, per_receiver, SYMBOLS, CARRIERS)
        self.jam = slp.jammer_covariance(gains, 10.0, slp.improper_covariance(0.9))
        self.no = rng.uniform(0.5, 2, (BATCH, receivers))
        self.inputs = self.x, self.h, self.no, self.jam

    def block(self, design, name="qpsk", **arguments):
        return OFDMPrecoder(self.grid, self.streams, design, name, **arguments, **DOUBLE)

    def equalized(self, out):
        y = run(phy.channel.ApplyOFDMChannel(**DOUBLE), "eager", out.x, self.h)
        return run(Equalizer(**DOUBLE), "eager", y, out.rx)

    def extract(self, y):
        return run(phy.ofdm.ResourceGridDemapper(self.grid, self.streams, **DOUBLE), "eager", y)


@pytest.mark.parametrize("design", [d for d in EXACT if d != "mrt"])  # That one keeps interference.
def test_data_pilots_gaps_and_power(design):
    name, arguments = usable(design)
    link, points = Downlink(name), slp.constellation(name)
    out = run(link.block(design, name, **arguments), "eager", *link.inputs)
    y = link.equalized(out)
    assert out.feasible.all()
    assert np.array_equal(points.decide(link.extract(y)), points.decide(link.data))
    np.testing.assert_allclose(y[:, :, 0, 1], link.x[:, 0, :, 1], atol=1e-9)
    assert not out.x[..., [0, 8, 14, 15]].any()
    power = (abs(out.x) ** 2).sum((1, 2, 3, 4)) / (SYMBOLS * EFFECTIVE)
    np.testing.assert_allclose(power, arguments["power"])
    assert np.isfinite(out.rx).all()
    assert (out.no_eff > 0).all()


def test_a_data_element_is_the_cores_problem():
    link = Downlink()
    out = run(link.block("pw-slp"), "eager", *link.inputs)
    at = (..., 2, 5)
    inputs = link.x[:, 0][at], link.h[:, :, 0, 0][at], link.no, link.jam[:, :, 0, 2, 5]
    core = slp.precoder("pw-slp", "qpsk")(*inputs)
    assert relative(out.x[:, 0][at], core.x) < 1e-10
    assert relative(out.rx[:, :, 0, 2, 5], core.rx) < 1e-10
    assert relative(out.no_eff[:, :, 0][at], core.no_eff) < 1e-10


@pytest.mark.parametrize("pilots", [True, False])
@pytest.mark.parametrize(
    ("association", "per_receiver"),
    [([[0, 1], [1, 0], [0, 1], [1, 0], [1, 0], [0, 1]], 1), ([[1], [1]], 2)],
)
def test_several_cells_and_receive_antennas(association, per_receiver, pilots):
    link = Downlink("qpsk", association, per_receiver, pilots)
    out = run(link.block("zf", power=1.0), "eager", *link.inputs)
    np.testing.assert_allclose(link.extract(link.equalized(out)), link.data, atol=1e-9)


@pytest.mark.parametrize("mode", COMPILED)
def test_compiled(mode):
    link = Downlink()
    block = link.block("pw-slp", power=10.0)
    expected = run(block, "eager", *link.inputs)
    for found, wanted in zip(run(block, mode, *link.inputs), expected, strict=True):
        assert relative(found, 1.0 * wanted) < 1e-7


def test_gradients_pass_the_grid():
    link = Downlink()
    block, step = link.block("pw-slp", power=10.0), 1e-6 * link.h[::-1]

    def loss(h):
        no_eff = block(tensor(link.x), h, tensor(link.no), tensor(link.jam)).no_eff
        # The null subcarriers' 1e6 would drown the difference in rounding.
        return namespace(h).sum(namespace(h).where(no_eff < 1e6, no_eff, 0.0))

    (gradient,) = gradients(loss, "eager", [link.h])
    up, down = [to_numpy(loss(tensor(link.h + d))) for d in (step, -step)]
    assert np.vdot(gradient, step).real == pytest.approx((up - down) / 2, rel=1e-4)


def test_the_jammer_on_a_grid():
    gains = np.array([1, 2j]).reshape(1, 2, 1, 1, 1)
    jammer = ImproperJammer(3.0, 1.0, ofdm=True, **DOUBLE)
    y = run(jammer, "eager", np.zeros((4, 2, 1, 50, 100), complex), gains)
    np.testing.assert_allclose(y[:, 1], 2j * y[:, 0])
    assert np.mean(y[:, 0] ** 2) == pytest.approx(3, rel=0.05)
    assert len(np.unique(y[:, 0])) == y[:, 0].size


@pytest.mark.parametrize(("index", "name"), list(enumerate(["x", "h", "no", "jam"])))
def test_wrong_shapes_are_named(index, name):
    link = Downlink()
    inputs = list(link.inputs)
    inputs[index] = np.concatenate([inputs[index]] * 2, axis=1)
    with pytest.raises(ValueError, match=f"{name} has shape .* this resource grid"):
        run(link.block("pw-slp"), "eager", *inputs)


def pair_inputs(link):
    """``h`` with one symbol, and the covariance of a jammer in time."""
    taps = gaussian(np.random.default_rng(1), BATCH, 3, 1, 2)
    jam = to_numpy(TimeDomainJammer(link.grid, **DOUBLE).covariance(tensor(taps)))
    return link.x, link.h[..., :1, :], link.no, jam


@pytest.mark.parametrize("mode", COMPILED)
def test_mirror_pairs_and_precoded_pilots_compiled(mode):
    link = Downlink("4pam")
    block = link.block("quiet-axis", "4pam", power=10.0, pilots="precoded")
    inputs = *pair_inputs(link), np.full(BATCH, 0.01)
    expected = run(block, "eager", *inputs)
    for found, wanted in zip(run(block, mode, *inputs), expected, strict=True):
        assert relative(found, 1.0 * wanted) < 1e-7


def test_mirror_pairs_in_several_cells():
    link = Downlink("4pam", [[0, 1], [1, 0], [1, 0], [0, 1]])
    taps = tensor(gaussian(np.random.default_rng(1), BATCH, 4, 1, 1))
    jammer = TimeDomainJammer(link.grid, **DOUBLE)
    inputs = link.x, link.h, 1e-9, to_numpy(jammer.covariance(taps))
    out = run(link.block("quiet-blp", "4pam", power=1.0, pilots="precoded"), "eager", *inputs)
    y = jammer(phy.channel.ApplyOFDMChannel(**DOUBLE)(tensor(out.x), tensor(link.h)), taps)
    found = run(Equalizer(**DOUBLE), "eager", to_numpy(y), out.rx)
    np.testing.assert_allclose(link.extract(found), link.data, atol=1e-4)


def test_gradients_pass_mirror_pairs():
    link = Downlink("4pam")
    x, h, no, jam = pair_inputs(link)
    block, step = link.block("quiet-axis", "4pam", power=10.0, pilots="precoded"), 1e-6 * h[::-1]

    def loss(h, strength):
        no_eff = block(tensor(x), h, tensor(no), strength * tensor(jam)).no_eff
        return namespace(h).sum(no_eff[..., 1:8])

    by_h, by_strength = gradients(loss, "eager", [h, np.array(1.0)])
    up, down = [to_numpy(loss(tensor(h + d * step), 1 + d * 1e-6)) for d in (1, -1)]
    found = np.vdot(by_h, step).real + by_strength * 1e-6
    assert found == pytest.approx((up - down) / 2, rel=1e-4)


def test_what_does_not_suit_mirror_pairs_is_named():
    link = Downlink("4pam")
    *inputs, jam = pair_inputs(link)
    with pytest.raises(ValueError, match=r"jam has shape .*, 16, 4, 4\)"):
        run(link.block("quiet-axis", "4pam"), "eager", *inputs, jam[:, :, :, :, 1:])
    with pytest.raises(ValueError, match="constellation = 'qpsk' does not suit quiet-blp"):
        link.block("quiet-blp", "qpsk", power=1.0)
    with pytest.raises(ValueError, match=r"pilots = 'precode'.*precoded"):
        link.block("pw-slp", pilots="precode")
