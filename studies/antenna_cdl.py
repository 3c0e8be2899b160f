"""One user with four antennas on a CDL channel: our links beside those of Sionna's own functions.

    python -m studies.antenna_cdl [grids]

One real-valued jammer of 10 dB acts in time, through a flat Rayleigh channel. Every link knows the
channel and the jammer's covariance, has no pilots, and sends 8 coded bits per resource element.
The table has the power at which 10 % of the grids carry less than 4 bits. It needs Sionna.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from slp_blocks import sionna as blocks
from slp_blocks.sionna.framework import phy, xp
from studies.antenna_links import CARRIER_HZ, SPACING_HZ, crossing, rate

SYMBOLS, SUBCARRIERS, CODED_BITS, JAMMER_POWER = 4, 72, 8, 10.0
NAMES = {1: "256qam", 2: "16qam", 4: "qpsk"}
OURS = [("pw-blp", "256qam", 1), ("pw-blp", "16qam", 2)]
OURS += [("quiet-blp", "16pam", 2), ("quiet-blp", "4pam", 4)]


def resource_grid(streams: int) -> Any:
    return phy.ofdm.ResourceGrid(SYMBOLS, SUBCARRIERS, SPACING_HZ, 1, streams, 6)


class Trial:
    def __init__(self, model: str, grids: int) -> None:
        phy.config.seed, tr38901, grid = 0, phy.channel.tr38901, resource_grid(1)
        arrays = [tr38901.AntennaArray(1, n, "dual", "cross", "38.901", CARRIER_HZ) for n in (2, 4)]
        paths = tr38901.CDL(model, 100e-9, CARRIER_HZ, *arrays, "downlink")(grids, 1, 1.0)
        frequencies = phy.channel.subcarrier_frequencies(SUBCARRIERS, SPACING_HZ)
        self.h = phy.channel.cir_to_ofdm_channel(frequencies, *paths, normalize=True)
        self.h_jam = phy.utils.complex_normal([grids, 1, 4, 1])
        self.jammer = blocks.TimeDomainJammer(grid, JAMMER_POWER)
        noise = phy.utils.complex_normal([grids, 1, 4, SYMBOLS, SUBCARRIERS])
        self.noise = self.jammer(noise, self.h_jam)
        self.bits = phy.mapping.BinarySource()([grids, 1, SYMBOLS * SUBCARRIERS * CODED_BITS])

    def mapped(self, name: str, streams: int) -> Any:
        symbols = phy.mapping.Mapper(constellation=blocks.constellation(name))(self.bits)
        return xp.reshape(symbols, (-1, 1, streams, SYMBOLS, SUBCARRIERS))

    def received(self, x: Any) -> Any:
        return phy.channel.ApplyOFDMChannel()(x, self.h) + self.noise

    def outage_db(self, llr: Callable[[float], Any]) -> float:
        bits = xp.to_numpy(self.bits)

        def excess(power_db: float) -> float:
            found = xp.to_numpy(llr(10 ** (power_db / 10))).reshape(bits.shape)
            return np.quantile(rate(found, bits, SYMBOLS * SUBCARRIERS), 0.1) - CODED_BITS / 2

        return crossing(excess, 3.0)


def ours(trial: Trial, design: str, name: str, streams: int) -> float:
    grid, s = resource_grid(streams), trial.mapped(name, streams)
    link = grid, phy.mimo.StreamManagement(np.ones((1, 1), int), streams), design, name
    combiner, demapper = (
        blocks.OFDMCombiner(grid, name, streams),
        blocks.Demapper("app", constellation=name),
    )
    seen = combiner(trial.h, 1.0, trial.jammer.covariance(trial.h_jam, joint=True))

    def llr(power: float) -> Any:
        out = blocks.OFDMPrecoder(*link, power=power)(s, seen.h, seen.no, seen.jam)
        y = combiner.combine(trial.received(out.x), seen.w)
        return demapper(blocks.Equalizer()(y, out.rx), out.no_eff)

    return trial.outage_db(llr)


def sionnas(trial: Trial, beams: str, streams: int) -> float:
    """``lmmse_equalizer`` is what ``LMMSEEqualizer`` applies to each resource element.

    ``RZFPrecoder`` needs one stream for each receive antenna. Fewer streams are sent on the
    channel's strongest singular vectors, for which Sionna has no block.
    """
    name, h = NAMES[streams], xp.to_numpy(trial.h)[:, 0, :, 0, :, 0].transpose(0, 3, 1, 2)
    s, g = xp.to_numpy(trial.mapped(name, streams))[:, 0], xp.to_numpy(trial.h_jam)[:, 0]
    covariance = (np.eye(4) + JAMMER_POWER * g @ g.conj().swapaxes(1, 2))[:, None, None]
    singular = np.linalg.svd(h)[2][:, :, :streams].conj().swapaxes(2, 3)
    demapper = phy.mapping.Demapper("app", constellation=blocks.constellation(name))

    def llr(power: float) -> Any:
        matrix = singular
        if beams == "RZF":  # With the regularisation that suits what is left after the equaliser.
            matrix = xp.to_numpy(phy.mimo.rzf_precoding_matrix(xp.asarray(h), streams / power))
        matrix = (matrix * np.sqrt(power / streams)).astype(np.complex64)
        y = trial.received(xp.asarray(np.einsum("bfms,bstf->bmtf", matrix, s)[:, None]))
        y = xp.to_numpy(y)[:, 0].transpose(0, 2, 3, 1)
        told = [
            np.broadcast_to(v, (*y.shape, v.shape[-1])) for v in ((h @ matrix)[:, None], covariance)
        ]
        found = phy.mimo.lmmse_equalizer(*[xp.asarray(v.astype(np.complex64)) for v in (y, *told)])
        return demapper(*[xp.permute_dims(v, (0, 3, 1, 2)) for v in found])

    return trial.outage_db(llr)


def main(grids: int = 128) -> None:
    trials = [Trial(model, grids) for model in "BD"]
    print("| Link | CDL-B | CDL-D |\n|---|---|---|")
    rows = [(sionnas, "RZF", 4), *[(sionnas, "SVD", streams) for streams in NAMES]]
    for need, *link in rows + [(ours, *link) for link in OURS]:
        found = " | ".join(f"{need(trial, *link):.1f}" for trial in trials)
        print(f"| {' '.join(map(str, link))} | {found} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
