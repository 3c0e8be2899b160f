"""Lists the numeric arrays in a file, knowing the format by content. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..backends import Array
from ..checks import limits

Box = tuple[slice, ...]
_PARTS = (("real", "imag"), ("r", "i"), ("re", "im"))
_STREAM = "Save it as .npy, HDF5 or MATLAB v7.3, which are read piece by piece."
#: NetCDF's mark for floats that were never written.
_NETCDF_FILL = 9.969209968386869e36


class Stored(NamedTuple):
    """An array in a file, with its axes as the program that wrote it shows them."""

    shape: tuple[int, ...]
    read: Callable[[Box], Array]
    from_matlab: bool = False
    is_real: bool = False


def _parts(dtype: Any) -> tuple[str, str] | None:
    """The fields of a compound type that stands for a complex number."""
    fields = {name.lower(): name for name in dtype.names or ()}
    return next(((fields[a], fields[b]) for a, b in _PARTS if set(fields) == {a, b}), None)


def _numeric(dtype: Any) -> bool:
    return dtype.kind in "iufc" or _parts(dtype) is not None


def _joined(values: Array) -> Array:
    parts = _parts(values.dtype)
    return values if parts is None else values[parts[0]] + 1j * values[parts[1]].astype(float)


def _unpacked(values: Array, attributes: Mapping[str, Any]) -> Array:
    """Applies the NetCDF conventions: missing values become NaN, and packed ones are scaled."""
    values = _joined(values)
    missing = values == values.dtype.type(_NETCDF_FILL) if values.dtype.kind == "f" else False
    for name in ("_FillValue", "missing_value"):
        if name in attributes:
            missing = missing | np.isin(values, _joined(np.asarray(attributes[name])))
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    return np.where(
        missing, np.nan, values * np.ravel(scale)[0].astype(float) + np.ravel(offset)[0]
    )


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
    return _joined(out)


def _npy_header(file: Any) -> tuple[tuple[int, ...], bool, Any]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _npy(path: Path) -> Iterator[tuple[str, Stored]]:
    with path.open("rb") as file:
        (shape, fortran, dtype), offset = _npy_header(file), file.tell()
    if not _numeric(dtype):
        return
    if path.stat().st_size < offset + math.prod(shape) * dtype.itemsize:
        raise ValueError(f"it is shorter than its array of shape {shape}")
    read = partial(_read_raw, path, offset, dtype)
    if fortran:
        yield "array", Stored(shape, lambda box: read(shape[::-1], box[::-1]).T)
    else:
        yield "array", Stored(shape, partial(read, shape))


def _npz(path: Path) -> Iterator[tuple[str, Stored]]:
    @cache
    def whole(name: str, size: int) -> Array:
        limits.check_bytes(f"its array {name!r}", size, limits.MEMORY_BYTES, _STREAM)
        with np.load(path, allow_pickle=False) as arrays:
            return _joined(arrays[name])

    def read(name: str, size: int, box: Box) -> Array:
        return whole(name, size)[box]

    with zipfile.ZipFile(path) as archive:
        for member in [name for name in archive.namelist() if name.endswith(".npy")]:
            with archive.open(member) as file:
                shape, _, dtype = _npy_header(file)
            if _numeric(dtype):
                size = math.prod(shape) * dtype.itemsize
                yield member[:-4], Stored(shape, partial(read, member[:-4], size))


def _matlab(path: Path) -> Iterator[tuple[str, Stored]]:
    from scipy.io import loadmat, whosmat

    def walk(name: str, value: Any) -> Iterator[tuple[str, Stored]]:
        if type(value) is not np.ndarray:
            return
        if value.dtype.kind in "iufc":
            yield name, Stored(value.shape, value.__getitem__, from_matlab=True)
        elif value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from walk(f"{name}.{field}", value.ravel()[0][field])

    with path.open("rb") as file:
        size = max(path.stat().st_size, sum(8 * math.prod(v[1]) for v in whosmat(file)))
        limits.check_bytes("its content", size, limits.MEMORY_BYTES, _STREAM)
        for name, value in loadmat(file).items():
            if not name.startswith("__"):
                yield from walk(name, value)


def _hdf5(path: Path, matlab: bool) -> Iterator[tuple[str, Stored]]:
    import h5py

    def read(name: str, box: Box) -> Array:
        with h5py.File(path, "r") as file:
            data = file[name]
            return _joined(data[box[::-1]]).T if matlab else _unpacked(data[box], data.attrs)

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        for name in names:
            data = file[name]
            if not isinstance(data, h5py.Dataset) or name.startswith("#") or data.is_scale:
                continue
            text = data.attrs.get("MATLAB_class") in (b"char", b"string", "char", "string")
            if (
                data.shape
                and _numeric(data.dtype)
                and not text
                and "MATLAB_empty" not in data.attrs
            ):
                shape = data.shape[::-1] if matlab else data.shape
                yield name.replace("/", "."), Stored(shape, partial(read, name), matlab)


def _netcdf3(path: Path) -> Iterator[tuple[str, Stored]]:
    from scipy.io import netcdf_file

    def read(name: str, box: Box) -> Array:
        with netcdf_file(path, mmap=True) as file:
            return _unpacked(file.variables[name].data[box], vars(file.variables[name]))

    with netcdf_file(path, mmap=True) as file:
        found = [(name, v.shape, v.data.dtype) for name, v in file.variables.items()]
        axes = set(file.dimensions)
    for name, shape, dtype in found:
        if _numeric(dtype) and name not in axes:
            yield name, Stored(shape, partial(read, name))


def _is_hdf5(path: Path) -> bool:
    import h5py

    return bool(h5py.is_hdf5(path))


def arrays(path: Path) -> dict[str, Stored]:
    """By name, with dots between the levels of structs and groups."""
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"\x93NUMPY"):
        return dict(_npy(path))
    if head.startswith(b"PK"):
        return dict(_npz(path))
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return dict(_netcdf3(path))
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return dict(_matlab(path))
    if _is_hdf5(path):
        return dict(_hdf5(path, matlab=head.startswith(b"MATLAB")))
    raise ValueError(
        f"it starts with {head[:12]!r}, and is none of .npy, .npz, MATLAB v5 to v7.3, HDF5, or "
        "NetCDF 3 (classic or 64-bit offset) or 4"
    )
