"""What a file holds: arrays that can be read, and things that cannot be a channel."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from ...backends import Array
from ...checks import limits

Box = tuple[slice, ...]
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))


class Unreadable(ValueError):
    """Says what is wrong with a file and what to do about it."""


class Stored(NamedTuple):
    """An array, with its axes as the program that wrote it shows them."""

    shape: tuple[int, ...]
    read: Callable[[Box], Array]
    is_real: bool = False
    from_matlab: bool = False
    #: A value that may be data, but shows that nothing was written where a user has no other.
    unwritten: complex | None = None
    #: Keeps the file open over many reads.
    hold: Callable[[], AbstractContextManager[Any]] = nullcontext


class Unusable(NamedTuple):
    """``what`` completes "It is ..."."""

    what: str
    remedy: str = "Give an array of numbers."
    #: Such an entry is never passed over for another array.
    may_be_channel: bool = False


Entry = Stored | Unusable
#: By name, with dots between the levels of structs and groups.
Entries = dict[str, Entry]

TEXT, LOGICAL, EMPTY = Unusable("text"), Unusable("a logical array"), Unusable("empty")
FUNCTION = Unusable("a function handle")
SPARSE = Unusable("a sparse matrix", "Save it as a full one.")


def an_object(of_class: str) -> Unusable:
    remedy = "Copy its numbers into a plain array, and save that."
    return Unusable(f"an object of class {of_class}" if of_class else "an object", remedy)


def _complex_fields(dtype: Any) -> tuple[str, str] | None:
    """The fields of a compound type that stands for a complex number."""
    fields = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in _COMPLEX_FIELDS:
        if set(fields) == {real, imaginary}:
            return fields[real], fields[imaginary]
    return None


def complex_from(real: Array, imaginary: Array) -> Array:
    values = np.array(real, np.complex128)
    values.imag = imaginary
    return values


def joined(values: Array) -> Array:
    """Complex numbers for a compound of two parts. Other values stay as they are."""
    fields = _complex_fields(values.dtype)
    return values if fields is None else complex_from(values[fields[0]], values[fields[1]])


def entry(shape: tuple[int, ...], dtype: Any, read: Callable[[Box], Array], **more: Any) -> Entry:
    """What an array of this shape and NumPy type is to us."""
    if 0 in shape:
        return EMPTY
    if dtype.kind in "iufc" or _complex_fields(dtype):
        return Stored(shape, read, is_real=dtype.kind in "iuf", **more)
    if dtype.names:
        return Unusable("a table", "Save its numbers as a plain array.")
    return {"b": LOGICAL, "S": TEXT, "U": TEXT}.get(dtype.kind, Unusable(f"of type {dtype}"))


def check_fits_memory(name: str, size: int) -> None:
    remedy = "Save it as .npy, HDF5 or MATLAB v7.3, which are read piece by piece."
    try:
        limits.check_bytes(f"its array {name!r}", size, limits.MEMORY_BYTES, remedy)
    except ValueError as error:
        raise Unreadable(error) from None
