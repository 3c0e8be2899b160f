"""Sionna's 5G LDPC code over a flat link, with one codeword per user and channel realisation.

The users are blind, and demap with their noise's ellipse.
"""

from sionna import phy

from slp_blocks.sionna import ImproperJammer, Precoder, Receiver

BATCH, USERS, ANTENNAS, NO, POWER = 50, 8, 8, 1.0, 40.0

source, mapper = phy.mapping.BinarySource(), phy.mapping.Mapper("qam", 2)
encoder = phy.fec.ldpc.LDPC5GEncoder(k=100, n=200)
decoder = phy.fec.ldpc.LDPC5GDecoder(encoder)
jammer, awgn = ImproperJammer(10.0, impropriety=1.0), phy.channel.AWGN()

# The first two are linear, and the last two symbol-level. The first ignores the jammer.
for design in ("naive-blp", "pw-blp", "pw-slp", "pw-ci-mmse"):
    phy.config.seed = 1  # The same channels for every design.
    bits = source([BATCH, USERS, encoder.k])
    h = phy.utils.complex_normal([BATCH, USERS, ANTENNAS])
    h_jam = phy.utils.complex_normal([BATCH, USERS])

    jam = jammer.covariance(h_jam)
    out = Precoder(design, "qpsk", power=POWER)(mapper(encoder(bits)), h, NO, jam)
    y = awgn(jammer(h @ out.x, h_jam), NO)
    decoded = decoder(Receiver(design, "qpsk", output="bit")(y, NO, jam))
    print(f"{design:<11} BLER {float(phy.utils.compute_bler(bits, decoded)):.3f}")
