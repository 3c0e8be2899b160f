"""Whole Keras models."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.special import erfc

import slp_blocks as slp
from tests.cases import ROOT, link, relative
from tests.modulation.direct_sum import direct_sum, ellipses, received
from tests.sionna.modes import ON_TORCH

import keras  # isort: skip
from examples.keras_model import build, draw  # isort: skip
from slp_blocks import keras as layers  # isort: skip

pytestmark = pytest.mark.sionna


def test_a_model_loads_in_a_new_process(tmp_path):
    model, inputs = build("nc-slp"), draw(6)
    assert model.output_shape == (None, 8, 400)
    model.save(tmp_path / "model.keras")
    np.savez(tmp_path / "inputs.npz", *inputs)
    code = (
        "import keras, numpy as np, slp_blocks.keras; m = keras.saving.load_model('model.keras'); "
        "np.save('llr.npy', m.predict(list(np.load('inputs.npz').values()), verbose=0))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    first, second = [model.predict(inputs, verbose=0) for _ in range(2)]
    assert relative(np.load(tmp_path / "llr.npy"), first) < 1e-5
    assert relative(second, first) > 1e-2


def test_a_released_model_still_opens():
    model, inputs = keras.saving.load_model(ROOT / "tests/data/format-1/link.keras"), draw(6)
    expected = build("pw-slp").predict(inputs, verbose=0)
    assert relative(model.predict(inputs, verbose=0), expected) < 1e-5


@pytest.mark.parametrize("jit_compile", [False] if ON_TORCH else [False, True])
def test_the_chain_has_the_ber_of_theory(jit_compile):
    bits, h = keras.Input((2, 2000)), keras.Input((2, 2), dtype="complex64")
    out = layers.Precoder("nc-slp", "qpsk", power=2.0)(layers.Mapper("qpsk")(bits), h, 0.25)
    y = layers.Equalizer()(layers.Channel(seed=1)(out.x, h, 0.25), out.rx)
    model = keras.Model([bits, h], layers.Demapper("qpsk", hard_out=True)(y, out.no_eff))
    model.compile(jit_compile=jit_compile)
    sent = np.random.default_rng(0).integers(0, 2, (64, 2, 2000)).astype(np.float32)
    found = model.predict([sent, np.tile(np.eye(2, dtype=np.complex64), (64, 1, 1))], verbose=0)
    assert np.mean(found != sent) == pytest.approx(erfc(2**0.5) / 2, rel=0.05)


def test_array_arguments_survive_the_config():
    arguments = {"margin": np.array([[1, 2], [0, 1], [3, 0.5]]), "confidence": np.float32(0.5)}
    layer = layers.Precoder("nc-slp", "qpsk", dtype="float64", **arguments)
    copy = keras.saving.deserialize_keras_object(keras.saving.serialize_keras_object(layer))
    expected = slp.precoder("nc-slp", "qpsk", **arguments)(*link()).x
    assert relative(keras.ops.convert_to_numpy(copy(*link()).x), expected) < 1e-12


def test_a_receiver_under_channel_error_is_the_cores():
    s, h, no, jam = link("16qam", length=50)
    y = h @ slp.precoder("pw-blp", "16qam", power=3e3)(s, h, no, jam, 1e-3).x
    given = [keras.Input(array.shape[1:], dtype=str(array.dtype)) for array in (s, h, no, jam, y)]
    precoder = layers.Precoder("pw-blp", "16qam", power=3e3, dtype="float64")
    x = precoder(*given[:4], csi_error=1e-3).x
    s_hat, no_eff = layers.Receiver("pw-blp", "16qam", dtype="float64")(given[4], *given[2:4])
    model = keras.models.clone_model(keras.Model(given, [x, s_hat, no_eff]))
    assert model.output_shape == [(None, 4, 50), (None, 3, 50), (None, 3, 1)]
    x, *found = map(keras.ops.convert_to_numpy, model([s, h, no, jam, y]))
    assert relative(h @ x, y) < 1e-9
    for a, b in zip(found, slp.receiver("pw-blp", "16qam")(y, no, jam), strict=True):
        assert relative(a, b) < 1e-3


def test_the_demapper_takes_a_covariance():
    rng, points = np.random.default_rng(0), slp.constellation("8psk").points
    covariance = ellipses(rng, (4, 1), 70)
    y = received(rng, points, covariance, 6).astype(np.complex64)
    given = [keras.Input((6,), dtype="complex64"), keras.Input((1, 2, 2), dtype="float64")]
    model = keras.Model(given, layers.Demapper("8psk")(*given))
    assert model.output_shape == (None, 18)
    llr = keras.ops.convert_to_numpy(model([y, covariance]))
    np.testing.assert_allclose(llr, direct_sum(points, y, covariance), 1e-5, 1e-5)


def test_a_layer_takes_no_in_any_form_and_in_any_place():
    y, demapper = np.array([-0.5, 1.0])[::-1], layers.Demapper("bpsk", dtype="float64")
    for no in (0.1, [0.1, 0.1], np.float64(0.1), keras.Variable(0.1, dtype="float64")):
        for llr in (demapper(y, no), demapper(y, no_eff=no), demapper(y=y, no_eff=no)):
            np.testing.assert_allclose(keras.ops.convert_to_numpy(llr), [-40, 20], 1e-7)
