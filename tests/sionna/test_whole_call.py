"""Without gradients, torch runs a precoder on NumPy views. The user must not be able to tell."""

import copy

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, link, relative
from tests.sionna.modes import ON_TORCH, compiled, tensor, to_numpy

from sionna import phy  # isort: skip
from slp_blocks import sionna as blocks  # isort: skip

pytestmark = pytest.mark.sionna

if ON_TORCH:
    import torch

    def on_grid(design, constellation, **options):
        """A block for a resource grid with guards and pilots, and its inputs."""
        rng = np.random.default_rng(0)
        grid = phy.ofdm.ResourceGrid(
            3, 8, 15e3, 1, 2, 2, (1, 0), True, "kronecker", [1], precision="double"
        )
        streams = phy.mimo.StreamManagement(np.ones((2, 1), int), 2)
        data = rng.choice(slp.constellation(constellation).points, (2, 1, 2, grid.num_data_symbols))
        x = phy.ofdm.ResourceGridMapper(grid, precision="double")(tensor(data))
        jammer = blocks.TimeDomainJammer(grid, 10.0, 1.0, precision="double")
        jam = jammer.covariance(tensor(gaussian(rng, 2, 2, 1, 2)))
        block = blocks.OFDMPrecoder(
            grid, streams, design, constellation, power=50.0, precision="double", **options
        )
        return block, [x, tensor(gaussian(rng, 2, 2, 1, 1, 4, 3, 8)), tensor(0.5), jam]

    def flat(design, **options):
        block = blocks.Precoder(design, "qpsk", power=50.0, precision="double", **options)
        return block, [*map(tensor, link())]

    CASES = {
        "linear": lambda: flat("pw-blp", no_eff="covariance"),
        "symbol-level": lambda: flat("pw-slp"),
        "exact pilots": lambda: on_grid("pw-slp", "qpsk"),
        "pairs": lambda: on_grid("quiet-blp", "4pam", pilots="precoded"),
        "effective channel": lambda: on_grid("zf", "qpsk", return_effective_channel=True),
    }

    def leaves(out):
        return [to_numpy(a) for a in torch.utils._pytree.tree_leaves(out)]

    @pytest.mark.parametrize("name", CASES)
    def test_views_and_operator_give_what_torchs_own_operations_give(name):
        block, (s, h, *rest) = CASES[name]()
        expected = leaves(block(s, h.clone().requires_grad_(), *rest))
        for function in (block, compiled(block, "compiled")):
            for found, wanted in zip(leaves(function(s, h, *rest)), expected, strict=True):
                assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
                assert relative(1.0 * found, 1.0 * wanted) < 1e-9

    def test_blocks_share_one_small_graph_and_keep_their_own_settings():
        graphs, inputs = [], [*map(tensor, link())]
        function = compiled(
            lambda block: block(*inputs).x,
            "compiled",
            lambda graph, _: graphs.append(graph) or graph,
        )
        for power in range(1, 12):  # More than torch would compile.
            block = copy.deepcopy(
                blocks.Precoder("pw-slp", "qpsk", power=power, precision="double")
            )
            block(*inputs)
            spent = np.sum(abs(to_numpy(function(block))) ** 2, axis=1)
            assert spent.mean() == pytest.approx(power)
        (graph,) = graphs
        assert len(graph.graph.nodes) < 40

    def test_a_compiled_call_names_the_shape_that_does_not_fit():
        block, (s, h, no, jam) = flat("rzf")
        with pytest.raises(Exception, match="has 2 users but h has 3 rows"):
            compiled(block, "compiled")(s[:, :2], h, no, jam)

    def test_transforms_and_tracers_see_torchs_own_operations():
        block, (s, h, no, jam) = flat("zf")
        expected = to_numpy(block(s, h, no, jam).no_eff)

        def no_eff(no):
            return block(s, h, no, jam).no_eff

        # The block's inputs are not differentiated here, but the transform wraps them all the same.
        found = torch.func.grad(lambda w: (w * no_eff(no)).sum())(tensor(expected))
        assert relative(to_numpy(found), expected) < 1e-9
        with torch.autograd.forward_ad.dual_level():
            dual = no_eff(torch.autograd.forward_ad.make_dual(no, no))
            slope = torch.autograd.forward_ad.unpack_dual(dual).tangent
        assert relative(to_numpy(slope), to_numpy(no_eff(2 * no)) - expected) < 1e-6
