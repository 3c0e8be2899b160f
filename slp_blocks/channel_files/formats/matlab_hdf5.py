"""MATLAB's version 7.3: HDF5 in which attributes tell each variable's class."""

from collections.abc import Sequence
from typing import Any

import h5py

from .entries import EMPTY, FUNCTION, LOGICAL, SPARSE, TEXT, Entries, an_object
from .hdf5 import Hdf5File, as_text
from .nested import Cell, Node, Struct, flatten

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
#: The fields of a struct array have no class.
_PLAIN_CLASSES = {"", "cell", "struct", "double", "single", *_INTEGERS}
_NO_NUMBERS = {"char": TEXT, "logical": LOGICAL, "function_handle": FUNCTION}


def is_matlab(root: Any, head: bytes) -> bool:
    """Tools that copy HDF5 drop the header."""
    variables = (root.get(name) for name in root)
    return head.startswith(b"MATLAB") or any(
        variable is not None and "MATLAB_class" in variable.attrs for variable in variables
    )


def entries(file: Hdf5File, wanted: Sequence[str]) -> Entries:
    def describe(value: Any) -> Node:
        if isinstance(value, h5py.Reference):
            value = root[value]
        attributes = value.attrs
        matlab_class = as_text(attributes.get("MATLAB_class", ""))
        if attributes.get("MATLAB_empty"):
            return EMPTY
        if "MATLAB_sparse" in attributes:
            return SPARSE
        if matlab_class in _NO_NUMBERS:
            return _NO_NUMBERS[matlab_class]
        if matlab_class not in _PLAIN_CLASSES or "MATLAB_object_decode" in attributes:
            return an_object(matlab_class)
        if isinstance(value, h5py.Group):
            return Struct(value)
        if h5py.check_ref_dtype(value.dtype):
            return Cell(value.shape[::-1], value[()].T.flat)
        return file.column_major(value)

    with file.hold() as root:
        # The groups #refs# and #subsystem# hold the insides of cells and objects.
        variables = {name: root[name] for name in root if not name.startswith("#")}
        return flatten(Struct(variables), describe, wanted)
