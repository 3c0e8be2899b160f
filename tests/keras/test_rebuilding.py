"""Models that are rebuilt: from an earlier release, inside each other, or by an unknown Keras."""

import copy
import runpy

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import ROOT, link, relative
from tests.keras.test_keras_variables import assert_shared, numbers, reloaded, values

import keras  # isort: skip
from slp_blocks import keras as layers  # isort: skip
from slp_blocks.keras import air, rebuilding  # isort: skip

pytestmark = pytest.mark.sionna
RELEASED = ROOT / "tests/data/keras-1.0.0"


def test_every_layer_of_the_last_release_opens_and_gives_its_output():
    model = keras.saving.load_model(RELEASED / "every_layer.keras")
    arrays = list(np.load(RELEASED / "every_layer.npz").values())
    released = {"Mapper", "Precoder", "Equalizer", "Receiver", "Demapper", *air.__all__}
    assert {type(layer) for layer in model.layers} >= {getattr(layers, name) for name in released}
    assert values(model.trainable_weights) == [7.5, 90.0]
    assert_shared(model)
    # Random numbers differ between the backends, so that output comes from a model built now.
    built = runpy.run_path(RELEASED / "make.py")["build"]()
    expected = [*arrays[3:], numbers(built(arrays[:3])[3])]
    for found, stored in zip(model(arrays[:3]), expected, strict=True):
        assert relative(numbers(found), stored) < 1e-5


def jammed(power):
    h_jam, jammer = keras.Input((3,), dtype="complex64"), layers.ImproperJammer(power)
    return keras.Model(h_jam, [jammer(h_jam, h_jam), jammer.covariance(h_jam)])


@pytest.mark.parametrize(
    ("way", "powers"),
    [
        ("load_model", (3.0, 7.0, 7.0)),
        ("from_json", (3.0, 3.0)),
        ("deepcopy", (3.0, 3.0)),
        ("from_config", (3.0, 7.0)),
    ],
)
def test_checkpoints_that_a_loading_layer_opens_stay_apart(way, powers, tmp_path):
    power, stored = keras.Variable(1.0), []
    model = jammed(power)
    save, load = {
        "load_model": (lambda path: model.save(path) or path, keras.saving.load_model),
        "from_json": (lambda _: model.to_json(), keras.models.model_from_json),
        "deepcopy": (lambda _: model, copy.deepcopy),
        "from_config": (lambda _: model.get_config(), keras.Model.from_config),
    }[way]
    for value in powers:
        power.assign(value)
        stored.append(save(tmp_path / f"{value}.keras"))

    class Ensemble(keras.layers.Layer):
        def __init__(self, **options):
            super().__init__(**options)
            self.parts = [load(entry) for entry in stored]

    config = {"class_name": "Ensemble", "config": {}}
    ensemble = keras.saving.deserialize_keras_object(config, {"Ensemble": Ensemble})
    assert values(ensemble.weights) == list(powers)
    for part in ensemble.parts:
        assert_shared(part)


def test_a_keras_that_calls_otherwise_is_noticed(monkeypatch):
    model = jammed(keras.Variable(2.0))
    monkeypatch.setattr(rebuilding, "_WHOLE", ())
    monkeypatch.setattr(rebuilding, "_call_stack_serves", rebuilding._layers_meet)
    with pytest.warns(UserWarning, match="each get a copy.*load_weights"):
        assert values(keras.models.clone_model(model).weights) == [2.0, 2.0]


def test_a_covariance_precoder_is_saved_with_its_shapes(tmp_path):
    s, h, _, jam = link()
    given = [keras.Input(array.shape[1:], dtype=str(array.dtype)) for array in (s, h)]
    arguments = {"power": 50.0, "no_eff": "covariance"}
    layer = layers.Precoder("pw-blp", "qpsk", dtype="float64", **arguments)
    model = reloaded(keras.Model(given, layer(*given, 0.1, jam[:1]).no_eff), tmp_path)
    assert model.output_shape == (None, 3, 1, 2, 2)
    expected = slp.precoder("pw-blp", "qpsk", **arguments)(s, h, 0.1, jam[:1]).no_eff
    assert relative(numbers(model([s, h])), expected) < 1e-12
