"""Trains four points through pw-blp, an improper jammer and the demapper that knows the ellipse.

It runs under Sionna 1 and Sionna 2. The measure is the information in the LLRs, in bits per symbol
and user, which a good code can come near. The users are genie-aided.
"""

import numpy as np
import sionna
from sionna import phy

from slp_blocks.sionna import Demapper, Equalizer, ImproperJammer, Precoder, constellation

USERS, ANTENNAS, LENGTH, RATE = 4, 8, 16, 1.0
TRAINING_DB, POWERS_DB = 3.0, np.arange(-3.0, 9.1, 3.0)

if sionna.__version__.startswith("1."):
    import tensorflow as tf

    tf.get_logger().setLevel("ERROR")  # It warns at each gradient of a cast from real to complex.
    to_complex, softplus, mean = tf.complex, tf.nn.softplus, tf.reduce_mean

    def minimise(loss, start, steps):
        weights, adam = tf.Variable(start), tf.keras.optimizers.Adam(0.05)

        @tf.function(autograph=False)
        def step():
            with tf.GradientTape() as tape:
                value = loss(weights)
            adam.apply_gradients([(tape.gradient(value, weights), weights)])

        adam.build([weights])
        for _ in range(steps):
            step()
        return weights.numpy()

else:
    import torch

    to_complex, softplus, mean = torch.complex, torch.nn.functional.softplus, torch.mean

    def minimise(loss, start, steps):
        weights = torch.tensor(start, requires_grad=True)
        adam = torch.optim.Adam([weights], 0.05)
        for _ in range(steps):
            adam.zero_grad()
            loss(weights).backward()
            adam.step()
        return weights.detach().numpy()


def along_best_axis(y, clean, s, jam):
    """The best linear receiver for real symbols. A precoder's rx keeps only one fixed axis."""
    gains = clean @ np.linalg.pinv(s.real)  # From each user's symbol to each user.
    gains = np.stack([gains.real, gains.imag], axis=2)
    own = np.einsum("bkak->bka", gains)[..., None]
    error = jam + np.eye(2) / 2 + gains @ gains.swapaxes(2, 3) - own @ own.swapaxes(2, 3)
    weights = np.linalg.solve(error, own)
    snr = np.sum(weights * own, axis=2)
    return (weights[:, :, 0] * y.real + weights[:, :, 1] * y.imag) / snr + 0j, 2 / snr


class Link(phy.Block):
    """The noise has the variance 1, and the jammer is 10 dB above it."""

    def __init__(self, design, points, power_db):
        super().__init__()
        self.source, self.is_real = phy.mapping.BinarySource(), not points().numpy().imag.any()
        self.mapper = phy.mapping.Mapper(constellation=points)
        self.precoder = Precoder(design, points, power=10 ** (power_db / 10), no_eff="covariance")
        self.jammer, self.awgn = ImproperJammer(power=10.0), phy.channel.AWGN()
        self.equalizer, self.demapper = Equalizer(), Demapper("app", constellation=points)

    def call(self, channels):
        """The information in the LLRs, on this many new Rayleigh channels."""
        h = phy.utils.complex_normal([channels, USERS, ANTENNAS])
        h_jam = phy.utils.complex_normal([channels, USERS])
        bits = self.source([channels, USERS, 2 * LENGTH])
        s, jam = self.mapper(bits), self.jammer.covariance(h_jam)
        out = self.precoder(s, h, 1.0, jam)
        y = self.awgn(self.jammer(h @ out.x, h_jam), 1.0)
        if self.is_real:
            llr = self.demapper(*along_best_axis(*[a.numpy() for a in (y, h @ out.x, s, jam)]))
        else:
            llr = self.demapper(self.equalizer(y, out.rx), out.no_eff)
        return 2 * (1 - mean(softplus((1 - 2 * bits) * llr)) / np.log(2))


def train(start, steps=60):
    points = phy.mapping.Constellation("custom", 2, points=start, normalize=True, center=True)
    link = Link("pw-blp", points, TRAINING_DB)

    def loss(weights):
        points.points = to_complex(weights[0], weights[1])  # All three blocks follow this.
        return -link(128)

    real, imag = minimise(loss, np.array([start.real, start.imag], np.float32), steps)
    trained = real + 1j * imag - np.mean(real + 1j * imag)
    return trained / np.sqrt(np.mean(abs(trained) ** 2))


def needed_power_db(design, points, channels=2000):
    """The power at which the LLRs hold RATE bits per symbol."""
    information = []
    for power_db in POWERS_DB:
        phy.config.seed = 2  # The same channels for all, and not those of the training.
        information.append(float(Link(design, constellation(points), power_db)(channels)))
    return np.interp(RATE, information, POWERS_DB, left=np.nan, right=np.nan)


if __name__ == "__main__":
    phy.config.seed = 1
    start = np.random.default_rng(0).standard_normal((4, 2)) @ [1, 1j]
    trained = train(start)
    print("The points' radii:", *np.round(abs(trained), 2))
    print("Their angles in degrees:", *np.round(np.angle(trained, deg=True)))
    for label, design, points in (
        ("random-start", "pw-blp", start),
        ("trained", "pw-blp", trained),
        ("qpsk", "pw-blp", "qpsk"),
        ("4pam", "pw-blp", "4pam"),
        ("quiet-4pam", "quiet-blp", "4pam"),
    ):
        print(f"{label:<13}{design:<10} needs, in dB: {needed_power_db(design, points):.2f}")
