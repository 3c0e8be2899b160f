"""torch puts other tensors in the place of a block's settings, and each block must follow."""

import copy

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, link, my_zf, relative
from tests.sionna.modes import ON_TORCH, assign, compiled, tensor, to_numpy, variable

from sionna import phy  # isort: skip
from slp_blocks import keras as layers  # isort: skip
from slp_blocks import sionna as blocks  # isort: skip

pytestmark = pytest.mark.sionna
RNG = np.random.default_rng(0)
S, H, NO, JAM = link()
GRID = phy.ofdm.ResourceGrid(2, 4, 15e3, num_streams_per_tx=2)
STREAMS = phy.mimo.StreamManagement(np.ones((2, 1), int), 2)
ON_GRID = np.ones((1, 1, 2, 2, 4)), gaussian(RNG, 1, 2, 1, 1, 3, 1, 4), 0.1


def scaled(s, h, no, jam, constellation, *, power, gain):
    return gain * my_zf(s, h, no, jam, constellation, power=power)


def plug_in(module, v):
    if "scaled" not in slp.designs():
        slp.design("scaled")(scaled)
    return module.Precoder("scaled", "qpsk", power=v(), gain=v())


def designed(v):
    return {"power": v(), "margin": v(), "confidence": v()}


#: How to make each block from a source of settings, and its inputs.
BLOCKS = {
    "precoder": (lambda v: blocks.Precoder("nc-slp", "qpsk", **designed(v)), (S, H, NO, JAM)),
    "plug-in": (lambda v: plug_in(blocks, v), (S, H, NO)),
    "ofdm": (
        lambda v: blocks.OFDMPrecoder(GRID, STREAMS, "pw-slp", "bpsk", **designed(v)),
        ON_GRID,
    ),
    "jammer": (lambda v: blocks.ImproperJammer(v(), v(), v()), (S, H[..., 0])),
    "time jammer": (
        lambda v: blocks.TimeDomainJammer(GRID, v(), v(), v(), v()),
        (np.zeros((1, 2, 1, 2, 4)), gaussian(RNG, 1, 2, 1, 2)),
    ),
}
LAYERS = {
    "precoder layer": (lambda v: layers.Precoder("nc-slp", "qpsk", **designed(v)), (S, H, NO, JAM)),
    "plug-in layer": (lambda v: plug_in(layers, v), (S, H, NO)),
    "jammer layer": (lambda v: layers.ImproperJammer(v(), v(), v(), seed=1), (S, H[..., 0])),
}
EVERY = BLOCKS | LAYERS


def output(block, inputs):
    phy.config.seed = 1
    out = block(*inputs)
    return to_numpy(out[0] if isinstance(out, tuple) else out)


@pytest.mark.parametrize("name", BLOCKS if ON_TORCH else ["precoder", "jammer"])
def test_a_deep_copy_has_settings_of_its_own(name):
    (make, inputs), made = BLOCKS[name], []
    block = make(lambda: made.append(variable(0.25)) or made[-1])
    twin, twins = copy.deepcopy((block, made))
    for setting in twins:
        assign(setting, 0.5)
    assert relative(output(twin, inputs), output(make(lambda: 0.5), inputs)) < 1e-5
    assert relative(output(block, inputs), output(make(lambda: 0.25), inputs)) < 1e-5


if ON_TORCH:
    import torch

    def halves(block):
        """A new tensor of 0.5 for each setting, but not for a layer's random state."""
        state = block.state_dict().items()
        return {name: tensor(0.5) for name, value in state if value.is_floating_point()}

    @pytest.mark.parametrize(
        ("name", "kind"),
        [(name, torch.nn.Parameter) for name in EVERY] + [(n, torch.nn.Buffer) for n in BLOCKS],
    )
    def test_replaced_settings_are_followed(name, kind):
        make, inputs = EVERY[name]
        expected = output(make(lambda: 0.5), inputs)
        called, loaded, moved = [make(lambda: kind(tensor(0.25))) for _ in range(3)]

        def functional(*given):
            return torch.func.functional_call(called, halves(called), given, tie_weights=False)

        loaded.load_state_dict(halves(loaded), strict=False, assign=True)
        moved.to(torch.float32).load_state_dict(halves(moved), strict=False)
        for block in (functional, loaded, moved):
            assert relative(output(block, inputs), expected) < 1e-5
        if name in LAYERS:
            assert loaded.get_config()["power"] == 0.5

    @pytest.mark.parametrize("module", [blocks, layers])
    def test_a_functional_call_has_gradients_and_leaves_the_block_alone(module):
        block = module.Precoder("zf", "bpsk", power=variable(1.0))
        ((name, _),), inputs = block.named_parameters(), (tensor([[1.0]]), tensor([[1.0]]), 1.0)
        power = tensor(4.0).requires_grad_()
        torch.func.functional_call(block, {name: power}, inputs).x.real.sum().backward()
        assert float(power.grad) == pytest.approx(1 / (2 * 4**0.5))
        assert output(block, inputs) == pytest.approx(1)

    def test_compiled_code_follows_an_assigned_setting():
        block, one = blocks.Precoder("zf", "bpsk", power=variable(1.0)), tensor([[1.0 + 0j]])
        function = compiled(lambda s, h: block(s, h, 1.0), "compiled", backend="eager")
        assert output(function, (one, one)) == pytest.approx(1)
        block.load_state_dict(halves(block), assign=True)
        assert output(function, (one, one)) == pytest.approx(0.5**0.5)
