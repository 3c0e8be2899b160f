"""Trains the jammer's covariance against a precoder. On torch, set KERAS_BACKEND=torch.

The jammer wants the base station to spend as much power as possible. The gradient passes through
the precoder's optimisation. Against users who whiten, the jammer learns to be circular.
"""

import keras
import numpy as np
from keras import ops

import slp_blocks as slp
from slp_blocks.keras import Precoder

BATCH, USERS, ANTENNAS, LENGTH = 64, 4, 6, 20


class PowerAgainstJammer(keras.Model):
    def __init__(self, design):
        super().__init__()
        self.precoder = Precoder(design, "qpsk", target_ser=1e-3)
        self.logit = self.add_weight(shape=(), initializer=keras.initializers.Constant(3.0))
        self.angle = self.add_weight(shape=(), initializer="zeros")

    @property
    def impropriety(self):
        return ops.sigmoid(self.logit)

    def call(self, inputs):
        s, h, h_jam = inputs
        q = slp.improper_covariance(self.impropriety, self.angle.value)
        x = self.precoder(s, h, 1.0, slp.jammer_covariance(h_jam, 10.0, q)).x
        power_db = 10 * ops.log10(ops.mean(ops.real(x) ** 2 + ops.imag(x) ** 2) * ANTENNAS)
        self.add_loss(-power_db)
        return power_db


rng = np.random.default_rng(1)
gains = rng.standard_normal((BATCH, USERS, ANTENNAS + 1, 2)).view(complex)[..., 0] / np.sqrt(2)
symbols = rng.choice(slp.constellation("qpsk").points, (BATCH, USERS, LENGTH))
inputs = [a.astype(np.complex64) for a in (symbols, gains[..., 1:], gains[..., 0])]

model = PowerAgainstJammer("pw-slp")
model.compile(keras.optimizers.Adam(0.2))
for step in range(61):
    impropriety = ops.convert_to_numpy(model.impropriety)
    loss = model.train_on_batch(inputs)
    model.reset_metrics()
    if step % 15 == 0:
        print(f"step-{step:<3} impropriety {impropriety:.2f}, transmit power in dB {-loss:.2f}")
