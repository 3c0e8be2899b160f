"""Settings that are variables, through training, saving and cloning."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import ROOT, gaussian, link, my_zf, relative
from tests.sionna.modes import assign, variable

import keras  # isort: skip
from slp_blocks import keras as layers  # isort: skip

pytestmark = pytest.mark.sionna
S, H = [array.astype(np.complex64) for array in link()[:2]]
INPUTS = [S, H, gaussian(np.random.default_rng(1), 2, 3).astype(np.complex64)]


def build(precoder, jammer):
    s, h, h_jam = [keras.Input(array.shape[1:], dtype="complex64") for array in INPUTS]
    out = precoder(s, h, 1.0, jammer.covariance(h_jam))
    y = jammer(layers.Channel(seed=2)(out.x, h, 1.0), h_jam)
    llr = layers.Demapper("qpsk")(layers.Equalizer()(y, out.rx), out.no_eff)
    return keras.Model([s, h, h_jam], llr)


def numbers(tensor):
    return keras.ops.convert_to_numpy(tensor)


def values(variables):
    return [numbers(v).tolist() for v in variables]


def part(model, kind):
    return next(layer for layer in model.layers if isinstance(layer, kind))


def assert_trains(model):
    before = values(model.trainable_weights)
    model.run_eagerly = True
    model.train_on_batch(INPUTS, np.ones((2, 3, 10), np.float32))
    assert all(a != b for a, b in zip(values(model.trainable_weights), before, strict=True))


def assert_shared(model):
    jammer, covariance = part(model, layers.ImproperJammer), part(model, layers.JammerCovariance)
    assert {*map(id, jammer.weights)} == {*map(id, covariance.weights)}
    assert np.array_equal(numbers(jammer.covariance(INPUTS[2])), numbers(covariance(INPUTS[2])))


@pytest.fixture(scope="module")
def trained():
    margin = keras.Variable(np.float32([1, 2, 0.5]), name="margin")
    margin.constraint = keras.constraints.NonNeg()
    precoder = layers.Precoder(
        "nc-slp", "qpsk", power=keras.Variable(90.0), margin=margin, confidence=variable(0.5)
    )
    kappa = keras.Variable(0.9, trainable=False)
    model = build(precoder, layers.ImproperJammer(keras.Variable(7.5), kappa, variable(0.25), 1))
    model.compile(keras.optimizers.Adam(0.01), "mse")
    assert len(model.trainable_weights) == 5
    assert_trains(model)
    return model


def reloaded(model, folder):
    model.save(folder / "model.keras")
    return keras.saving.load_model(folder / "model.keras")


COPIES = {
    "load_model": reloaded,
    "clone_model": lambda model, _: keras.models.clone_model(model),
    "from_config": lambda model, _: keras.Model.from_config(model.get_config()),
}


@pytest.mark.parametrize("way", COPIES)
def test_variables_come_back_trained_trainable_and_shared(trained, way, tmp_path):
    expected = values(trained.weights)
    # A copy of one layer, made earlier, must not take part in the model's.
    layers.ImproperJammer.from_config(part(trained, layers.ImproperJammer).get_config())
    copy, second = [COPIES[way](trained, tmp_path) for _ in range(2)]
    assert values(copy.weights) == expected
    assert [(v.name, v.dtype, v.trainable, type(v.constraint)) for v in copy.weights] == [
        (v.name, v.dtype, v.trainable, type(v.constraint)) for v in trained.weights
    ]
    assert_shared(copy)
    if way == "load_model":
        assert values(copy.optimizer.variables) == values(trained.optimizer.variables)
    elif not copy.compiled:
        copy.compile(keras.optimizers.Adam(0.01), "mse")
    assert_trains(copy)
    assert values(trained.weights) == values(second.weights) == expected


def test_a_released_file_with_variables_opens_and_trains(tmp_path):
    model = keras.saving.load_model(ROOT / "tests/data/format-1/variables.keras")
    assert values(model.trainable_weights) == [7.5, 0.25, [1, 2, 0.5]]
    assert values([model.optimizer.iterations]) == [3]
    assert_shared(model)
    precoder = layers.Precoder("nc-slp", "qpsk", margin=[1, 2, 0.5])
    plain = build(precoder, layers.ImproperJammer(7.5, 0.9, 0.25, seed=1))
    assert relative(numbers(model(INPUTS)), numbers(plain(INPUTS))) < 1e-5
    assert_trains(model)
    assert values(reloaded(model, tmp_path).weights) == values(model.weights)


def test_frozen_variables_keep_their_places_and_thaw_with_their_layer(tmp_path):
    power, jammer = keras.Variable(90.0), layers.ImproperJammer(variable(7.5), trainable=False)
    model = build(layers.Precoder("nc-slp", "qpsk", power=power, margin=variable(1.0)), jammer)
    power.trainable = False
    copy = reloaded(model, tmp_path)
    assert values(copy.trainable_weights) == [1.0]
    config = part(copy, layers.Precoder).get_config()
    assert (config["power"], config["margin"]) == (90.0, 1.0)
    part(copy, layers.ImproperJammer).trainable = True
    assert values(copy.trainable_weights) == [7.5, 1.0]


def test_a_variable_of_the_backend_is_followed_in_full_precision():
    power = variable(np.float32(4.0))
    layer = layers.Precoder("pw-slp", "qpsk", power=power, dtype="mixed_float16")
    assign(power, 123_456.0)
    sent = np.sum(abs(numbers(layer(S, H, 1.0).x)) ** 2, axis=1)
    assert sent.mean() == pytest.approx(123_456.0, rel=1e-5)


def test_a_plug_in_is_saved_by_name_with_its_arguments(tmp_path):
    def tapered(s, h, no, jam, constellation, *, power, taper, span):
        assert (type(taper), span) == (np.ndarray, [0, "all"])
        return taper[:, None] * my_zf(s, h, no, jam, constellation, power=power)

    slp.design("tapered")(tapered)
    s, h = [keras.Input(array.shape[1:], dtype="complex64") for array in (S, H)]
    layer = layers.Precoder(
        "tapered", "qpsk", power=keras.Variable(4.0), taper=np.arange(4.0), span=[0, "all"]
    )
    copy = reloaded(keras.Model([s, h], layer(s, h, 1.0).x), tmp_path)
    copy.weights[0].assign(9.0)
    expected = np.arange(4.0)[:, None] * slp.precoder("zf", "qpsk", power=9.0)(S, H, 1.0).x
    assert relative(copy.predict([S, H], verbose=0), expected) < 1e-5
    del slp.catalog.registry.DESIGNS["tapered"]
    with pytest.raises((TypeError, ValueError), match="design = 'tapered'"):
        keras.saving.load_model(tmp_path / "model.keras")
