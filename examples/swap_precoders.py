"""One link in NumPy. Only the design's name changes from line to line."""

import numpy as np

import slp_blocks as slp

BATCH, USERS, ANTENNAS, LENGTH, NO = 500, 8, 8, 200, 1.0
rng = np.random.default_rng(1)


def gaussian(*shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


qpsk, q = slp.constellation("qpsk"), slp.improper_covariance(impropriety=1.0)
bits = rng.integers(0, 2, (BATCH, USERS, LENGTH * qpsk.bits_per_symbol))
h, h_jam = gaussian(BATCH, USERS, ANTENNAS), gaussian(BATCH, USERS)
jam = slp.jammer_covariance(h_jam, power=10.0, q=q)
noise = slp.jamming(h_jam, 10.0, q, LENGTH, rng) + np.sqrt(NO) * gaussian(BATCH, USERS, LENGTH)

for design in ("rzf", "naive-blp", "pw-blp", "msm", "naive-slp", "nc-slp", "pw-ci-mmse", "pw-slp"):
    # With a covariance for no_eff, the genie-aided users demap with their noise's true ellipse.
    out = slp.precoder(design, qpsk, power=500.0, no_eff="covariance")(qpsk.map(bits), h, NO, jam)
    llr = qpsk.llr(slp.equalize(h @ out.x + noise, out.rx), out.no_eff)
    print(f"{design:<11} BER {np.mean((llr > 0) != bits):.2e}")
