"""Channels from an array in memory."""

import hashlib
import reprlib
from typing import Any

import numpy as np

from ..backends import Array
from .formats.entries import Stored
from .source import ChannelSource

#: By their number, the axes of what ``load_channels`` returns. Four could also hold "rx_antenna".
_LOADED = {
    4: ["draw", "user", "antenna", "subcarrier"],
    5: ["draw", "user", "rx_antenna", "antenna", "subcarrier"],
}


def _as_numbers(h: Any) -> Array:
    try:
        values = np.asanyarray(h.detach().cpu().resolve_conj() if hasattr(h, "detach") else h)
    except (ValueError, TypeError):  # Lists of unequal lengths.
        values = np.array(None)
    if values.dtype.kind not in "iufc" or values.ndim < 2:
        shown = f"of shape {h.shape} and type {h.dtype}" if hasattr(h, "dtype") else reprlib.repr(h)
        raise ValueError(
            f"h {shown} is no array of channels. Give numbers of shape [draws, users, antennas]."
        )
    if np.ma.is_masked(values):  # How netCDF4 returns missing values.
        return np.where(np.ma.getmaskarray(values), np.nan, np.ma.getdata(values))
    return np.asarray(values)


class ChannelArray(ChannelSource):
    """Takes what :func:`load_channels` returns, or any array with the ``axes`` of a file."""

    _holder = "the array"

    def __init__(
        self,
        h: Any,
        axes: Any = None,
        users: int | None = None,
        antennas: int | None = None,
        normalize: str = "none",
        receive_antennas: int | None = None,
        pool: bool = False,
    ) -> None:
        self._h = _as_numbers(h)
        is_real = not np.iscomplexobj(self._h)
        if axes is None and not (is_real and 2 in self._h.shape):
            axes = _LOADED.get(self._h.ndim)
        stored = Stored(self._h.shape, self._h.__getitem__, is_real=is_real)
        super().__init__("h", stored, axes, users, antennas, normalize, receive_antennas, pool)

    def digest(self) -> str:
        """Of the shape and the values, whatever their type and their order in memory."""
        sha = hashlib.sha256(repr(self._h.shape).encode())
        flags: Any = ["external_loop", "buffered"]
        for values in np.nditer(self._h, flags, op_dtypes=["<c16"], order="C", casting="same_kind"):
            sha.update(np.asarray(values).tobytes())
        return sha.hexdigest()
