"""How many array entries a draw takes: what is refused, and how many draws are held at once."""

from ...checks import limits
from .ofdm import Ofdm
from .propagation import Channel, Jammer

#: Array entries per chunk of draws: enough to hide Python's overhead, few enough for the cache.
CHUNK_ENTRIES = 2**18
#: A 3GPP model has up to 24 clusters of 20 rays, and Sionna holds each for each pair of antennas.
RAYS = 480
#: Stored results depend on these two, since each batch of channels has a seed of its own.
BATCH_ENTRIES, BATCH_DRAWS = 2**23, 32


def _combining(channel: Channel, streams: int, elements: int) -> dict[str, int]:
    """The channels and joint covariances of users who have a combiner on so many elements."""
    antennas = channel.receive_antennas
    if antennas == streams == 1:
        return {}
    entries = channel.outputs * (2 * channel.antennas + 16 * antennas)
    return {f"channel.receive_antennas = {antennas:,}": entries * elements}


def flat_entries(channel: Channel, streams: int, length: int, silent: int | None) -> dict[str, int]:
    """The entries of a flat draw's large arrays, by the keys that set them."""
    width = max(channel.outputs, channel.users * streams, channel.antennas)
    return {
        **_combining(channel, streams, 1),
        f"block_length = {length:,}": width * length,
        f"estimation.silent_samples = {silent or 0:,}": width * (silent or 0),
    }


def grid_entries(
    channel: Channel, streams: int, grid: Ofdm, jammers: tuple[Jammer, ...], silent: int | None
) -> dict[str, int]:
    """The same for a resource grid."""
    links, taps = channel.outputs * channel.antennas, max([1, *[jammer.taps for jammer in jammers]])
    turns = any(jammer.frequency_offset or jammer.linewidth for jammer in jammers)
    shape = f"ofdm.fft_size = {grid.fft_size:,} by ofdm.symbols = {grid.symbols:,}"
    silence = (silent or 0) * grid.fft_size
    parts = {
        shape: links * grid.symbols * grid.fft_size,
        f"estimation.silent_samples = {silent or 0:,}": channel.outputs * silence,
        f"jammer.taps = {taps:,}": taps
        * max(max(channel.outputs, grid.symbols) * grid.fft_size, silence),
        **_combining(channel, streams, grid.fft_size * (grid.symbols if turns else 1)),
    }
    if channel.from_sionna:
        moving = f" and speed = {channel.speed:g}" if channel.speed else ""
        steps = grid.symbols if channel.speed else 1
        parts[f"channel.model = {channel.model!r}{moving}"] = links * steps * RAYS
    return parts


def check(channel: Channel, parts: dict[str, int]) -> None:
    for keys, entries in parts.items():
        if entries > limits.SAMPLES_PER_DRAW:
            raise ValueError(
                f"{keys} with {channel.users} users and {channel.antennas} antennas is over the "
                f"limit of {limits.SAMPLES_PER_DRAW:,} samples per draw. Lower one of them."
            )


def _power_of_two(most: int) -> int:
    return 1 << (max(most, 1).bit_length() - 1)


def grids_per_chunk(entries: int) -> int:
    """A power of two, so that chunks and batches of channels have their edges in common."""
    return _power_of_two(8 * CHUNK_ENTRIES // entries)


def channel_batch(channel: Channel, grid: Ofdm) -> int:
    """It does not depend on the speed, so that a sweep over that keeps its users and paths."""
    entries = channel.outputs * channel.antennas * grid.symbols * max(RAYS, grid.fft_size)
    return min(_power_of_two(BATCH_ENTRIES // entries), BATCH_DRAWS)
