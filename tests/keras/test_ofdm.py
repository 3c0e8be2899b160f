"""An OFDM link as a Keras model."""

import subprocess
import sys

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import APSK, gaussian, pair_covariance, relative
from tests.sionna.modes import tensor, to_numpy

import keras  # isort: skip
from sionna import phy  # isort: skip
from slp_blocks import keras as layers  # isort: skip
from slp_blocks import sionna as blocks  # isort: skip

pytestmark = pytest.mark.sionna
phy.config.seed = 0  # Sionna 2 draws the pilots from it.
GRID = phy.ofdm.ResourceGrid(
    6, 12, 15e3, 1, 2, 3, (2, 1), True, "kronecker", pilot_ofdm_symbol_indices=[1]
)
STREAMS = phy.mimo.StreamManagement(np.ones((2, 1), int), 2)
LOAD = """
import sys; sys.modules["sionna"] = None
import keras, numpy as np, slp_blocks.keras
out = keras.saving.load_model("model.keras")(list(np.load("inputs.npz").values()))
np.savez("outputs.npz", *map(keras.ops.convert_to_numpy, out))
"""


def drawn(points):
    """The symbols, and the inputs x, h and h_jam."""
    rng = np.random.default_rng(0)
    s = rng.choice(slp.constellation(points).points, (3, 1, 2, 40)).astype(np.complex64)
    h, h_jam = gaussian(rng, 3, 2, 1, 1, 4, 1, 1) + np.zeros(12), gaussian(rng, 3, 2, 1, 2)
    x = to_numpy(phy.ofdm.ResourceGridMapper(GRID)(tensor(s)))
    return s, [array.astype(np.complex64) for array in (x, h, h_jam)]


def symbolic(arrays):
    return [keras.Input(array.shape[1:], dtype="complex64") for array in arrays]


def test_a_link_decodes_and_gives_the_same_in_a_new_process_without_sionna(tmp_path):
    s, arrays = drawn("bpsk")
    x, h, h_jam = inputs = symbolic(arrays)
    jammer = layers.TimeDomainJammer(GRID, keras.Variable(100.0), angle=0.3, l_min=-1, seed=1)
    jam = jammer.covariance(h_jam)
    out = layers.OFDMPrecoder(GRID, STREAMS, "quiet-blp", "bpsk", power=30.0)(x, h, 0.1, jam)
    y = jammer(keras.ops.sum(h * out.x[:, None, None], axis=(3, 4)), h_jam)
    llr = layers.OFDMReceiver(GRID, STREAMS, "quiet-blp", "bpsk", output="bit")(y, 0.1, jam)
    model = keras.Model(inputs, [llr, y, jam, layers.Equalizer()(y, out.rx), *out])
    model.save(tmp_path / "model.keras")
    np.savez(tmp_path / "inputs.npz", *arrays)
    subprocess.run([sys.executable, "-c", LOAD], cwd=tmp_path, check=True)

    found = list(map(to_numpy, model(arrays)))
    assert [(None, *part.shape[1:]) for part in found] == list(model.output_shape)
    assert len(model.trainable_weights) == 1
    assert np.mean((found[0] > 0) != (s.real < 0)) < 0.02
    for theirs, ours in zip(np.load(tmp_path / "outputs.npz").values(), found, strict=True):
        np.testing.assert_allclose(theirs, ours, rtol=1e-5, atol=1e-6)


def test_the_precoder_is_sionnas_block_at_any_batch_size(tmp_path):
    arrays, given = drawn(APSK)[1][:2], (GRID, STREAMS, "rzf", [slp.constellation(APSK)] * 2)
    options = {"pilots": "precoded", "no_eff": "covariance", "return_effective_channel": True}
    inputs, power = symbolic(arrays), keras.Variable(1.0)
    out, h_eff = layers.OFDMPrecoder(*given, power=power, **options)(*inputs, 0.5)
    model = keras.Model(inputs, [*out, h_eff])
    power.assign(20.0)
    model.save(tmp_path / "model.keras")
    found = keras.saving.load_model(tmp_path / "model.keras").predict(arrays, 2, verbose=0)
    out, h_eff = blocks.OFDMPrecoder(*given, power=20.0, **options)(*map(tensor, arrays), 0.5)
    assert [(None, *part.shape[1:]) for part in found] == list(model.output_shape)
    for ours, theirs in zip(found, [*out, h_eff], strict=True):
        np.testing.assert_allclose(ours, to_numpy(theirs), rtol=1e-4, atol=1e-5)


def test_the_receiver_is_sionnas_block():
    y, given = 3j * drawn("qpsk")[1][0][:1].swapaxes(1, 2), (GRID, STREAMS, "zf", "qpsk")
    layer = layers.OFDMReceiver.from_config(layers.OFDMReceiver(*given).get_config())
    expected = blocks.OFDMReceiver(*given)(tensor(y), 0.125)
    specs = layer.compute_output_spec(y, 0.125)
    for ours, theirs, spec in zip(layer(y, 0.125), expected, specs, strict=True):
        assert spec.shape == tuple(ours.shape)
        assert relative(to_numpy(ours), to_numpy(theirs)) < 1e-5


def test_the_jamming_has_its_covariance():
    h_jam = drawn("bpsk")[1][2][:1, :1]
    jammer = layers.TimeDomainJammer(GRID, 4.0, 0.9, 0.3, 0.1, linewidth=0.01, seed=0)
    y = to_numpy(jammer(np.zeros((2000, 1, 1, 6, 12), np.complex64), h_jam))
    assert relative(pair_covariance(y), to_numpy(jammer.covariance(h_jam))[0]) < 0.15


@pytest.mark.parametrize("offset", [tensor(0.0), 0.2, keras.Variable(0.0)], ids=range(3))
@pytest.mark.parametrize("joint", [False, True])
def test_the_covariance_has_its_symbolic_shape(offset, joint):
    h_jam = np.ones((1, 2, 3, 2), np.complex64)
    for jammer in (
        layers.TimeDomainJammer(GRID, frequency_offset=offset),
        layers.ImproperJammer(1),
    ):
        spec = jammer.covariance(*symbolic([h_jam]), joint=joint)
        assert spec.shape[1:] == tuple(jammer.covariance(h_jam, joint=joint).shape[1:])


def test_mistakes_are_named_while_the_model_is_built():
    with pytest.raises(ValueError, match="resource_grid = 12 must be Sionna's ResourceGrid"):
        layers.TimeDomainJammer(12)
    with pytest.raises(ValueError, match="constellation lists 3 constellations"):
        layers.OFDMPrecoder(GRID, STREAMS, "zf", ["qpsk"] * 3, power=1.0)
    x, h, _ = drawn("qpsk")[1]
    with pytest.raises(ValueError, match="with the 8 effective subcarriers"):
        layers.OFDMPrecoder(GRID, STREAMS, "zf", "qpsk", power=1.0)(*symbolic([x, h[..., :8]]), 1.0)
