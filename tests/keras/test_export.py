"""An exported model runs in a process that cannot import this package."""

import subprocess
import sys

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import link, relative
from tests.sionna.modes import ON_TORCH, tensor

import keras  # isort: skip
from slp_blocks import keras as layers  # isort: skip
from slp_blocks.sionna import Precoder  # isort: skip

pytestmark = pytest.mark.sionna
S, H, NO, JAM = link(blocks=3)
INPUTS = [S.astype(np.complex64), H.astype(np.complex64), JAM.astype(np.float32)]

RUN = """
import sys
sys.modules["slp_blocks"] = None
import numpy as np
inputs = list(np.load("inputs.npz").values())
if sys.argv[1] == "torch":
    import torch
    found = [torch.export.load("model.pt2").module()(*map(torch.as_tensor, inputs)).detach()]
else:
    import tensorflow as tf
    model, module = map(tf.saved_model.load, ("keras", "sionna"))
    found = [model.serve(inputs), module.f(*inputs)]
np.save("found.npy", found)
"""


def export_with_torch(folder):
    import torch

    class Link(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.block = Precoder("pw-slp", "qpsk", power=torch.nn.Parameter(torch.tensor(40.0)))

        def forward(self, s, h, jam):
            return self.block(s, h, 1.0, jam).x

    program = torch.export.export(Link(), tuple(map(tensor, INPUTS)))
    torch.export.save(program, folder / "model.pt2")


def export_with_tensorflow(folder):
    import tensorflow as tf

    s, h, jam = [keras.Input(array.shape[1:], dtype=str(array.dtype)) for array in INPUTS]
    layer = layers.Precoder("pw-slp", "qpsk", power=keras.Variable(40.0))
    model = keras.Model([s, h, jam], layer(s, h, 1.0, jam).x)
    model.export(folder / "keras", verbose=False)

    noisy = keras.Model([s, h], layers.Channel(seed=1)(s, h[:, :, :3], 1.0))
    tf.saved_model.save(noisy, str(folder / "noisy"))

    module = tf.Module()
    module.block = Precoder("pw-slp", "qpsk", power=40.0)
    specs = [tf.TensorSpec((None, *array.shape[1:]), array.dtype) for array in INPUTS]
    module.f = tf.function(lambda s, h, jam: module.block(s, h, 1.0, jam).x, specs)
    module.f(*INPUTS)  # This trace calls the kernel, and must not be the one that is saved.
    tf.saved_model.save(module, str(folder / "sionna"))
    with pytest.raises(ValueError, match="traced before saving began"):
        tf.saved_model.save(tf.Module(), str(folder / "early"), module.f.get_concrete_function())


def test_an_export_runs_without_the_package(tmp_path):
    (export_with_torch if ON_TORCH else export_with_tensorflow)(tmp_path)
    np.savez(tmp_path / "inputs.npz", *INPUTS)
    framework = "torch" if ON_TORCH else "tensorflow"
    subprocess.run([sys.executable, "-c", RUN, framework], cwd=tmp_path, check=True)
    expected = slp.precoder("pw-slp", "qpsk", power=40.0)(S, H, 1.0, JAM).x
    assert max(relative(x, expected) for x in np.load(tmp_path / "found.npy")) < 1e-4
