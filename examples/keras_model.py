"""A Keras model from bits to LLRs. On torch, set KERAS_BACKEND=torch."""

import tempfile
from pathlib import Path

import keras
import numpy as np

from slp_blocks import keras as slp

USERS, ANTENNAS, LENGTH, NO = 8, 8, 200, 1.0


def build(design):
    bits = keras.Input((USERS, 2 * LENGTH), name="bits")
    h = keras.Input((USERS, ANTENNAS), dtype="complex64", name="h")
    h_jam = keras.Input((USERS,), dtype="complex64", name="h_jam")

    jammer = slp.ImproperJammer(10.0, seed=1)
    precoder = slp.Precoder(design, "qpsk", power=300.0, no_eff="covariance")
    out = precoder(slp.Mapper("qpsk")(bits), h, NO, jammer.covariance(h_jam))
    y = jammer(slp.Channel(seed=2)(out.x, h, NO), h_jam)
    llr = slp.Demapper("qpsk")(slp.Equalizer()(y, out.rx), out.no_eff)
    return keras.Model([bits, h, h_jam], llr)


def draw(count):
    rng = np.random.default_rng(1)
    pairs = rng.standard_normal((count, USERS, ANTENNAS + 1, 2), np.float32) * np.float32(0.5**0.5)
    gains = pairs.view(np.complex64)[..., 0]
    bits = rng.integers(0, 2, (count, USERS, 2 * LENGTH)).astype(np.float32)
    return [bits, gains[..., 1:], gains[..., 0]]


if __name__ == "__main__":
    inputs = draw(500)
    for design in ("pw-blp", "pw-slp"):
        with tempfile.TemporaryDirectory() as folder:
            build(design).save(Path(folder, "link.keras"))
            model = keras.saving.load_model(Path(folder, "link.keras"))
        llr = model.predict(inputs, batch_size=250, verbose=0)
        print(f"{design:<11} BER {np.mean((llr > 0) != inputs[0]):.2e}")
