"""Every design through every adapter and mode, against the reference cases."""

import os

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import REFERENCE, case_id, link, relative
from tests.sionna.modes import COMPILED, MODES, ON_TORCH, compiled, run, tensor, to_numpy

from slp_blocks import keras as layers  # isort: skip
from slp_blocks.sionna import Precoder  # isort: skip

pytestmark = [
    pytest.mark.sionna,
    pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning"),
]
LAST_OF_DESIGN = {case.design: case for case in REFERENCE}


def check_reference(case, out):
    case.check(out)
    core = slp.precoder(case.design, case.constellation, **case.params)(*case.inputs)
    assert [(a.shape, a.dtype) for a in out] == [(a.shape, a.dtype) for a in core], case_id(case)
    assert np.array_equal(out.feasible, core.feasible), case_id(case)


@pytest.mark.parametrize("mode", [*MODES[:2], "keras"])
@pytest.mark.parametrize("case", REFERENCE, ids=case_id)
def test_reference(case, mode):
    if mode == "keras":
        block = layers.Precoder(case.design, case.constellation, dtype="float64", **case.params)
    else:
        block = Precoder(case.design, case.constellation, precision="double", **case.params)
    # Dynamo traces every case. Lowering takes three times as long, so one case per design does it.
    backend = "aot_eager" if case is LAST_OF_DESIGN[case.design] else "eager"
    out = run(block, "eager" if mode == "keras" else mode, *case.inputs, backend=backend)
    check_reference(case, out)


if not ON_TORCH:
    BY_SIZE = sorted(REFERENCE, key=lambda case: case.inputs[1].shape)

    # Compiling them all takes a sixth of the whole suite's time, so only CI does.
    @pytest.mark.parametrize("first", range(0, len(BY_SIZE), 9 if os.environ.get("CI") else 36))
    def test_reference_under_xla(first):
        """Nine cases share a program, in which XLA compiles equal kernels only once."""
        cases = BY_SIZE[first : first + 9]
        blocks = [
            Precoder(c.design, c.constellation, precision="double", **c.params) for c in cases
        ]

        def precode(inputs):
            return [block(*given) for block, given in zip(blocks, inputs, strict=True)]

        found = compiled(precode, "xla")([[*map(tensor, case.inputs)] for case in cases])
        for case, out in zip(cases, found, strict=True):
            check_reference(case, type(out)(*map(to_numpy, out)))


@pytest.mark.parametrize("case", REFERENCE, ids=case_id)
def test_single_precision(case):
    out = run(Precoder(case.design, case.constellation, **case.params), "eager", *case.inputs)
    case.check(out, 1e-4)
    assert [a.dtype for a in out] == [np.complex64, np.float32, np.float32, bool]


@pytest.mark.parametrize("mode", MODES)
def test_tensor_solver_on_hard_channels(mode):
    s, h, no, jam = link(users=6, antennas=6, blocks=4, length=20)
    h[0, 1], s[0, 1, ::2], jam[0, 1], no[0, 1] = h[0, 0], s[0, 0, ::2], jam[0, 0], no[0, 0]
    h[1, 2] = 0
    h[2] *= np.logspace(0, -3, 6)[:, None]
    expected = slp.precoder("nc-msm", "qpsk", power=1e9)(s, h, no, jam)
    assert 0 < expected.feasible.mean() < 1
    block = Precoder("nc-msm", "qpsk", power=1e9, solver="tensor", precision="double")
    out = run(block, mode, s, h, no, jam)
    assert np.array_equal(out.feasible, expected.feasible)
    assert relative(out.x, expected.x) < 1e-7


@pytest.mark.parametrize("mode", MODES)
def test_zero_forcing_at_a_poor_condition_and_at_low_rank(mode):
    s, h, no, jam = link(users=4, antennas=4)
    u, _, vh = np.linalg.svd(h)
    h = (u * np.array([[1, 0.1, 1e-3, 1e-5], [1, 0.5, 0.1, 0]])[:, None, :]) @ vh
    inverse = np.linalg.pinv(h, 1e-10)
    expected = inverse @ s / np.linalg.norm(inverse, axis=(1, 2), keepdims=True)
    out = run(Precoder("zf", "qpsk", power=1.0, precision="double"), mode, s, h, no, jam)
    np.testing.assert_allclose(out.x, expected, atol=1e-7)
    assert out.feasible.tolist() == [[True] * 5, [False] * 5]


@pytest.mark.parametrize("mode", COMPILED)
@pytest.mark.parametrize("design", ["nc-slp", "pw-blp"])
def test_compiled_code_reports_bad_values_through_feasible(design, mode):
    s, h, no, jam = link(blocks=6)
    clean = slp.precoder(design, "qpsk", power=10.0)(s, h, no, jam)
    s[0, 0, 1], s[0, 1, 2], h[1, 0, 0], no[2, 1], jam[3, 0, 0, 0] = 0.3, np.nan, np.nan, -1, -5
    jam[4, 1, 0, 1] = np.inf
    out = run(Precoder(design, "qpsk", power=10.0, precision="double"), mode, s, h, no, jam)
    assert out.feasible.tolist() == [[1, 0, 0, 1, 1], *[[0] * 5] * 4, [1] * 5]
    assert all(np.isfinite(a).all() for a in out)
    assert not out.x[1:5].any()
    assert relative(out.x[5], clean.x[5]) < 1e-8


def test_eager_code_raises_on_bad_values():
    s, h, no, jam = link()
    s[1, 2, 3] = 0.5
    with pytest.raises(ValueError, match=r"s\[1, 2, 3\] = 0.5.* not a qpsk point"):
        run(Precoder("nc-slp", "qpsk"), "eager", s, h, no, jam)


@pytest.mark.parametrize("mode", ["eager"] if ON_TORCH else ["eager", "graph"])
def test_infeasible_vectors_warn(mode):
    with pytest.warns(slp.InfeasibleWarning):
        run(Precoder("nc-slp", "qpsk"), mode, *link(users=6, antennas=2))


@pytest.mark.parametrize("mode", COMPILED)
@pytest.mark.parametrize("design", ["pw-slp", "pw-blp"])
def test_one_trace_serves_any_batch_size(design, mode):
    block = Precoder(design, "qpsk", power=10.0, precision="double")
    if ON_TORCH:
        import torch

        torch.compiler.reset()
        function = torch.compile(block, fullgraph=True, backend="aot_eager")
    else:
        import tensorflow as tf

        specs = [tf.TensorSpec((None, *a.shape[1:]), a.dtype) for a in link()]
        specs[0] = tf.TensorSpec((None, 3, None), tf.complex128)
        function = tf.function(lambda *a: block(*a), specs, jit_compile=mode == "xla")
    for blocks, length in ((2, 5), (7, 4)):
        inputs = link(blocks=blocks, length=length)
        expected = slp.precoder(design, "qpsk", power=10.0)(*inputs)
        assert relative(run(function, "eager", *inputs).x, expected.x) < 1e-8
