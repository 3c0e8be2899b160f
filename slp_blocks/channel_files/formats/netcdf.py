"""NetCDF 3, and the conventions for missing and packed values that version 4 shares."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...backends import Array
from .entries import Box, Entries, Entry, entry, joined

#: What NetCDF leaves where nothing was written, unless the variable has a ``_FillValue``.
_FLOAT_FILL = 9.969209968386869e36
_INTEGER_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
}
#: Bytes have no value to spare, so NetCDF lets these be data too.
_BYTE_FILL = {"i1": -127, "u1": 255}


def _is_marked(values: Array, attributes: Mapping[str, Any], is_netcdf: bool) -> Array:
    marks = [attributes[name] for name in ("_FillValue", "missing_value") if name in attributes]
    if values.dtype.kind == "f" and values.dtype.itemsize >= 4:
        marks.append(_FLOAT_FILL)
    if is_netcdf and "_FillValue" not in attributes and values.dtype.str[1:] in _INTEGER_FILL:
        marks.append(_INTEGER_FILL[values.dtype.str[1:]])
    is_marked = np.zeros(values.shape, bool)
    for mark in marks:
        mark = joined(np.asarray(mark))
        if mark.dtype.kind == values.dtype.kind == "f":
            mark = mark.astype(values.dtype)  # Rounded, as it was when it was written.
        is_marked |= np.isin(values, mark)
    return is_marked


def _is_out_of_range(values: Array, attributes: Mapping[str, Any]) -> Array:
    default = attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)
    low, high = attributes.get("valid_range", default)
    if values.dtype.kind == "u":  # With _Unsigned, the bounds are stored signed too.
        low, high = [
            np.asarray(end).astype(values.dtype) if np.isfinite(end) else end for end in (low, high)
        ]
    return (values < low) | (values > high)


def unpacked(values: Array, attributes: Mapping[str, Any], is_netcdf: bool) -> Array:
    """Missing values become NaN, and packed ones are scaled."""
    values = joined(values)
    is_missing = _is_marked(values, attributes, is_netcdf)
    if is_netcdf and values.dtype.kind != "c":
        if attributes.get("_Unsigned") in (b"true", "true"):  # Version 3 has only signed types.
            values = values.view(values.dtype.str.replace("i", "u"))
        is_missing |= _is_out_of_range(values, attributes)
    scale = np.ravel(attributes.get("scale_factor", 1))[0].astype(float)
    offset = np.ravel(attributes.get("add_offset", 0))[0]
    return np.where(is_missing, np.nan, values * scale + offset)


def unwritten_byte(dtype: Any, attributes: Mapping[str, Any]) -> float | None:
    """What ``unpacked`` makes of a byte that was never written."""
    if "_FillValue" in attributes or dtype.str[1:] not in _BYTE_FILL:
        return None
    return unpacked(np.array([_BYTE_FILL[dtype.str[1:]]], dtype), attributes, True).item()


def version_3_entries(path: Path) -> Entries:
    from scipy.io import netcdf_file

    def read(name: str, box: Box) -> Array:
        with netcdf_file(path, mmap=True) as file:
            return unpacked(file.variables[name].data[box], vars(file.variables[name]), True)

    def describe(name: str, variable: Any) -> Entry:
        dtype = variable.data.dtype
        unwritten = unwritten_byte(dtype, vars(variable))
        return entry(variable.shape, dtype, partial(read, name), unwritten=unwritten)

    with netcdf_file(path, mmap=True) as file:
        return {
            name: describe(name, variable)
            for name, variable in file.variables.items()
            if name not in file.dimensions
        }
