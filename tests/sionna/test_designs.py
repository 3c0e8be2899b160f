"""Plug-ins, channel error, absent users and ``rzf`` in the frameworks."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, link, my_zf, relative
from tests.sionna.modes import MODES, ON_TORCH, assign, compiled, gradients, run, tensor
from tests.sionna.modes import variable as make_variable

from sionna import phy  # isort: skip
from slp_blocks.sionna import Precoder  # isort: skip
from slp_blocks.sionna.framework import xp  # isort: skip

pytestmark = [
    pytest.mark.sionna,
    pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning"),
]
DOUBLE = {"precision": "double"}


def assert_equal(found, expected):
    for a, b in zip(found[:3], expected[:3], strict=True):
        assert relative(a, b) < 1e-7
    assert np.array_equal(found.feasible, expected.feasible)


def test_rzf_is_sionnas():
    s, h, no, jam = link()
    alpha = 3 * np.mean(no + np.trace(jam, axis1=2, axis2=3), axis=1) / 50
    theirs = run(
        lambda s, h, alpha: phy.mimo.rzf_precoder(s, h, alpha, **DOUBLE),
        "eager",
        s.swapaxes(1, 2),
        np.repeat(h[:, None], 5, axis=1),
        np.repeat(alpha[:, None], 5, axis=1),
    )
    ours = run(Precoder("rzf", "qpsk", power=50.0, **DOUBLE), "eager", s, h, no, jam).x
    assert relative(ours, theirs.swapaxes(1, 2) * np.sqrt(50 / 3)) < 1e-12


@pytest.mark.parametrize(
    ("design", "arguments", "mode"),
    [
        ("rzf", {"power": 50.0}, MODES[1]),
        # torch would unroll the search for the power, and take half a minute to trace it.
        ("pw-slp", {"target_ser": 0.01}, "eager" if ON_TORCH else "graph"),
    ],
)
def test_channel_error_and_an_absent_user(design, arguments, mode):
    s, h, no, jam = link(blocks=3)
    h[1, 2], error = 0, np.array([[1e-3], [2e-3], [10.0]])
    expected = slp.precoder(design, "qpsk", **arguments)(s, h, no, jam, error)
    assert expected.feasible.all(axis=1).tolist() == [True, False, design == "rzf"]
    block = Precoder(design, "qpsk", **arguments, **DOUBLE)
    assert_equal(run(block, mode, s, h, no, jam, error), expected)


def test_gradients_pass_through_the_power_that_covers_its_own_leak():
    (s, h, no, jam), error = link(), np.full((2, 3), 4e-3)
    block, fixed = Precoder("pw-slp", "qpsk", **DOUBLE), [tensor(v) for v in (s, no, jam)]

    def total(h, error):
        return xp.sum(xp.real(block(fixed[0], h, *fixed[1:], error).x))

    by_h, by_error = gradients(total, "eager", [h, error])
    step, core = 1e-6 * gaussian(np.random.default_rng(0), *h.shape), slp.precoder("pw-slp", "qpsk")
    for gradient, change, dh, de in ((by_h, step, step, 0), (by_error, 1e-4 * error, 0, 1e-4)):
        up, down = [core(s, h + a * dh, no, jam, error * (1 + a * de)).x for a in (1, -1)]
        assert np.vdot(gradient, change).real == pytest.approx(np.sum(up - down).real / 2, rel=1e-3)


@pytest.mark.parametrize("mode", MODES[:2])
def test_a_plug_in_zero_forcer_is_zf(mode):
    slp.design("my-zf")(my_zf)
    inputs, power = link(), make_variable(4.0)
    block = Precoder("my-zf", "qpsk", power=power, **DOUBLE)
    function = compiled(lambda *arrays: block(*arrays), mode)
    for watts in (4.0, 40.0):
        assign(power, watts)
        expected = slp.precoder("zf", "qpsk", power=watts)(*inputs)
        assert_equal(run(function, "eager", *inputs), expected)


def test_a_plug_in_is_named_where_it_cannot_run():
    slp.design("my-zf")(my_zf)
    block, (s, h, no, jam) = Precoder("my-zf", "qpsk", power=4.0, **DOUBLE), link()
    with pytest.raises(ValueError, match=r"design = 'my-zf' .* has no gradient"):
        gradients(lambda h: xp.sum(xp.real(block(tensor(s), h, 1.0).x)), "eager", [h])
    if ON_TORCH:
        import torch

        with pytest.raises(ValueError, match=r"design = 'my-zf' .* in an exported model"):
            torch.export.export(block, tuple(map(tensor, (s, h, no, jam))))
    else:
        with pytest.raises(ValueError, match=r"design = 'my-zf' .* under XLA"):
            run(block, "xla", s, h, no, jam)
