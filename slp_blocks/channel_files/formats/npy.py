"""NumPy's .npy and .npz. Nothing is unpickled."""

import math
import re
import warnings
import zipfile
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...backends import Array
from .entries import Box, Entries, Unusable, check_fits_memory, entry, joined

MAGIC = b"\x93NUMPY"
_PICKLED = Unusable(
    "made of Python objects, which are never unpickled",
    "Save one array of numbers, such as np.stack makes of a list.",
)
#: The name of a complex type after its length, as a pickle spells it.
_PICKLED_COMPLEX = re.compile(rb"\x02(\0{3})?c8|\x03(\0{3})?c16")


def _read_raw(path: Path, offset: int, dtype: Any, shape: tuple[int, ...], box: Box) -> Array:
    """Reads a box of a C-ordered array. A memory map would keep the file's pages resident."""
    sizes = [part.stop - part.start for part in box]
    run = max([axis for axis, size in enumerate(sizes) if size != shape[axis]], default=0)
    out, corner = np.empty(sizes, dtype), np.array([part.start for part in box])
    with path.open("rb", buffering=0) as file:
        for index in np.ndindex(*sizes[:run]):
            first = corner + (*index, *[0] * (len(shape) - run))  # noqa: RUF005
            file.seek(offset + dtype.itemsize * int(np.ravel_multi_index(tuple(first), shape)))
            out[index] = np.fromfile(file, dtype, math.prod(sizes[run:])).reshape(sizes[run:])
    return joined(out)


def _header(file: Any) -> tuple[tuple[int, ...], bool, Any]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _pickled(file: Any) -> Unusable:
    """Settings beside a channel do no harm, but a list of complex matrices is the channel."""
    return _PICKLED._replace(may_be_channel=bool(_PICKLED_COMPLEX.search(file.read(2**20))))


def npy_entries(path: Path) -> Entries:
    with path.open("rb") as file:
        shape, is_fortran, dtype = _header(file)
        if dtype.hasobject:
            return {"array": _PICKLED}
        offset = file.tell()
        end = offset + math.prod(shape) * dtype.itemsize
        if path.stat().st_size < end:
            raise ValueError(f"it is shorter than its array of shape {shape}")
        file.seek(end)
        if file.read(len(MAGIC)) == MAGIC:
            warnings.warn(
                f"{path.name} holds several arrays, one after another, and only the first is "
                "read. Join them, and call np.save once.",
                stacklevel=2,
            )

    def read(box: Box) -> Array:
        if is_fortran:
            return _read_raw(path, offset, dtype, shape[::-1], box[::-1]).T
        return _read_raw(path, offset, dtype, shape, box)

    return {"array": entry(shape, dtype, read)}


def npz_entries(path: Path) -> Entries:
    @cache
    def whole(name: str, size: int) -> Array:
        check_fits_memory(name, size)
        with np.load(path, allow_pickle=False) as arrays:
            return joined(arrays[name])

    def read(name: str, size: int, box: Box) -> Array:
        return whole(name, size)[box]

    found = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            # The Finder adds a file of its own for each one that it packs.
            if member.endswith(".npy") and not member.startswith("__MACOSX/"):
                with archive.open(member) as file:
                    shape, _, dtype = _header(file)
                    pickled = _pickled(file) if dtype.hasobject else None
                name, size = member.removesuffix(".npy"), math.prod(shape) * dtype.itemsize
                described = pickled or entry(shape, dtype, partial(read, name, size))
                found[name.replace("/", ".")] = described
    return found
