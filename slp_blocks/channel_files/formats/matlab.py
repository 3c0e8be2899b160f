"""MATLAB's versions 4 to 7, which SciPy reads one whole variable at a time."""

import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...backends import Array
from .entries import (
    EMPTY,
    FUNCTION,
    LOGICAL,
    SPARSE,
    TEXT,
    Entries,
    Stored,
    Unusable,
    an_object,
    check_fits_memory,
    entry,
)
from .nested import Cell, Node, Struct, flatten

# The numbers of MathWorks' "MAT-File Format".
_HEADER_BYTES, _COMPRESSED = 128, 15
_CELL, _STRUCT, _OPAQUE = 1, 2, 17
_NO_NUMBERS = {3: an_object(""), 4: TEXT, 5: SPARSE, 16: FUNCTION}
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


class _Variable(NamedTuple):
    """The heading of a variable that is not loaded yet."""

    path: Path
    name: str
    flags: int
    shape: tuple[int, ...]
    object_class: str = ""


def is_version_4(head: bytes) -> bool:
    """It has no signature, but starts with five small integers and a name."""
    for order in "<>":
        kind, _, _, is_complex, length = struct.unpack_from(f"{order}5I", head.ljust(20))
        name = head[20 : 20 + length]
        if kind < 1053 and is_complex < 2 and name[-1:] == b"\0" and name[:1].isalpha():
            return True
    return False


def is_version_5(head: bytes) -> bool:
    """Versions 6 and 7 have the same layout."""
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def _elements(data: bytes, order: str) -> Iterator[bytes]:
    position = 8  # Past the variable's own tag.
    while True:
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # Up to four bytes are kept inside the tag.
            yield data[position + 4 : position + 4 + (kind >> 16)]
            position += 8
        else:
            yield data[position + 8 : position + 8 + size]
            position += 8 + 8 * math.ceil(size / 8)


def _heading(path: Path, data: bytes, order: str) -> _Variable:
    elements = _elements(data, order)
    (flags,) = struct.unpack_from(f"{order}I", next(elements))
    if flags & 0xFF == _OPAQUE:
        name, _, object_class = [next(elements).decode("latin1") for _ in range(3)]
        return _Variable(path, name, flags, (), object_class)
    shape = tuple(np.frombuffer(next(elements), f"{order}i4").tolist())
    return _Variable(path, next(elements).decode("latin1"), flags, shape)


def _variables(path: Path) -> Iterator[_Variable]:
    """SciPy's ``whosmat`` would do, but it fails on a file with a string or a table."""
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, size = struct.unpack(f"{order}II", tag.ljust(8, b"\xff"))
            end = file.tell() + size
            if end > path.stat().st_size:
                raise ValueError("it ends in the middle of a variable")
            start = file.read(min(size, 2**16))
            if kind == _COMPRESSED:
                yield _heading(path, zlib.decompressobj().decompress(start, 2**13), order)
            else:
                yield _heading(path, tag + start, order)
            file.seek(end)


def _load(variable: _Variable) -> Any:
    from scipy.io import loadmat

    check_fits_memory(variable.name, 8 * math.prod(variable.shape))
    with variable.path.open("rb") as file:
        return loadmat(file, variable_names=[variable.name])[variable.name]


def _describe_variable(variable: _Variable) -> Node:
    matlab_class = variable.flags & 0xFF
    if matlab_class in (_CELL, _STRUCT):
        return _describe(_load(variable))
    if matlab_class == _OPAQUE:
        return an_object(variable.object_class)
    if matlab_class in _NO_NUMBERS:
        return _NO_NUMBERS[matlab_class]
    if variable.flags & _LOGICAL_FLAG:
        return LOGICAL
    if 0 in variable.shape:
        return EMPTY

    @cache
    def whole() -> Array:
        return _load(variable)

    is_real = not variable.flags & _COMPLEX_FLAG
    return Stored(variable.shape, lambda box: whole()[box], is_real, from_matlab=True)


def _describe(value: Any) -> Node:
    if isinstance(value, _Variable):
        return _describe_variable(value)
    if hasattr(value, "nnz"):
        return SPARSE
    if isinstance(value, str):  # What SciPy leaves in place of a variable that it fails on.
        return Unusable(f"damaged ({value})", "Save it again.", may_be_channel=True)
    if value is None:  # A struct without fields.
        return EMPTY
    if type(value) is not np.ndarray:
        return FUNCTION if type(value).__name__ == "MatlabFunction" else an_object("")
    if value.dtype.names:
        return Struct({name: Cell(value.shape, value[name].flat) for name in value.dtype.names})
    if value.dtype.kind == "O":
        return Cell(value.shape, value.flat)
    return entry(value.shape, value.dtype, value.__getitem__, from_matlab=True)


def version_5_entries(path: Path, wanted: Sequence[str]) -> Entries:
    # The variable without a name holds the insides of all objects.
    variables = {variable.name: variable for variable in _variables(path) if variable.name}
    return flatten(Struct(variables), _describe, wanted)


def version_4_entries(path: Path) -> Entries:
    from scipy.io import loadmat

    check_fits_memory(path.name, path.stat().st_size)
    with path.open("rb") as file:
        return flatten(Struct(loadmat(file)), _describe, ())
