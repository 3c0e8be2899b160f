"""The array namespace for NumPy 1.24 to 2.x. ``__all__`` is what every backend provides."""

import builtins
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy import (
    abs,
    argmax,
    argsort,
    complex64,
    complex128,
    conj,
    cos,
    exp,
    float32,
    float64,
    floor,
    int8,
    int64,
    log,
    sin,
    sort,
    sqrt,
    stack,
    take_along_axis,
    where,
)
from numpy import arctan2 as atan2
from numpy import bool_ as bool
from numpy import concatenate as concat
from numpy import cumsum as cumulative_sum
from numpy.linalg import eigh, solve

from .bridge import Routine
from .lean import (
    all,
    any,
    broadcast_to,
    clip,
    imag,
    max,
    mean,
    ones_like,
    permute_dims,
    real,
    reshape,
    shape,
    sum,
    take,
    zeros_like,
)

__all__ = [
    "abs", "all", "any", "arange", "argmax", "argsort", "asarray", "astype", "atan2", "bool",
    "broadcast_to", "call", "call_whole", "clip", "complex", "complex64", "complex128", "concat",
    "conj", "cos", "cumulative_sum", "eigh", "erfc", "exp", "fft", "float32", "float64", "floor",
    "histogram", "host_available", "imag", "int8", "int64", "is_complex", "is_eager", "isfinite",
    "log", "matrix_transpose", "max", "mean", "notify", "ones_like", "permute_dims", "pinv", "real",
    "reshape", "shape", "sin", "solve", "sort", "sqrt", "stack", "stop_gradient", "sum",
    "surely_finite", "take", "take_along_axis", "to_numpy", "when", "where", "while_loop",
    "zeros_like",
]  # fmt: skip


def asarray(value: Any, like: Any = None) -> Any:
    """``value`` as an array on the device of ``like``. Python floats keep double precision."""
    return np.asarray(value)


def arange(stop: int, like: Any) -> Any:
    return np.arange(stop, dtype=np.int64)


def astype(x: Any, dtype: Any) -> Any:
    return np.asarray(x, dtype)


def isfinite(x: Any) -> Any:
    if getattr(x, "dtype", None) in (complex64, complex128) and x.ndim and x.flags.c_contiguous:
        # Only the test of real numbers runs on vector instructions. Two flags make one word.
        return np.isfinite(x.view(x.real.dtype)).view(np.uint16) == 0x0101
    return np.isfinite(x)


def surely_finite(x: Any) -> builtins.bool:
    """True proves that ``x`` has no NaN and no infinity. Large values may give False too."""
    parts = x.view(x.real.dtype) if x.ndim and x.flags.c_contiguous else x
    return builtins.bool(all(np.isfinite(parts)))


def matrix_transpose(x: Any) -> Any:
    return np.asarray(x).swapaxes(-1, -2)


def complex(re: Any, im: Any) -> Any:
    """Joins two real arrays of one shape and dtype."""
    z = np.empty(np.shape(re), np.result_type(re, complex64))
    z.real, z.imag = re, im
    return z


def is_complex(x: Any) -> builtins.bool:
    return np.asarray(x).dtype.kind == "c"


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


def run_as(eager: builtins.bool, function: Callable[..., Any], *arguments: Any) -> Any:
    """``function(*arguments)``, eagerly or as compiled code, which marks a bad value.

    NumPy's warnings of overflow and NaN are off meanwhile, as the frameworks have none.
    """
    before, _MODE.eager = _MODE.eager, eager
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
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
    return run_as(True, routine.forward, sys.modules[__name__], inputs)


def call_whole(whole: Any, values: Sequence[Any]) -> Sequence[Any]:
    """Runs a ``WholeCall`` in the quickest way that gives the same results and gradients."""
    return whole.function(*values)
