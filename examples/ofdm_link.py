"""A coded OFDM downlink in the time domain under a real-valued jammer, with and without pairs.

The baseline is naive-blp, the linear MMSE precoder that ignores the jammer.
Each link sends one information bit per data element, and has the same power over the whole grid.
Both have the same receiver, which demaps each subcarrier together with its mirror.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sionna import phy
from sionna.phy.channel import tr38901

from slp_blocks.sionna import OFDMPrecoder, OFDMReceiver, TimeDomainJammer, constellation

GRIDS, USERS, ANTENNAS, CARRIER, NO, JAMMER_POWER = 24, 4, 8, 3.5e9, 1.0, 10.0
FFT_SIZE, SPACING, L_MIN, L_MAX = 72, 15e3, -2, 4
phy.config.seed = 1

grid = phy.ofdm.ResourceGrid(
    num_ofdm_symbols=14,
    fft_size=FFT_SIZE,
    subcarrier_spacing=SPACING,
    num_streams_per_tx=USERS,
    cyclic_prefix_length=L_MAX - L_MIN,
    pilot_pattern="kronecker",
    pilot_ofdm_symbol_indices=[2, 11],
)
streams = phy.mimo.StreamManagement(np.ones((USERS, 1), int), USERS)
encoder = phy.fec.ldpc.LDPC5GEncoder(k=int(grid.num_data_symbols), n=2 * int(grid.num_data_symbols))
decoder = phy.fec.ldpc.LDPC5GDecoder(encoder)
bits = phy.mapping.BinarySource()([GRIDS, 1, USERS, encoder.k])

# The 3GPP urban micro channel without path loss. It is constant over a grid, so h has one symbol.
arrays = [tr38901.PanelArray(1, n, "single", "V", "omni", CARRIER) for n in (1, ANTENNAS)]
model = tr38901.UMi(CARRIER, "low", *arrays, "downlink", False, False)
model.set_topology(*phy.channel.gen_single_sector_topology(GRIDS, USERS, "umi"))
paths = model(1, grid.bandwidth)
h_time = phy.channel.cir_to_time_channel(grid.bandwidth, *paths, L_MIN, L_MAX, normalize=True)
h = phy.channel.time_to_ofdm_channel(h_time, phy.ofdm.ResourceGrid(1, FFT_SIZE, SPACING), L_MIN)

jammer = TimeDomainJammer(grid, JAMMER_POWER, impropriety=1.0, l_min=L_MIN)
h_jam = phy.utils.complex_normal([GRIDS, USERS, 1, 1])  # One tap to each user.
jam = jammer.covariance(h_jam)

modulator = phy.ofdm.OFDMModulator(grid.cyclic_prefix_length)
channel = phy.channel.ApplyTimeChannel(grid.num_time_samples, L_MAX - L_MIN + 1)
demodulator = phy.ofdm.OFDMDemodulator(FFT_SIZE, L_MIN, grid.cyclic_prefix_length)


def bler(design, modulation, power_db):
    precoder = OFDMPrecoder(
        grid, streams, design, modulation, power=10 ** (power_db / 10), pilots="precoded"
    )
    receiver = OFDMReceiver(grid, streams, design, modulation, output="bit")

    symbols = phy.mapping.Mapper(constellation=constellation(modulation))(encoder(bits))
    x = precoder(phy.ofdm.ResourceGridMapper(grid)(symbols), h, NO, jam).x
    y = demodulator(jammer(channel(modulator(x), h_time, NO), h_jam))
    return float(phy.utils.compute_bler(bits, decoder(receiver(y, NO, jam))))


def compare(baseline_db=range(2, 14, 2), pairs_db=range(5), plot=Path("results/ofdm_link.png")):
    figure, curves = Figure(figsize=(5, 3.5), layout="constrained"), {}
    ax = figure.subplots()
    for name, modulation, powers_db in (
        ("naive-blp", "qpsk", baseline_db),
        ("quiet-blp", "4pam", pairs_db),
    ):
        curves[name] = [bler(name, modulation, power_db) for power_db in powers_db]
        for power_db, value in zip(powers_db, curves[name], strict=True):
            print(f"{name:<9} at {power_db:>2} dB: BLER {value:.3f}")
        ax.plot(powers_db, curves[name], "o-", label=name)
    ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel="Transmit power over the noise (dB)", ylabel="Block error rate")
    ax.grid(alpha=0.3)
    ax.legend()
    plot.parent.mkdir(exist_ok=True)
    figure.savefig(plot, dpi=150)
    print(f"The plot is {plot}.")
    return curves


if __name__ == "__main__":
    compare()
