"""What lies between the two ends of the OFDM study: Sionna's channels, noise and jamming.

Each realisation is seeded and kept, so all links and powers meet the same ones. ``no`` is 1.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from slp_blocks.simulation.link.framework import phy, xp
from slp_blocks.sionna import ImproperJammer, TimeDomainJammer, estimate_jammer

USERS, ANTENNAS, CARRIER, DELAY_SPREAD, JAMMER_POWER = 4, 8, 3.5e9, 100e-9, 10.0
#: Resource grids in one call of a block.
BATCH = 32

phy.config.seed = 0  # Sionna draws the pilots.
GRID = phy.ofdm.ResourceGrid(
    num_ofdm_symbols=14,
    fft_size=72,
    subcarrier_spacing=15e3,
    num_streams_per_tx=USERS,
    cyclic_prefix_length=6,
    pilot_pattern="kronecker",
    pilot_ofdm_symbol_indices=[2, 11],
)
#: By the number of receivers.
STREAMS = {n: phy.mimo.StreamManagement(np.ones((n, 1), int), USERS) for n in (1, USERS)}


class Scene(NamedTuple):
    #: "UMi" or "UMi, path loss" with four users, or "CDL-A" to "CDL-E" with one of four antennas.
    channel: str = "UMi"
    jammed: bool = True
    impropriety: float = 1.0
    taps: int = 1
    offset: float = 0.0
    #: What both ends know of the jammer: "all", "no offset", or "silence" for 14 silent symbols.
    known: str = "all"
    #: In m/s. The base station knows the channel of the first symbol.
    speed: float = 0.0
    #: Whether the users' motion also shifts the jammer, whose path has a random direction.
    jammer_doppler: bool = False
    #: In place of a jammer in time, one of impropriety 1 on each subcarrier.
    per_subcarrier: bool = False

    @property
    def streams(self) -> Any:
        return STREAMS[1 if self.channel.startswith("CDL") else USERS]


class Realisation(NamedTuple):
    h: Any
    #: Noise and jamming on the received grid.
    noise: Any
    #: Their power at each user.
    total: Any
    jam: Any


@cache
def _model(name: str) -> Any:
    models = phy.channel.tr38901
    if name.startswith("CDL"):
        arrays = [
            models.AntennaArray(1, count // 2, "dual", "cross", "38.901", CARRIER)
            for count in (USERS, ANTENNAS)
        ]
        return models.CDL(name[-1], DELAY_SPREAD, CARRIER, *arrays, "downlink")
    arrays = [models.PanelArray(1, n, "single", "V", "omni", CARRIER) for n in (1, ANTENNAS)]
    return models.UMi(CARRIER, "low", *arrays, "downlink", name != "UMi", name != "UMi")


@cache
def channel(name: str, speed: float, batch: int) -> Any:
    """``h``, where each receiver has unit mean gain. Under path loss, the weakest one has."""
    phy.config.seed, model = 1000 + batch, _model(name)
    if name.startswith("UMi"):
        speeds = {"min_ut_velocity": speed, "max_ut_velocity": speed}
        model.set_topology(*phy.channel.gen_single_sector_topology(BATCH, USERS, "umi", **speeds))
    steps, rate = GRID.num_ofdm_symbols if speed else 1, 1 / GRID.ofdm_symbol_duration
    paths = model(BATCH, steps, rate) if name.startswith("CDL") else model(steps, rate)
    a, tau = map(xp.to_numpy, paths)
    frequencies = phy.channel.subcarrier_frequencies(GRID.fft_size, GRID.subcarrier_spacing)
    # The sum of Sionna's cir_to_ofdm_channel, as a matrix product.
    turns = np.exp(-2j * np.pi * tau[:, :, None, :, None, :, None] * xp.to_numpy(frequencies))
    h = a.swapaxes(-1, -2) @ turns
    gain = np.mean(abs(h) ** 2, axis=(2, 3, 4, 5, 6), keepdims=True)
    if name == "UMi, path loss":
        gain = gain.min(axis=1, keepdims=True)
    return xp.asarray((h / np.sqrt(gain)).astype(np.complex64))


@cache
def realise(scene: Scene, batch: int) -> Realisation:
    h = channel(scene.channel, scene.speed, batch)
    phy.config.seed, rng = 2000 + batch, np.random.default_rng(batch)
    users, gaussian = list(h.shape[:3]), phy.utils.complex_normal
    noise, silence = gaussian([2, *users, GRID.num_ofdm_symbols, GRID.fft_size])
    if not scene.jammed:
        return Realisation(h, noise, xp.asarray(np.ones(users, np.float32)), None)
    h_jam = gaussian([*users, scene.taps], 1 / scene.taps)
    total = 1 + JAMMER_POWER * xp.sum(xp.abs(h_jam) ** 2, axis=-1)
    if scene.per_subcarrier:
        flat = ImproperJammer(JAMMER_POWER, ofdm=True)
        return Realisation(
            h, flat(noise, h_jam[..., None]), total, flat.covariance(h_jam[..., None])
        )
    jammer = TimeDomainJammer(GRID, JAMMER_POWER, scene.impropriety, 0.0, scene.offset)
    time = (np.arange(GRID.num_time_samples) - (GRID.num_time_samples - 1) / 2) / GRID.bandwidth
    doppler = scene.speed * CARRIER / 3e8 * np.cos(rng.uniform(0, np.pi, [*users, 1]))
    turn = xp.asarray(np.exp(2j * np.pi * scene.jammer_doppler * doppler * time).astype("F"))
    demodulate = phy.ofdm.OFDMDemodulator(GRID.fft_size, 0, GRID.cyclic_prefix_length)
    noise += demodulate(turn * jammer(0 * turn, h_jam))
    if scene.known == "silence":
        jam = estimate_jammer(jammer(silence, h_jam), 1.0)
    elif scene.known == "no offset":
        jam = TimeDomainJammer(GRID, JAMMER_POWER, scene.impropriety).covariance(h_jam)
    else:
        jam = jammer.covariance(h_jam)
    return Realisation(h, noise, total, jam)
