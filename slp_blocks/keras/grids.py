"""Sionna's resource grid and stream management: into a layer's config, and back.

They come back as objects with the few attributes that we read, so a model loads without Sionna.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from .variables import numbers

_GRID_SIZES = ("num_ofdm_symbols", "fft_size", "num_effective_subcarriers", "cyclic_prefix_length")
_STREAM_SIZES = ("num_rx", "num_tx", "num_streams_per_tx")


def stored_grid(grid: Any) -> dict[str, Any]:
    """Each OFDM symbol of each stream is a string of Sionna's element types, such as "220002"."""
    types, pilots = numbers(grid.build_type_grid()), numbers(grid.pilot_pattern.pilots)
    return {name: int(getattr(grid, name)) for name in _GRID_SIZES} | {
        "types": [[["".join(map(str, row)) for row in s] for s in tx] for tx in types.tolist()],
        "pilots": [pilots.real.tolist(), pilots.imag.tolist()],
    }


def stored_streams(streams: Any) -> dict[str, Any]:
    sizes = {name: int(getattr(streams, name)) for name in _STREAM_SIZES}
    return sizes | {"precoding_ind": np.asarray(streams.precoding_ind).tolist()}


def grid_of(given: Any) -> Any:
    """``given`` as it is, unless it is what :func:`stored_grid` made."""
    if not (isinstance(given, dict) and set(given) == {*_GRID_SIZES, "types", "pilots"}):
        return given
    types = np.array([[[list(map(int, row)) for row in s] for s in tx] for tx in given["types"]])
    real, imag = np.array(given["pilots"])
    return SimpleNamespace(
        **{name: given[name] for name in _GRID_SIZES},
        build_type_grid=types.copy,
        pilot_pattern=SimpleNamespace(pilots=real + 1j * imag),
    )


def streams_of(given: Any) -> Any:
    """``given`` as it is, unless it is what :func:`stored_streams` made."""
    is_stored = isinstance(given, dict) and set(given) == {*_STREAM_SIZES, "precoding_ind"}
    return SimpleNamespace(**given) if is_stored else given
