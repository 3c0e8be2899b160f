"""A link of Sionna's blocks and ours, under ``sim_ber``, for Sionna 1 and Sionna 2."""

import numpy as np
import sionna
from sionna import phy

from slp_blocks.sionna import Demapper, Equalizer, ImproperJammer, Precoder

USERS, ANTENNAS, LENGTH = 8, 8, 200


class Link(phy.Block):
    """The transmit power is 1 per user, and the jammer is 10 dB above the noise.

    The users are genie-aided, and demap with their noise's true ellipse.
    """

    def __init__(self, design):
        super().__init__()
        self.source, self.mapper = phy.mapping.BinarySource(), phy.mapping.Mapper("qam", 2)
        self.precoder = Precoder(design, "qpsk", power=USERS, no_eff="covariance")
        self.jammer, self.awgn = ImproperJammer(power=10.0, impropriety=1.0), phy.channel.AWGN()
        self.equalizer, self.demapper = Equalizer(), Demapper("app", "qam", 2)

    def call(self, batch_size, ebno_db):
        no = phy.utils.ebnodb2no(ebno_db, num_bits_per_symbol=2, coderate=1.0)
        h = phy.utils.complex_normal([batch_size, USERS, ANTENNAS])
        h_jam = phy.utils.complex_normal([batch_size, USERS], no)
        bits = self.source([batch_size, USERS, 2 * LENGTH])

        out = self.precoder(self.mapper(bits), h, no, self.jammer.covariance(h_jam))
        y = self.awgn(self.jammer(h @ out.x, h_jam), no)
        return bits, self.demapper(self.equalizer(y, out.rx), out.no_eff)


if __name__ == "__main__":
    mode = {"graph_mode": "graph"} if sionna.__version__.startswith("1.") else {}  # Or "xla".
    ebno_dbs = np.array([5.0, 10.0, 15.0])
    print("Eb/N0 (dB) ", *[f"{value:8.0f}" for value in ebno_dbs])
    for design in ("pw-blp", "naive-slp", "pw-slp"):
        phy.config.seed = 1  # The same channels for every design.
        ber, _ = phy.utils.sim_ber(
            Link(design), ebno_dbs, 100, 5, soft_estimates=True, verbose=False, **mode
        )
        print(f"{design:<11}", *[f"{float(value):8.2e}" for value in ber])
