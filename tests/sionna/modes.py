"""The ways to run a function in whichever framework the installed Sionna uses."""

import numpy as np
import pytest

sionna = pytest.importorskip("sionna")
ON_TORCH = sionna.__version__.startswith("2")

if ON_TORCH:
    import torch

    MODES, COMPILED = ("eager", "compiled"), ("compiled",)

    def tensor(value):
        return torch.as_tensor(np.array(value))

    def variable(value):
        return torch.nn.Parameter(tensor(value))

    def assign(target, value):
        with torch.no_grad():
            target.copy_(tensor(value))

    def compiled(function, mode, backend="aot_eager"):
        """Code generation takes seconds per graph, so only some tests ask for "inductor"."""
        if mode == "eager":
            return function
        torch.compiler.reset()
        return torch.compile(function, fullgraph=True, backend=backend)

    def to_numpy(value):
        return value.numpy(force=True)

    def gradients(loss, mode, values, variables=()):
        leaves = [tensor(value).requires_grad_() for value in values]
        found = torch.autograd.grad(compiled(loss, mode)(*leaves), [*leaves, *variables])
        return [to_numpy(g) for g in found]

else:
    import tensorflow as tf

    MODES, COMPILED = ("eager", "graph", "xla"), ("graph", "xla")

    def tensor(value):
        return tf.constant(np.asarray(value))

    def variable(value):
        return tf.Variable(np.asarray(value))

    def assign(target, value):
        target.assign(value)

    def compiled(function, mode, backend=None):
        return function if mode == "eager" else tf.function(function, jit_compile=mode == "xla")

    def to_numpy(value):
        return tf.convert_to_tensor(value).numpy()

    def gradients(loss, mode, values, variables=()):
        def differentiate(*leaves):
            with tf.GradientTape() as tape:
                tape.watch(leaves)
                value = loss(*leaves)
            return tape.gradient(value, [*leaves, *variables])

        return [to_numpy(g) for g in compiled(differentiate, mode)(*map(tensor, values))]


def run(block, mode, *inputs, **options):
    """NumPy in, NumPy out."""
    out = compiled(lambda *args: block(*args), mode, **options)(*map(tensor, inputs))
    if type(out) is tuple:
        return tuple(map(to_numpy, out))
    return type(out)(*map(to_numpy, out)) if isinstance(out, tuple) else to_numpy(out)
