"""Octave's ``save -hdf5``: each variable is a group with a ``type`` and a ``value``."""

import warnings
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from .entries import (
    EMPTY,
    FUNCTION,
    LOGICAL,
    SPARSE,
    TEXT,
    Entries,
    Entry,
    an_object,
    entry,
    joined,
)
from .hdf5 import Hdf5File, as_text, plain_entries
from .nested import Cell, Node, Struct, flatten

#: By a word in the name of the type.
_NO_NUMBERS = {"sparse": SPARSE, "string": TEXT, "bool": LOGICAL, "function": FUNCTION}


def is_octave(root: Any) -> bool:
    variables = (root.get(name) for name in root)
    return any(v is not None and "OCTAVE_NEW_FORMAT" in v.attrs for v in variables)


def _row(values: Any) -> Entry:
    row = np.reshape(values, (1, -1))
    return entry(row.shape, row.dtype, row.__getitem__, from_matlab=True)


def _range(value: Any) -> Entry:
    base, limit, step = value[()].tolist()
    size = value.attrs.get("OCTAVE_RANGE_NELEM", (limit - base) // step + 1 if step else limit)

    def read(box: Any) -> Any:
        return base + step * np.arange(box[1].start, box[1].stop)[None]

    return entry((1, max(int(size), 0)), np.dtype(float), read, from_matlab=True)


def _cell(value: Any) -> Cell:
    shape = tuple(value["dims"][()].tolist())[::-1]
    # The items are numbered down the columns.
    names = sorted((name for name in value if name != "dims"), key=lambda name: int(name[1:]))
    return Cell(shape, (value[name] for name in np.reshape(names, shape, order="F").flat))


def entries(file: Hdf5File, wanted: Sequence[str]) -> Entries:
    def describe(variable: Any) -> Node:
        if not isinstance(variable, h5py.Group) or not {"type", "value"} <= set(variable):
            return an_object("")
        kind, value = as_text(variable["type"][()]), variable["value"]
        if "OCTAVE_EMPTY_MATRIX" in variable.attrs:
            return EMPTY
        for word, unusable in _NO_NUMBERS.items():
            if word in kind:
                return unusable
        if kind.endswith("struct"):
            return Struct(value)
        if kind == "cell":
            return _cell(value)
        if kind.endswith("range"):
            return _range(value)
        if kind.endswith("scalar"):
            return _row(joined(np.asarray(value[()])))
        return file.column_major(value) if kind.endswith("matrix") else an_object("")

    with file.hold() as root:
        found = flatten(Struct(root), describe, wanted)
    for name in wanted:
        variable = name.replace(".value", "")
        if name not in found and name.endswith(".value"):
            datasets = plain_entries(file, ())
            if name in datasets:
                found[name] = datasets[name]
                warnings.warn(
                    f"variable = {name!r} is the bare HDF5 dataset, whose axes are the reverse of "
                    f"Octave's. Name {variable!r} to have them as Octave's size shows them.",
                    stacklevel=2,
                )
    return found
