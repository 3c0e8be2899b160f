"""Settings that are variables, and constellations that are Sionna's."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, link, relative
from tests.sionna.modes import MODES, assign, compiled, gradients, run, tensor, variable

from sionna import phy  # isort: skip
from slp_blocks import keras as layers  # isort: skip
from slp_blocks import sionna as blocks  # isort: skip
from slp_blocks.sionna.framework import xp  # isort: skip

pytestmark = pytest.mark.sionna
DOUBLE = {"precision": "double"}


def resource_grid():
    return phy.ofdm.ResourceGrid(2, 4, 15e3, num_streams_per_tx=2)


@pytest.mark.parametrize("mode", MODES[:2])
def test_one_trace_follows_power_and_confidence(mode):
    inputs, power, confidence = link(), variable(4.0), variable(0.5)
    block = blocks.Precoder(
        "nc-slp", "qpsk", power=power, margin=1.0, confidence=confidence, **DOUBLE
    )
    function = compiled(lambda *arrays: block(*arrays), mode)
    for watts, probability in ((4.0, 0.5), (40.0, 0.9)):
        assign(power, watts)
        assign(confidence, probability)
        x = run(function, "eager", *inputs).x
        assert np.mean(np.sum(abs(x) ** 2, axis=1)) == pytest.approx(watts)
        plain = slp.precoder("nc-slp", "qpsk", power=watts, margin=1.0, confidence=probability)
        assert relative(x, plain(*inputs).x) < 1e-9


@pytest.mark.parametrize(
    ("design", "mode"),
    [
        *[(design, "eager") for design in ("nc-slp", "nc-msm", "pw-ci-mmse", "zf", "rzf")],
        ("pw-blp", MODES[1]),
    ],
)
def test_gradients_reach_power_and_confidence(design, mode):
    s, h, no, jam = link()
    plain = {"power": 400.0} | ({"confidence": 0.6} if design.startswith("nc") else {})
    fixed = {"margin": 1.0} if design == "nc-slp" else {}
    variables = {name: variable(value) for name, value in plain.items()}
    block = blocks.Precoder(design, "qpsk", **variables, **fixed, **DOUBLE)
    s_, no_, jam_ = map(tensor, (s, no, jam))
    _, *found = gradients(
        lambda h: xp.sum(xp.real(block(s_, h, no_, jam_).x)), mode, [h], [*variables.values()]
    )
    for (name, value), gradient in zip(plain.items(), found, strict=True):
        up, down = [
            slp.precoder(design, "qpsk", **plain | fixed | {name: value + step})(s, h, no, jam).x
            for step in (1e-6, -1e-6)
        ]
        assert gradient == pytest.approx(np.sum(up - down).real / 2e-6, rel=1e-4)


def test_a_jammer_follows_its_variables():
    power, impropriety, angle = variable(1.0), variable(0.2), variable(0.0)
    jammer, h_jam = blocks.ImproperJammer(power, impropriety, angle, **DOUBLE), np.ones(1, complex)
    function = compiled(jammer.covariance, MODES[1])
    assert relative(run(function, "eager", h_jam)[0], np.diag([0.6, 0.4])) < 1e-12
    for setting, value in ((power, 10.0), (impropriety, 0.8), (angle, np.pi / 2)):
        assign(setting, value)
    assert relative(run(function, "eager", h_jam)[0], np.diag([1.0, 9.0])) < 1e-12


REFUSED = {
    "target_ser": lambda v: blocks.Precoder("nc-slp", "qpsk", target_ser=v(0.01)),
    "n_div": lambda v: blocks.Precoder("robust-slp", "qpsk", n_div=v(4.0)),
    "margin": lambda v: blocks.Precoder("nc-slp", "qpsk", margin=[v(1.0), 2.0]),
    "confidence": lambda v: layers.Precoder("nc-slp", "qpsk", confidence=[0.5, v(0.5)]),
    "power": lambda v: blocks.ImproperJammer([v(1.0), v(2.0)]),
    "angle": lambda v: layers.ImproperJammer(1.0, angle=[v(1.0), 0.0]),
    "frequency_offset": lambda v: blocks.TimeDomainJammer(resource_grid(), 1.0, 1, 0, [v(0.1)]),
    "l_min": lambda v: blocks.TimeDomainJammer(resource_grid(), l_min=v(-1.0)),
    "seed": lambda v: layers.Channel(seed=v(1.0)),
    "hard_out": lambda v: layers.Demapper("qpsk", hard_out=v(1.0)),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_setting_that_is_read_once_refuses_a_variable(name):
    with pytest.raises(ValueError, match=f"{name} holds the variable"):
        REFUSED[name](variable)


def test_every_block_takes_sionnas_constellation():
    theirs = phy.mapping.Constellation("qam", 4)
    (s, h, no, jam), rng = link("16qam", length=16), np.random.default_rng(0)
    streams = phy.mimo.StreamManagement(np.ones((2, 1), int), 2)
    on_grid = s[:1, None, :2, :8].reshape(1, 1, 2, 2, 4), gaussian(rng, 1, 2, 1, 1, 3, 2, 4), 0.1
    for make, inputs in [
        (lambda c: blocks.Precoder("pw-slp", c), (s, h, no, jam)),
        (lambda c: layers.Precoder("pw-slp", c), (s, h, no, jam)),
        (lambda c: blocks.OFDMPrecoder(resource_grid(), streams, "pw-slp", c), on_grid),
        (lambda c: blocks.Receiver("pw-slp", c), (9 * s, no, jam)),
        (lambda c: layers.Receiver("pw-slp", c), (9 * s, no, jam)),
        (layers.Mapper, (rng.integers(0, 2, (2, 8)),)),
        (layers.Demapper, (s, 0.1)),
    ]:
        found, expected = [run(make(c), "eager", *inputs)[0] for c in (theirs, "16qam")]
        assert np.array_equal(found, expected)
    assert layers.Mapper(theirs).get_config()["constellation"] == "16qam"
    assert blocks.constellation(theirs).num_bits_per_symbol == 4


def test_another_constellation_keeps_its_points():
    points = slp.constellation("qpsk").points[::-1].copy()
    theirs = phy.mapping.Constellation("custom", 2, points=points)
    np.testing.assert_allclose(slp.constellation(theirs).points, points, atol=1e-7)
