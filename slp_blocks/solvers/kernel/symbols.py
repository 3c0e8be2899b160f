"""Complex numbers into and out of the kernels, in either precision."""

import numpy as np

from ...backends import Array
from ..problem import LOOKUP_CELLS, LOOKUP_RADIUS, SYMBOL_TOLERANCE
from .compile import helper
from .memory import item


def read_only(array: Array) -> Array:
    """Contiguous and read-only, so that Numba sees one type and compiles once."""
    flags = array.flags
    alias = array.view() if flags.c_contiguous and flags.aligned else array.copy()
    alias.setflags(write=False)
    return alias


def by_precision(array: Array) -> tuple[Array, Array]:
    """A contiguous complex array's parts as singles and as doubles, of which one is empty.

    One compiled kernel then serves both precisions.
    """
    parts = array.reshape(-1).view(array.real.dtype)
    if parts.dtype == np.float32:
        return parts, parts[:0].view(np.float64)
    return parts[:0].view(np.float32), parts


@helper
def read(array: Array, index: int) -> tuple[float, float]:
    singles, doubles = array
    re, im = np.uint64(2 * index), np.uint64(2 * index + 1)  # Unsigned indices need no test.
    if len(doubles):
        return doubles[re], doubles[im]
    return np.float64(singles[re]), np.float64(singles[im])


@helper
def write(array: Array, index: int, parts: tuple[float, float]) -> None:
    singles, doubles = array
    re, im = np.uint64(2 * index), np.uint64(2 * index + 1)
    if len(doubles):
        doubles[re], doubles[im] = parts
    else:
        singles[re], singles[im] = parts


@helper
def _cell(value: float) -> int:
    inside = value if abs(value) < LOOKUP_RADIUS - SYMBOL_TOLERANCE else 0.0
    return int((inside + LOOKUP_RADIUS) * (LOOKUP_CELLS / 2 / LOOKUP_RADIUS))


@helper
def locate(symbol: tuple[float, float], points: Array, lookup: Array) -> tuple[int, bool]:
    """The symbol's row in ``points``, and whether it really lies on that point."""
    re, im = symbol
    p = lookup[np.uint64(_cell(re) * LOOKUP_CELLS + _cell(im))]
    dx, dy = re - item(points, p, 0), im - item(points, p, 1)
    return p, dx * dx + dy * dy <= SYMBOL_TOLERANCE**2
