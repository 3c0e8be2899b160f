"""Checks on the arrays and numbers that users pass, shared by every public function."""

import numbers
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..backends import Array, Namespace, namespace
from .variables import refuse_variable


def _convert(xp: Namespace, name: str, value: Any, like: Array) -> Array:
    is_array = isinstance(value, np.ndarray) and xp is namespace() and value.dtype.kind in "fc"
    if (
        is_array
        or isinstance(value, (int, float))
        or (xp is not namespace() and namespace(value) is xp)
    ):
        return xp.asarray(value, like)
    if isinstance(value, (list, tuple)):
        refuse_variable(name, value, "Give one variable that holds all entries.")
    try:
        array = namespace(value).to_numpy(value)
    except ValueError:
        array = None
    if array is None or (xp.is_eager() and array.dtype.kind not in "biufc"):
        raise ValueError(f"{name} = {value!r:.60} is not an array of numbers. Pass one.")
    return xp.asarray(array, like)


def real_array(xp: Namespace, name: str, value: Any, like: Array = None) -> Array:
    """``value`` in float64, on the device of ``like``."""
    array = _convert(xp, name, value, like)
    if xp.is_complex(array):
        raise ValueError(f"{name} is complex but must be real. Pass a real array.")
    return xp.astype(array, xp.float64)


def complex_array(xp: Namespace, name: str, value: Any, like: Array = None) -> Array:
    """``value`` as complex numbers of its own precision."""
    array = _convert(xp, name, value, like)
    single = array.dtype in (xp.float32, xp.complex64)
    return xp.astype(array, xp.complex64 if single else xp.complex128)


def real_dtype(xp: Namespace, z: Array) -> Any:
    return xp.float32 if z.dtype == xp.complex64 else xp.float64


def first_bad(xp: Namespace, name: str, values: Array, good: Array) -> str:
    """For a message: ``name[index] = value`` of the first entry that is not ``good``."""
    good = xp.to_numpy(good)
    index = tuple(int(i) for i in np.argwhere(~good)[0])
    value = np.asarray(xp.to_numpy(values)[index])
    shown = np.array2string(value, precision=6, separator=", ").replace("\n", "")
    return f"{name}{list(index) if index else ''} = {shown}"


def require(xp: Namespace, name: str, values: Array, good: Array, rule: str) -> Array:
    """Raises unless ``good`` holds everywhere. Compiled code cannot, and must act on ``good``."""
    if xp.is_eager() and not xp.all(good):
        raise ValueError(f"{first_bad(xp, name, values, good)} {rule}")
    return good


def check_finite(xp: Namespace, name: str, values: Array) -> None:
    """``require_finite`` for eager code that does not need the flags, in one quick pass."""
    if xp.is_eager() and not xp.surely_finite(values):
        require_finite(xp, name, values)


def require_finite(xp: Namespace, name: str, values: Array) -> Array:
    return require(xp, name, values, xp.isfinite(values), "is not finite. Remove NaN and infinity.")


def require_non_negative(xp: Namespace, name: str, values: Array, meaning: str) -> Array:
    good = xp.isfinite(values) & (values >= 0)
    return require(xp, name, values, good, f"must be finite and at least 0: it is {meaning}.")


def require_noise(xp: Namespace, no: Array) -> Array:
    return require_non_negative(xp, "no", no, "the noise's linear variance, not dB")


def require_channel_error(xp: Namespace, csi_error: Array) -> Array:
    meaning = "the linear variance of the error in each entry of h, not dB"
    return require_non_negative(xp, "csi_error", csi_error, meaning)


def number(name: str, value: Any, good: Callable[[float], bool], rule: str) -> float:
    """``value`` as a float, if it is one finite real number that is ``good``."""
    single = value
    if isinstance(value, np.generic):  # In single precision, the bound below would be infinite.
        single = value.item()
    elif not isinstance(value, numbers.Real) and getattr(value, "shape", None) == ():
        refuse_variable(name, value, "Give a plain number.")
        single = namespace(value).to_numpy(value).item()
    real = isinstance(single, numbers.Real) and not isinstance(single, bool)
    if not (real and abs(single) <= sys.float_info.max and good(single)):
        raise ValueError(f"{name} = {value!r:.60} must be {rule}.")
    return float(single)


def count(name: str, value: Any) -> int:
    return int(number(name, value, lambda n: n >= 1 and n % 1 == 0, "a whole number, at least 1"))


def differ(a: Any, b: Any) -> bool:
    """Whether two sizes are known to be different. A graph may not know one of them yet."""
    return a is not None and b is not None and bool(a != b)


def common_shape(xp: Namespace, arrays: Sequence[tuple[str, Array, int]]) -> list[Any]:
    """The broadcast shape of the leading axes of (name, array, number of trailing axes).

    All must have the same number of leading axes, because NumPy would align missing ones on the
    right and Sionna on the left.
    """
    owner, first, trailing = arrays[0]
    rank = len(first.shape) - trailing
    known, sizes = list(first.shape[:rank]), list(xp.shape(first)[:rank])
    for name, array, trailing in arrays[1:]:
        fits = len(array.shape) - trailing == rank
        for axis in range(rank if fits else 0):
            size = array.shape[axis]
            if size is None and known[axis] is None:
                other = xp.shape(array)[axis]
                sizes[axis] = xp.where(other == 1, sizes[axis], other)
            elif known[axis] == 1 or (known[axis] is None and size != 1):
                known[axis], sizes[axis] = size, xp.shape(array)[axis]
            elif size != 1 and differ(size, known[axis]):
                fits = False
        if not fits:
            raise ValueError(
                f"{name} has shape {tuple(array.shape)}, which does not fit {owner} of shape "
                f"{tuple(first.shape)}. Give {name} {rank + trailing} axes, of which the first "
                f"{rank} have the sizes {tuple(known)} or 1."
            )
    return sizes
