"""From a flowgraph that was written in Python to the plain values that TOML would give."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...checks import limits

#: Tables and lists within each other. A flowgraph needs four levels.
DEPTH = 16


def plain(name: str, value: Any, depth: int = 0) -> Any:
    """A copy made of dicts, lists, numbers and text. What is none of them is left to the schema."""
    if depth > DEPTH:
        raise ValueError(f"{name:.60} nests too deeply. A flowgraph has tables, keys and lists.")
    if isinstance(value, Mapping):
        return _table(name, value, depth)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__"):
        _check_size(name, np.asarray(value).size)
        return np.asarray(value).tolist()
    if isinstance(value, (list, tuple, range)):
        _check_size(name, len(value))
        return [plain(name, entry, depth + 1) for entry in value]
    return value


def _table(name: str, table: Mapping[Any, Any], depth: int) -> dict[str, Any]:
    copy = {}
    for key, value in table.items():
        if not isinstance(key, str):
            raise ValueError(f"{name or 'The flowgraph'} has the key {key!r}. Keys must be text.")
        path = f"{name}.{key}".lstrip(".")
        copy[str(key)] = value if path == "channel.h" else plain(path, value, depth + 1)
    return copy


def _check_size(name: str, size: int) -> None:
    if size > limits.SWEEP_POINTS:
        raise ValueError(
            f"{name} has {size:,} values, over the limit of {limits.SWEEP_POINTS:,}. Shorten it. "
            'Channels belong in "channel": {"model": "array", "h": h}.'
        )


def assignments(overrides: Any) -> dict[str, Any]:
    """Overrides by their dotted keys, whether they were given so or as nested dicts."""
    if not isinstance(overrides, Mapping):
        raise ValueError(
            f'overrides = {overrides!r:.60} must be a dict, such as {{"blocks": 100}}.'
        )
    found: dict[str, Any] = {}
    for key, value in plain("", overrides).items():
        if isinstance(value, dict):
            found |= assignments({f"{key}.{inner}": entry for inner, entry in value.items()})
        else:
            found[key] = value
    return found
