"""Sionna's 3GPP channel models on a resource grid. Importing this imports Sionna."""

import inspect
import math
import threading
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ...backends import Array
from ...channel_files.source import normalized
from ..flowgraph.ofdm import Ofdm
from ..flowgraph.propagation import Channel
from ..flowgraph.schema import CDL, TDL
from ..flowgraph.sizes import channel_batch
from .draws import Draws, Purpose, generator
from .framework import ON_TORCH, VERSION, phy, seeded, xp

#: In double precision and on the CPU, so that no count depends on the worker that made a channel.
_WHERE = {"precision": "double", **({"device": "cpu"} if ON_TORCH else {})}
#: A worker's threads wait for the one that is making their batch.
_MAKING = threading.Lock()
#: From release 2.2 on, Sionna knows several releases of TR 38.901. Before, it has V16.1 alone.
_HAS_VERSIONS = "spec_version" in inspect.signature(phy.channel.tr38901.UMa.__init__).parameters


def check(channel: Channel) -> None:
    """Refuses a channel that this Sionna cannot draw."""
    if channel.spec_version != "16.1" and not _HAS_VERSIONS:
        raise ValueError(
            f"channel.spec_version = {channel.spec_version!r} needs Sionna 2.2 or later, but this "
            f"is Sionna {VERSION}, which has '16.1' alone. Drop the key, or upgrade Sionna."
        )


def _options(channel: Channel) -> dict[str, str]:
    check(channel)
    return _WHERE | ({"spec_version": channel.spec_version} if _HAS_VERSIONS else {})


def _arrays(channel: Channel) -> list[Any]:
    """A user's antennas and the base station's, each a row at half a wavelength."""
    return [
        phy.channel.tr38901.PanelArray(1, size, "single", "V", "omni", channel.carrier, **_WHERE)
        for size in (channel.receive_antennas, channel.antennas)
    ]


def _tdl(channel: Channel) -> Any:
    return phy.channel.tr38901.TDL(
        channel.model[-1].upper(), channel.delay_spread, channel.carrier, min_speed=channel.speed,
        max_speed=channel.speed, num_rx_ant=channel.receive_antennas, num_tx_ant=channel.antennas,
        **_options(channel),
    )  # fmt: skip


def _cdl(channel: Channel, bearings: Array) -> Any:
    """With the base station's array turned by one of ``bearings`` for each link."""
    orientations = xp.asarray(np.pad(bearings[:, None], ((0, 0), (0, 2))))
    model = phy.channel.tr38901.CDL(
        channel.model[-1].upper(), channel.delay_spread, channel.carrier, *_arrays(channel),
        "downlink", bs_orientation=orientations if ON_TORCH else None, min_speed=channel.speed,
        max_speed=channel.speed, **_options(channel),
    )  # fmt: skip
    if not ON_TORCH:
        # Sionna 1 takes one orientation for a whole batch, though its generator can do more.
        sample = model._cir_sampler

        def turned(*inputs: Any) -> Any:
            inputs[-1].tx_orientations = orientations[:, None]
            return sample(*inputs)

        model._cir_sampler = turned
    return model


@cache
def _require_bearings() -> None:
    """Sionna 1 turns each link only through a private part, so this looks at the outcome."""
    probe = Channel("cdl-d", 1, 2, 1, 1e-7, 3.5e9, 0.0, False, "none", "16.1")
    bearings = np.array([0.0, math.pi / 6])
    try:
        with seeded(0):
            gains = xp.to_numpy(_cdl(probe, bearings)(2, 1, 1.0)[0])
        # From one antenna to the next, the line of sight turns by π sin(bearing).
        first, second = gains.reshape(2, 2, -1)[:, :, 0].T
        turned = np.allclose(abs(np.angle(second / first)), math.pi * np.sin(bearings), atol=0.3)
    except AttributeError:
        turned = False
    if not turned:
        raise ValueError(
            f"Sionna {VERSION} does not turn the base station's array for each link of a CDL "
            "model, so all users would share one direction. Use Sionna 1.2 or 2.2, or another "
            "channel.model."
        )


def _low_loss_walls(channel: Channel, indoors: Array, rng: np.random.Generator) -> Array:
    """The amplitudes [draws, K] that make every Sionna's walls those of Table 7.4.3-2.

    Below 6 GHz, a Sionna with ``spec_version`` puts the fixed 20 dB of Table 7.4.3-3 in place of
    the low-loss model that was asked for. V19.2 keeps that, as Sionna draws it.
    """
    is_fixed = _HAS_VERSIONS and channel.carrier < 6e9
    if not (is_fixed and channel.path_loss and channel.spec_version == "16.1"):
        return np.ones(indoors.shape)
    ghz = channel.carrier / 1e9
    glass_db, concrete_db = 2 + 0.2 * ghz, 5 + 4 * ghz
    wall_db = 5 - 10 * np.log10(0.3 * 10 ** (-glass_db / 10) + 0.7 * 10 ** (-concrete_db / 10))
    loss_db = rng.normal(wall_db, 4.4, indoors.shape)
    return np.where(indoors, 10 ** ((20 - loss_db) / 20), 1.0)


