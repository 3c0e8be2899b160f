"""The combiner in a Keras model."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.antennas import gaussian, joint, sources
from tests.sionna.modes import to_numpy

import keras  # isort: skip
from slp_blocks import keras as layers  # isort: skip

pytestmark = pytest.mark.sionna


def test_a_model_of_any_batch_size_saves_loads_and_gives_what_numpy_does(tmp_path):
    shapes = {"y": (3, 2, 5), "h": (3, 2, 4), "jam": (3, 4, 4)}
    y, h, jam = inputs = [
        keras.Input(shape, dtype="float32" if name == "jam" else "complex64")
        for name, shape in shapes.items()
    ]
    layer = layers.Combiner("4pam", streams=3)
    seen = layer(h, 0.5, jam)
    model = keras.Model(inputs, [layer.combine(y, seen.w), *seen])
    model.save(tmp_path / "model.keras")
    loaded, rng = keras.saving.load_model(tmp_path / "model.keras"), np.random.default_rng(0)
    y, h = [gaussian(rng, 6, *shapes[name]).astype(np.complex64) for name in "yh"]
    jam = joint(sources(gaussian(rng, 6, 3, 2, 1), 10, 0.8)).astype(np.float32)
    seen = slp.combiner("4pam", 3)(h, 0.5, jam)
    expected = [slp.combine(y, seen.w), *seen]
    assert [(None, *part.shape[1:]) for part in expected] == list(model.output_shape)
    for found in (map(to_numpy, model([y, h, jam])), loaded.predict([y, h, jam], 4, verbose=0)):
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_too_many_streams_are_refused_while_the_model_is_built():
    with pytest.raises(ValueError, match="streams = 3 is more than the 2 complex"):
        layers.Combiner("qpsk", 3)(keras.Input((3, 2, 4), dtype="complex64"), 1.0)
