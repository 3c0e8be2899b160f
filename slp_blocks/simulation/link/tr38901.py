"""Sionna's 3GPP channel models on a resource grid. Importing this imports Sionna."""

import math
import threading
from functools import lru_cache
from typing import Any

import numpy as np

from ...backends import Array
from ..flowgraph.ofdm import Ofdm
from ..flowgraph.propagation import Channel
from ..flowgraph.schema import CDL, TDL
from ..flowgraph.sizes import channel_batch
from .draws import Draws, Purpose, generator
from .framework import ON_TORCH, phy, seeded, xp

#: In double precision and on the CPU, so that no count depends on the worker that made a channel.
_WHERE = {"precision": "double", **({"device": "cpu"} if ON_TORCH else {})}
#: A worker's threads wait for the one that is making their batch.
_MAKING = threading.Lock()


def _arrays(channel: Channel) -> list[Any]:
    """A user's one antenna, and the base station's row at half a wavelength."""
    return [
        phy.channel.tr38901.PanelArray(1, size, "single", "V", "omni", channel.carrier, **_WHERE)
        for size in (1, channel.antennas)
    ]


def _tdl(channel: Channel) -> Any:
    return phy.channel.tr38901.TDL(
        channel.model[-1].upper(), channel.delay_spread, channel.carrier, min_speed=channel.speed,
        max_speed=channel.speed, num_tx_ant=channel.antennas, **_WHERE,
    )  # fmt: skip


def _cdl(channel: Channel, bearings: Array) -> Any:
    """With the base station's array turned by one of ``bearings`` for each link."""
    orientations = xp.asarray(np.pad(bearings[:, None], ((0, 0), (0, 2))))
    model = phy.channel.tr38901.CDL(
        channel.model[-1].upper(), channel.delay_spread, channel.carrier, *_arrays(channel),
        "downlink", bs_orientation=orientations if ON_TORCH else None, min_speed=channel.speed,
        max_speed=channel.speed, **_WHERE,
    )  # fmt: skip
    if not ON_TORCH:
        # Sionna 1 takes one orientation for a whole batch, though its generator can do more.
        sample = model._cir_sampler

        def turned(*inputs: Any) -> Any:
            inputs[-1].tx_orientations = orientations[:, None]
            return sample(*inputs)

        model._cir_sampler = turned
    return model


def _cell(channel: Channel, draws: int) -> Any:
    """With the users dropped anew into one sector for each draw."""
    kind = phy.channel.tr38901.UMi if channel.model == "umi" else phy.channel.tr38901.UMa
    model = kind(
        channel.carrier, "low", *_arrays(channel), "downlink", enable_pathloss=channel.path_loss,
        enable_shadow_fading=channel.path_loss, **_WHERE,
    )  # fmt: skip
    speeds = {"min_ut_velocity": channel.speed, "max_ut_velocity": channel.speed}
    model.set_topology(
        *phy.channel.gen_single_sector_topology(
            draws, channel.users, channel.model, **speeds, **_WHERE
        )
    )
    return model


def paths(seed: int, channel: Channel, grid: Ofdm, batch: int) -> tuple[Array, Array]:
    """Gains [draws, K, M, paths, 1 or symbols] and delays [draws, K, paths] of one batch."""
    draws, steps = channel_batch(channel, grid), grid.symbols if channel.speed else 1
    rng, links = generator(seed, Purpose.CHANNEL, 0, batch), draws * channel.users
    with seeded(int(rng.integers(2**63))):
        if channel.model in TDL:
            found = _tdl(channel)(links, steps, grid.symbol_rate)
        elif channel.model in CDL:
            bearings = rng.uniform(-math.pi, math.pi, links)
            found = _cdl(channel, bearings)(links, steps, grid.symbol_rate)
        else:
            found = _cell(channel, draws)(steps, grid.symbol_rate)
    gains, delays = map(xp.to_numpy, found)
    users = draws, channel.users
    return gains.reshape(*users, channel.antennas, -1, steps), delays.reshape(*users, -1)


# All curves and points take their turn on a batch before the next one is made.
@lru_cache(maxsize=2)
def _batch(seed: int, channel: Channel, grid: Ofdm, batch: int) -> Array:
    gains, delays = paths(seed, channel, grid, batch)
    frequencies = grid.spacing * (np.arange(grid.fft_size) - grid.fft_size // 2)
    # Sionna's cir_to_ofdm_channel, without holding every path on every element.
    h = gains.swapaxes(3, 4) @ np.exp(-2j * np.pi * delays[:, :, None, :, None] * frequencies)
    if not channel.path_loss:
        h /= np.sqrt(np.mean(np.abs(h) ** 2, axis=(2, 3, 4), keepdims=True))
    return h


def responses(channel: Channel, grid: Ofdm, draws: Draws) -> Array:
    """[draws, K, M, 1 or symbols, fft_size]."""
    size = channel_batch(channel, grid)
    first, last = draws.start // size, -(-draws.stop // size)
    with _MAKING:
        h = np.concatenate([_batch(draws.seed, channel, grid, i) for i in range(first, last)])
    return h[draws.start - first * size : draws.stop - first * size]
