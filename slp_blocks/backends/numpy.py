"""The array namespace for NumPy 1.24 to 2.x. ``__all__`` is what every backend provides."""

import builtins
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy import (
    abs,
    argmax,
    broadcast_to,
    clip,
    complex64,
    complex128,
    conj,
    cos,
    exp,
    float32,
    float64,
    floor,
    imag,
    int8,
    int64,
    log,
    mean,
    ones_like,
    real,
    reshape,
    shape,
    sin,
    sort,
    sqrt,
    stack,
    sum,
    take,
    take_along_axis,
    where,
    zeros_like,
)
from numpy import arctan2 as atan2
from numpy import bool_ as bool
from numpy import concatenate as concat
from numpy import cumsum as cumulative_sum
from numpy import transpose as permute_dims
from numpy.linalg import eigh, solve

from .bridge import Routine

__all__ = [
    "abs", "all", "any", "arange", "argmax", "asarray", "astype", "atan2", "bool", "broadcast_to",
    "call", "call_whole", "clip", "complex", "complex64", "complex128", "concat", "conj", "cos",
    "cumulative_sum", "eigh", "erfc",
    "exp", "fft", "float32", "float64", "floor", "histogram", "host_available", "imag", "int8",
    "int64", "is_complex", "is_eager", "isfinite", "log", "matrix_transpose", "max", "mean",
    "notify", "ones_like", "permute_dims", "pinv", "real", "reshape", "shape", "sin", "solve",
    "sort", "sqrt", "stack", "stop_gradient", "sum", "take", "take_along_axis", "to_numpy", "when",
    "where", "while_loop", "zeros_like",
]  # fmt: skip


def asarray(value: Any, like: Any = None) -> Any:
    """``value`` as an array on the device of ``like``. Python floats keep double precision."""
    return np.asarray(value)


def arange(stop: int, like: Any) -> Any:
    return np.arange(stop, dtype=np.int64)


def astype(x: Any, dtype: Any) -> Any:
    return np.asarray(x, dtype)


def _by_columns(reduce: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy reduces many short rows ten times as fast when they lie in memory as columns."""

    def reduction(x: Any, axis: Any = None, keepdims: builtins.bool = False) -> Any:
        if axis == 1 and np.ndim(x) == 2 and x.shape[1] <= 16:
            x = np.asfortranarray(x)
        return reduce(x, axis=axis, keepdims=keepdims)

    return reduction


all, any, max = _by_columns(np.all), _by_columns(np.any), _by_columns(np.max)


def isfinite(x: Any) -> Any:
    if getattr(x, "dtype", None) in (complex64, complex128) and x.ndim and x.flags.c_contiguous:
        # Only the test of real numbers runs on vector instructions. Two flags make one word.
        return np.isfinite(x.view(x.real.dtype)).view(np.uint16) == 0x0101
    return np.isfinite(x)


def matrix_transpose(x: Any) -> Any:
    return np.swapaxes(x, -1, -2)


def complex(re: Any, im: Any) -> Any:
    """Joins two real arrays of one shape and dtype."""
    z = np.empty(np.shape(re), np.result_type(re, complex64))
    z.real, z.imag = re, im
    return z


def is_complex(x: Any) -> builtins.bool:
    return np.iscomplexobj(x)


def erfc(x: Any) -> Any:
    from scipy import special  # It is slow to import.

    return special.erfc(x)


def fft(x: Any) -> Any:
    """The unnormalised DFT of complex ``x`` along its last axis, in its own precision."""
    return np.asarray(np.fft.fft(x), x.dtype)


def pinv(x: Any, rtol: float) -> Any:
    return np.linalg.pinv(x, rtol)


def histogram(bins: Any, size: int) -> Any:
    """How often each integer below ``size`` occurs in each row of ``bins``, in float32."""
    starts = size * np.arange(len(bins))[:, None]
    counts = np.bincount((bins + starts).ravel(), minlength=size * len(bins))
    return counts.reshape(-1, size).astype(float32)


def stop_gradient(x: Any) -> Any:
    return x


def to_numpy(x: Any) -> Any:
    return np.asarray(x)


class _Mode(threading.local):
    eager = True


_MODE = _Mode()


@contextmanager
def as_compiled(compiled: builtins.bool = True) -> Iterator[None]:
    """For the inside of a compiled graph's operator, where a bad value is marked and not raised."""
    before, _MODE.eager = _MODE.eager, not compiled
    try:
        yield
    finally:
        _MODE.eager = before


def is_eager() -> builtins.bool:
    """Whether values can be read now, so that a bad one can raise."""
    return _MODE.eager


def host_available(x: Any) -> builtins.bool:
    """Whether compiled CPU code can be called on ``x`` without a transfer."""
    return True


def notify(flag: Any, action: Callable[[], None]) -> None:
    """Runs ``action`` if the scalar ``flag`` is set, where the mode can run Python at all."""
    if flag and is_eager():
        action()


def when(needed: Any, compute: Callable[[], Any], otherwise: Any) -> Any:
    """``compute()``, or to save time ``otherwise``, which equals it unless it is ``needed``."""
    return compute() if needed else otherwise


def while_loop(go_on: Callable[..., Any], step: Callable[..., Any], state: Sequence[Any]) -> Any:
    while go_on(*state):
        state = step(*state)
    return state


def call(routine: Routine, inputs: Sequence[Any]) -> Sequence[Any]:
    # A routine reports its failures in its outputs. A plug-in's own calls may raise, though.
    with np.errstate(all="ignore"), as_compiled(False):
        return routine.forward(sys.modules[__name__], inputs)


def call_whole(whole: Any, values: Sequence[Any]) -> Sequence[Any]:
    """Runs a ``WholeCall`` in the quickest way that gives the same results and gradients."""
    return whole.function(*values)
