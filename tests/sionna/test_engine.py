"""The runner's Sionna engine."""

import os
import subprocess
import sys

import numpy as np
import pytest

from slp_blocks.simulation.link import engines
from tests.cases import ROOT
from tests.flows import SMALL, command, refusal, rows

pytest.importorskip("sionna")
pytestmark = pytest.mark.sionna
CODED = """
blocks = 60
[[precoder]]
design = "zf"
power = 2
[channel]
model = "awgn"
users = 2
[code]
type = "ldpc5g"
k = 100
n = 301
[sweep]
channel.ebno_db = [-2, 6]
"""


def test_uncoded_counts_are_those_of_the_numpy_engine(tmp_path):
    text = SMALL + "".join(
        f'[[precoder]]\ndesign = "{design}"\nmodulation = "{name}"\n'
        for design, name in [("pw-blp", "16qam"), ("nc-msm", "8psk"), ("quiet-axis", "4pam")]
    )
    text += '[[precoder]]\ndesign = "rzf"\nmodulation = "16qam"\ndemapper = "improper"\n'
    text += '[[precoder]]\ndesign = "rzf"\nmodulation = [[-3, 0], [-1, 0], [2, 0], [4, 0]]\n'
    text += "streams = 2\n"
    text += "[estimation]\nsilent_samples = 9\ncsi_error_db = -20"
    ours, theirs = [rows(tmp_path, text, engine=name) for name in ("numpy", "sionna")]
    assert all(row["bit_errors"] for row in ours)
    assert theirs == ours


@pytest.mark.parametrize("modulation", ["qpsk", "8psk"])
def test_a_padded_code_counts_information_bits(modulation, tmp_path):
    below, above = rows(
        tmp_path, CODED, "--set", f"mapper.modulation={modulation}", engine="sionna"
    )
    assert below["bits"] == 60 * 2 * 100
    # -2 dB is under Shannon's limit. At 6 dB the decoder mends every symbol error.
    assert below["bler"] > 0.9
    assert above["ser"] > 0.05
    assert above["bit_errors"] == 0


def test_the_codec_decides_as_sionnas_eager_decoder():
    from slp_blocks.sionna.framework import phy, xp

    rng, codec = np.random.default_rng(0), engines._codec(100, 301)
    bits = rng.integers(0, 2, (3, 100, 100), np.int8)
    encoder = phy.fec.ldpc.LDPC5GEncoder(100, 301)
    words = xp.to_numpy(encoder(xp.asarray(bits.astype(np.float32))))
    assert (codec.encode(bits) == words).all()
    variance = rng.uniform(0.7, 1.8, (3, 100, 1))
    llr = 2 * rng.normal(2 * words - 1, np.sqrt(variance)) / variance
    theirs = xp.to_numpy(phy.fec.ldpc.LDPC5GDecoder(encoder)(xp.asarray(llr.astype(np.float32))))
    ours, lost = codec.decode(llr), (theirs != bits).any(axis=2)
    assert 0.1 < lost.mean() < 0.5
    assert ((ours != bits).any(axis=2) == lost).all()
    # XLA rounds exp and log in its own way, which a word that never settles can amplify.
    assert (ours != theirs).sum() <= 0.01 * (theirs != bits).sum()


def test_a_code_that_does_not_exist(tmp_path, capsys):
    line = refusal(capsys, command(tmp_path, CODED, "--set", "code.k=5", engine="sionna"))
    assert "code.k = 5 with code.n = 301 is no 5G LDPC code" in line


@pytest.mark.filterwarnings("error:The faster LDPC")
def test_the_lowest_rate_of_a_base_graph():
    rng, codec = np.random.default_rng(0), engines._codec(720, 3600)
    bits = rng.integers(0, 2, (2, 720), np.int8)
    assert (codec.decode(2 * rng.normal(2.0 * codec.encode(bits) - 1) / 1.0) == bits).all()


def test_another_order_of_the_edges_falls_back_to_sionnas_decoder(monkeypatch):
    from slp_blocks.simulation.link import codec as module

    def reordered(decoder, iterate=module._propagation):
        inner = iterate(decoder)
        return lambda llr, messages: inner(
            llr, module.xp.concat([messages[:, 1:], messages[:, :1]], axis=1)
        )

    monkeypatch.setattr(module, "_propagation", reordered)
    rng, codec = np.random.default_rng(0), module.Codec(20, 40)
    bits = rng.integers(0, 2, (3, 20), np.int8)
    with pytest.warns(UserWarning, match="Sionna's own is used"):
        assert (codec.decode(8.0 * codec.encode(bits) - 4) == bits).all()


def test_the_callers_seeds_and_environment_stay():
    """Only a process that has not imported Sionna yet shows it."""
    script = """
import importlib.util, os, random, numpy as np, slp_blocks as slp
states = [random.getstate, lambda: np.random.get_state()[1].tolist()]
if importlib.util.find_spec("torch"):
    import torch
    torch.manual_seed(5)
    states += [torch.initial_seed, lambda: torch.get_rng_state().tolist()]
before = [state() for state in states]
link = dict(blocks=1, ofdm={}, channel=dict(model="tdl-a", users=1))
slp.simulate(link | dict(precoder=dict(design="rzf", power=2)), engine="numpy")
assert [state() for state in states] == before
assert os.environ.get("TF_CPP_MIN_LOG_LEVEL") in (None, "1")  # TensorFlow's own default.
"""
    plain = {name: value for name, value in os.environ.items() if not name.startswith("TF_")}
    done = subprocess.run([sys.executable, "-c", script], env=plain, cwd=ROOT, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()[-500:]


def test_a_plug_ins_hash_follows_its_networks_weights():
    import keras

    from slp_blocks.precoding.plugins.fingerprint import digest
    from slp_blocks.sionna.framework import ON_TORCH

    class Scaled(keras.layers.Layer):
        def __init__(self, gain):
            super().__init__()
            self._gain = gain

        def call(self, x):
            return self._gain * x

    def layers(weight, activation="relu", gain=1):
        dense = keras.layers.Dense(1, activation)
        model = keras.Sequential([keras.Input((1,)), dense, Scaled(gain)])
        dense.set_weights([np.full((1, 1), weight), np.zeros(1)])
        return model

    makers = [layers, lambda v: layers(1, ["relu", "tanh"][v - 1]), lambda v: layers(1, gain=v)]
    makers.append(lambda v: keras.Variable(float(v)))
    if ON_TORCH:
        import torch

        def module(weight, dtype=torch.float32):
            net = torch.nn.Sequential(torch.nn.Linear(1, 1, bias=False, dtype=dtype))
            torch.nn.init.constant_(net[0].weight, weight)
            return net

        makers += [module, lambda v: module(v, torch.bfloat16), torch.nn.LeakyReLU]
        makers += [lambda v: torch.tensor(1j * v).conj(), lambda v: torch.jit.script(module(v))]
    else:
        import tensorflow as tf

        makers += [tf.Variable, tf.constant, lambda v: tf.function(lambda: v)]

    def hash_of(state):
        return digest(lambda: state)

    for index, make in enumerate(makers):
        assert hash_of(make(1)) == hash_of(make(1)) != hash_of(make(2)), index
