"""Cells and structs as arrays, in whichever format MATLAB or Octave stored them."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...backends import Array
from .entries import EMPTY, Box, Entries, Entry, Stored, Unusable


class Cell(NamedTuple):
    shape: tuple[int, ...]
    #: In C order.
    items: Iterable[Any]


class Struct(NamedTuple):
    """In a struct array, each field is a cell of the array's shape."""

    fields: Mapping[str, Any]


Node = Entry | Cell | Struct


def _stacked(cell_shape: tuple[int, ...], arrays: Sequence[Stored]) -> Stored:
    outer = tuple(size for size in cell_shape if size != 1)
    position = np.arange(len(arrays)).reshape(outer)
    first, is_real = arrays[0], all(array.is_real for array in arrays)

    def read(box: Box) -> Array:
        chosen = position[box[: len(outer)]]
        items = [arrays[int(index)] for index in chosen.flat]
        with first.hold():
            values = np.stack([item.read(box[len(outer) :]) for item in items])
        return values.reshape(*chosen.shape, *values.shape[1:])

    return first._replace(shape=(*outer, *first.shape), read=read, is_real=is_real)


def _gathered(cell_shape: tuple[int, ...], items: Sequence[Entry]) -> Entry:
    """The items of a cell as one array, or the reason why they are none."""
    arrays = [item for item in items if isinstance(item, Stored)]
    others = [item for item in items if isinstance(item, Unusable)]
    if not arrays:
        return max(others, key=lambda item: (item.may_be_channel, item != EMPTY))
    kinds = [str(item.shape) if isinstance(item, Stored) else item.what for item in items]
    kinds = list(dict.fromkeys(kinds))
    if len(kinds) == 1:
        return _stacked(cell_shape, arrays)
    return Unusable(
        f"a cell or struct array of matrices of unequal shapes: {' and '.join(kinds[:3])}",
        "Give them one shape, or save those that you need as an array of their own.",
        may_be_channel=any(math.prod(array.shape) > 1 for array in arrays)
        or any(item.may_be_channel for item in others),
    )


def flatten(
    value: Any, describe: Callable[[Any], Node], wanted: Sequence[str], name: str = ""
) -> Entries:
    """The entries in ``value``, which ``describe`` opens one level at a time.

    If names are ``wanted``, other fields stay closed: a ray tracer's file has a dozen per user.
    """
    node = value if isinstance(value, Node) else describe(value)
    if isinstance(node, Struct):
        found: Entries = {}
        for field in node.fields:
            path = f"{name}.{field}" if name else field
            if not wanted or any(f"{goal}.".startswith(f"{path}.") for goal in wanted):
                found |= flatten(node.fields[field], describe, wanted, path)
        return found
    if isinstance(node, Cell):
        items = [flatten(item, describe, wanted, name) for item in node.items]
        if not items:
            return {name: EMPTY}
        return {
            path: _gathered(node.shape, [item.get(path, EMPTY) for item in items])
            for path in dict.fromkeys(itertools.chain(*items))
        }
    return {name: node}
