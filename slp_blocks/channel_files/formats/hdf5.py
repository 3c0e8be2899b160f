"""Plain HDF5 and NetCDF 4, and what the formats built on HDF5 share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from ...backends import Array
from .entries import EMPTY, TEXT, Box, Entries, Entry, Unreadable, Unusable, entry, joined
from .netcdf import unpacked, unwritten_byte

_FILTERS = {4: "szip", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32015: "zstd", 32026: "Blosc2"}
_NETCDF_MARKS = ("_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates")


def as_text(value: Any) -> str:
    return value.decode("latin1") if isinstance(value, bytes) else str(value)


def _read(data: Any, box: Box) -> Array:
    try:
        return data[box]
    except OSError:
        pipeline = data.id.get_create_plist()
        for index in range(pipeline.get_nfilters()):
            number = pipeline.get_filter(index)[0]
            if not h5py.h5z.filter_avail(number):
                raise Unreadable(
                    f"it is compressed with the HDF5 filter {_FILTERS.get(number, number)}, which "
                    "h5py lacks here. Save it with gzip, or set HDF5_PLUGIN_PATH to a folder that "
                    "has the filter."
                ) from None
        raise


class Hdf5File:
    """Open only while it is read: an open file is locked against the program that writes it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: Any = None

    @contextmanager
    def hold(self) -> Iterator[Any]:
        if self._file is not None:
            yield self._file
            return
        with h5py.File(self.path, "r") as self._file:
            try:
                yield self._file
            finally:
                self._file = None

    def column_major(self, data: Any) -> Entry:
        """A dataset as MATLAB and Octave show it, which is with its axes reversed."""
        reference = data.ref  # Finding the name of a cell's item would search the whole file.

        def read(box: Box) -> Array:
            with self.hold() as file:
                return joined(_read(file[reference], box[::-1])).T

        return entry(data.shape[::-1], data.dtype, read, from_matlab=True, hold=self.hold)

    def row_major(self, name: str, data: Any, is_netcdf: bool) -> Entry:
        def read(box: Box) -> Array:
            with self.hold() as file:
                return unpacked(_read(file[name], box), file[name].attrs, is_netcdf)

        if data.shape is None:
            return EMPTY
        if h5py.check_string_dtype(data.dtype):
            return TEXT
        if h5py.check_vlen_dtype(data.dtype):
            return Unusable("made of rows of unequal shapes", "Save one full array.", True)
        if lost := _lost_source(data, self.path.parent):
            what = f"a virtual dataset whose source {lost} is missing"
            return Unusable(what, "Put that file beside this one.", True)
        unwritten = unwritten_byte(data.dtype, data.attrs) if is_netcdf else None
        return entry(data.shape, data.dtype, read, unwritten=unwritten)


def _lost_source(data: Any, folder: Path) -> str | None:
    """HDF5 would give zeros for that part of a virtual dataset."""
    for source in data.virtual_sources() if data.is_virtual else ():
        name = Path(source.file_name)
        is_pattern = "%" in source.file_name
        if not is_pattern and not any(
            p.exists() for p in (name, folder / name, folder / name.name)
        ):
            return source.file_name
    return None


def plain_entries(file: Hdf5File, wanted: Sequence[str]) -> Entries:
    with file.hold() as root:
        names: list[str] = []
        root.visit(names.append)
        is_netcdf = any(
            mark in root[name].attrs for name in ["/", *names] for mark in _NETCDF_MARKS
        )
        # The visit leaves out links.
        names += [name.replace(".", "/") for name in wanted if name]
        found = {}
        for name in names:
            data = root.get(name)
            if isinstance(data, h5py.Dataset) and data.shape != () and not data.is_scale:
                if data.file == root:
                    described = file.row_major(name, data, is_netcdf)
                else:  # The digest would not cover it.
                    described = Unusable(f"a link to {data.file.filename}", "Give that as path.")
                found[name.replace("/", ".")] = described
        return found
