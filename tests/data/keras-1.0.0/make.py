"""Stored the files beside it, with release 1.0.0 (commit 344638c). Never run it with another."""

from pathlib import Path

import keras
import numpy as np

from slp_blocks import keras as layers


def build():
    """Every layer, with shared, trained and frozen variables. The last output is random."""
    bits, h = keras.Input((3, 128)), keras.Input((3, 4), dtype="complex64")
    h_jam = keras.Input((3,), dtype="complex64")
    jammer = layers.ImproperJammer(
        keras.Variable(7.5), keras.Variable(0.9, trainable=False), 0.25, seed=1
    )
    precoder = layers.Precoder("nc-slp", "qpsk", power=keras.Variable(90.0), margin=[1, 2, 0.5])
    jam = jammer.covariance(h_jam)
    out = precoder(layers.Mapper("qpsk")(bits), h, 1.0, jam, csi_error=1e-3)
    y = layers.Channel(seed=2)(out.x, h, 0.0)
    llr = layers.Demapper("qpsk", "maxlog")(layers.Equalizer()(y, out.rx), out.no_eff)
    s_hat, _ = layers.Receiver("nc-slp", "qpsk")(jammer(y, h_jam), 1.0, jam)
    return keras.Model([bits, h, h_jam], [jam, out.x, llr, s_hat])


if __name__ == "__main__":
    here, rng, model = Path(__file__).parent, np.random.default_rng(0), build()
    gains = [(rng.normal(size=(*s, 2)) @ [1, 1j]).astype("complex64") for s in ((2, 3, 4), (2, 3))]
    inputs = [rng.integers(0, 2, (2, 3, 128)).astype("float32"), *gains]
    model.save(here / "every_layer.keras")
    outputs = [keras.ops.convert_to_numpy(output) for output in model(inputs)[:3]]
    np.savez_compressed(here / "every_layer.npz", *inputs, *outputs)
