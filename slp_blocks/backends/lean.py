"""NumPy's functions without their layers of Python, which cost more than a small array does.

Each gives what NumPy's function of the same name gives, for the arguments that it takes.
"""

from typing import Any

import numpy as np

#: NumPy starts its loop anew for each row, which dominates where rows are no longer than this.
SHORT_ROW = 16
#: With fewer numbers than this, rearranging them does not pay.
FEW = 256
#: Up to this many flags, counting them is quicker than a reduction, which is slow to start.
FEW_FLAGS = 8192


def _is_along_short_rows(x: np.ndarray, axis: Any) -> bool:
    """Whether ``axis`` is short, and no axis after it is longer than 1."""
    if not (isinstance(axis, int) and x.ndim > 1 and 1 < x.shape[axis] <= SHORT_ROW):
        return False
    return x.shape[axis % x.ndim + 1 :] in ((), (1,))


def _reduce(operation: Any, x: np.ndarray, axis: Any, keepdims: bool) -> Any:
    """For an ``operation`` whose result does not depend on the order."""
    if axis is not None and x.size > FEW and _is_along_short_rows(x, axis):
        columns = np.ascontiguousarray(x.reshape(-1, x.shape[axis]).T)
        return _reduced(operation.reduce(columns), x, axis, keepdims)
    return operation.reduce(x, axis, keepdims=keepdims)


def _reduced(result: np.ndarray, x: np.ndarray, axis: int, keepdims: bool) -> np.ndarray:
    return result.reshape(x.shape[:axis] + (1,) * keepdims + x.shape[axis % x.ndim + 1 :])


def all(x: Any, axis: Any = None, keepdims: bool = False) -> Any:
    x = np.asarray(x)
    if axis is None and not keepdims and x.size <= FEW_FLAGS:
        return np.True_ if np.count_nonzero(x) == x.size else np.False_
    return _reduce(np.logical_and, x, axis, keepdims)


def any(x: Any, axis: Any = None, keepdims: bool = False) -> Any:
    return _reduce(np.logical_or, np.asarray(x), axis, keepdims)


def max(x: Any, axis: Any = None, keepdims: bool = False) -> Any:
    return _reduce(np.maximum, np.asarray(x), axis, keepdims)


def sum(x: Any, axis: Any = None, keepdims: Any = False) -> Any:
    x = np.asarray(x)
    # The size of the batch has no say here, as it must not change the rounding.
    if x.dtype.kind == "f" and _is_along_short_rows(x, axis):
        rows = np.ascontiguousarray(x).reshape(-1, x.shape[axis])
        return _reduced(np.einsum("ij->i", rows), x, axis, keepdims)
    return np.add.reduce(x, axis, keepdims=keepdims)


def mean(x: Any, axis: Any = None, keepdims: bool = False) -> Any:
    x = np.asarray(x)
    if not isinstance(axis, int):
        return x.mean(axis, keepdims=keepdims)
    return sum(x, axis, keepdims) / x.shape[axis]


def clip(x: Any, low: Any, high: Any) -> Any:
    if low is None:
        return np.minimum(x, high)
    return np.maximum(x, low) if high is None else np.asarray(x).clip(low, high)


def broadcast_to(x: Any, shape: Any) -> Any:
    x = np.asarray(x)
    return x if x.shape == shape else np.broadcast_to(x, shape)


def zeros_like(x: Any, dtype: Any = None) -> Any:
    x = np.asarray(x)
    return np.zeros(x.shape, dtype or x.dtype)


def ones_like(x: Any, dtype: Any = None) -> Any:
    x = np.asarray(x)
    ones = np.empty(x.shape, dtype or x.dtype)
    ones.fill(1)
    return ones


def real(x: Any) -> Any:
    return x.real


def imag(x: Any) -> Any:
    return x.imag


def shape(x: Any) -> tuple[int, ...]:
    return np.asarray(x).shape


def reshape(x: Any, shape: Any) -> Any:
    return np.asarray(x).reshape(shape)


def permute_dims(x: Any, axes: Any) -> Any:
    return np.asarray(x).transpose(axes)


def take(x: Any, indices: Any, axis: Any = None) -> Any:
    return np.asarray(x).take(indices, axis)
