"""The files and arrays of channels that a run reads, each opened and checked once."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...backends import Array
from ...channel_files import ChannelArray, ChannelFile, ChannelSource
from ...channel_files.pool import Pool
from ..flowgraph.keys import Table, required
from ..flowgraph.ofdm import ofdm
from ..flowgraph.schema import FILE_KEYS, STORED
from ..link.draws import Purpose, generator

_SIZES = ("users", "receive_antennas", "antennas")


class StoredChannels(NamedTuple):
    source: ChannelSource
    reader: Callable[[int, int], Array]  #: the source's own, or that of a pool in it

    def read(self, start: int, stop: int) -> Array:
        """[draws, K·N, M], and then the subcarriers if it has any."""
        h = self.reader(start, stop)
        return h.reshape(len(h), -1, *h.shape[3:]) if self.source.receive_antennas else h


class Sources:
    """Paths are relative to ``folder``, and ``h`` holds the channels of ``model = "array"``."""

    def __init__(self, folder: Path, h: Array) -> None:
        self._folder, self._h = folder, h
        self._sources: dict[object, ChannelSource] = {}
        self._pools: dict[object, Pool] = {}

    def at(self, point: Table) -> StoredChannels | None:
        """Those of one point of the sweep, unless its model draws them."""
        channel, grid = point["channel"], ofdm(point)
        if channel["model"] not in STORED:
            return None
        keys = self._keys(channel)
        users = required(channel, "channel", "users", 8) if channel.get("pool") else None
        shape = (*map(keys.get, _SIZES), grid and (grid.fft_size, grid.guards, grid.dc_null))
        try:
            if shape not in self._sources:
                skip_invalid = keys.pop("skip_invalid", False)
                source: ChannelSource
                source = ChannelFile(**keys) if "path" in keys else ChannelArray(self._h, **keys)
                if grid and source.subcarriers == grid.fft_size:
                    source.keep_subcarriers(grid.used)
                source.check(skip_invalid)
                self._sources[shape] = source
            source, pool = self._sources[shape], (shape, users, point["seed"])
            if users and pool not in self._pools:
                picker = partial(generator, point["seed"], Purpose.POOL)
                self._pools[pool] = Pool(source, users, picker)
        except ValueError as error:
            raise ValueError(f"channel: {error}") from None
        return StoredChannels(source, self._pools[pool].read if users else source.read)

    def _keys(self, channel: Table) -> Table:
        """The arguments of the source."""
        keys = {key: channel[key] for key in (*FILE_KEYS, *_SIZES) if key in channel}
        if keys.get("pool"):
            keys.pop("users", None)
        if channel["model"] == "file":
            if "path" not in keys:
                raise ValueError(
                    'channel.path is missing. Add the file\'s name, such as path = "h.mat".'
                )
            keys["path"] = self._folder / Path(keys["path"]).expanduser()
        elif stray := [key for key in ("path", "variable") if key in keys]:
            raise ValueError(
                f"channel.{stray[0]} = {keys[stray[0]]!r} is for model = 'file', but model = "
                "'array'. Change the model, or drop the key."
            )
        return keys
