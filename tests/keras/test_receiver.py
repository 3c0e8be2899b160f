"""The blind receiver's LLRs, as a layer."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, link, relative
from tests.sionna import modes  # noqa: F401 (skips this file without Sionna)

import keras  # isort: skip
from slp_blocks import keras as layers  # isort: skip

pytestmark = pytest.mark.sionna


def test_a_model_that_gives_each_users_llrs_is_saved_and_loaded(tmp_path):
    s, h, no, jam = link("qpsk", length=30)
    y = h @ slp.precoder("pw-ci-mmse", "qpsk", power=30.0)(s, h, no, jam).x
    y += gaussian(np.random.default_rng(0), *y.shape)
    given = [keras.Input(array.shape[1:], dtype=str(array.dtype)) for array in (y, no, jam)]
    arguments = "pw-ci-mmse", ["qpsk", np.array([-1.0, 2.0]), "qpsk"], "bit"
    layer = layers.Receiver(*arguments, dtype="float64")
    keras.Model(given, layer(*given)).save(tmp_path / "receiver.keras")
    model = keras.models.load_model(tmp_path / "receiver.keras")
    assert model.output_shape == [(None, 60), (None, 30), (None, 60)]
    expected = slp.receiver(*arguments)(y, no, jam)
    for found, llr in zip(model([y, no, jam]), expected, strict=True):
        assert relative(keras.ops.convert_to_numpy(found), llr) < 1e-4