def _line_of_sight(model: str, distance: Array, indoors: Array, rng: np.random.Generator) -> Array:
    """Who has one [draws, K], by Table 7.4.2-1 for users below 13 m, as Sionna 1 draws it.

    There no user indoors has one up to the wall. Sionna 2.2 would give it to some, and so raise
    UMi's median gain by 8 dB.
    """
    near, decay = np.minimum(18 / distance, 1), 36 if model == "umi" else 63
    probability = near + np.exp(-distance / decay) * (1 - near)
    return (rng.random(distance.shape) < probability) & ~indoors


def _cell(channel: Channel, draws: int, rng: np.random.Generator) -> tuple[Any, Array]:
    """With the users dropped anew into one sector for each draw, and who is indoors [draws, K]."""
    kind = phy.channel.tr38901.UMi if channel.model == "umi" else phy.channel.tr38901.UMa
    model = kind(
        channel.carrier, "low", *_arrays(channel), "downlink", enable_pathloss=channel.path_loss,
        enable_shadow_fading=channel.path_loss, **_options(channel),
    )  # fmt: skip
    speeds = {"min_ut_velocity": channel.speed, "max_ut_velocity": channel.speed}
    topology = phy.channel.gen_single_sector_topology(
        draws, channel.users, channel.model, **speeds, **_WHERE
    )
    users, station, indoors = [xp.to_numpy(topology[index]) for index in (0, 1, 5)]
    chosen = {}
    if _HAS_VERSIONS and channel.spec_version == "16.1":
        distance = np.linalg.norm((users - station)[..., :2], axis=2)
        chosen["los"] = xp.asarray(_line_of_sight(channel.model, distance, indoors, rng)[:, None])
    model.set_topology(*topology, **chosen)
    return model, indoors


def paths(seed: int, channel: Channel, grid: Ofdm, batch: int) -> tuple[Array, Array]:
    """Gains [draws, K, N·M, paths, 1 or symbols] and delays [draws, K, paths] of one batch."""
    draws, steps = channel_batch(channel, grid), grid.symbols if channel.speed else 1
    rng, links = generator(seed, Purpose.CHANNEL, 0, batch), draws * channel.users
    walls = np.ones((draws, channel.users))
    if channel.model in CDL and not ON_TORCH:
        _require_bearings()
    with seeded(int(rng.integers(2**63))):
        if channel.model in TDL:
            found = _tdl(channel)(links, steps, grid.symbol_rate)
        elif channel.model in CDL:
            bearings = rng.uniform(-math.pi, math.pi, links)
            found = _cdl(channel, bearings)(links, steps, grid.symbol_rate)
        else:
            cell, indoors = _cell(channel, draws, rng)
            found, walls = cell(steps, grid.symbol_rate), _low_loss_walls(channel, indoors, rng)
    gains, delays = map(xp.to_numpy, found)
    users, pairs = (draws, channel.users), channel.receive_antennas * channel.antennas
    gains = gains.reshape(*users, pairs, -1, steps) * walls[:, :, None, None, None]
    return gains, delays.reshape(*users, -1)


# All curves and points take their turn on a batch before the next one is made.
@lru_cache(maxsize=2)
def _batch(seed: int, channel: Channel, grid: Ofdm, batch: int) -> Array:
    gains, delays = paths(seed, channel, grid, batch)
    frequencies = grid.spacing * (np.arange(grid.fft_size) - grid.fft_size // 2)
    # Sionna's cir_to_ofdm_channel, without holding every path on every element.
    h = gains.swapaxes(3, 4) @ np.exp(-2j * np.pi * delays[:, :, None, :, None] * frequencies)
    h = normalized(h, channel.normalize, grid.used)
    return h.reshape(len(h), channel.outputs, channel.antennas, *h.shape[3:])


def responses(channel: Channel, grid: Ofdm, draws: Draws) -> Array:
    """[draws, K·N, M, 1 or symbols, fft_size]."""
    size = channel_batch(channel, grid)
    first, last = draws.start // size, -(-draws.stop // size)
    with _MAKING:
        h = np.concatenate([_batch(draws.seed, channel, grid, i) for i in range(first, last)])
    return h[draws.start - first * size : draws.stop - first * size]
