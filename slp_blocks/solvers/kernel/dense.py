"""Scratch memory, and the products of a group of symbol vectors with their channels' matrices.

Everything is padded for the vector unit. With U the users rounded up to a multiple of ``LANES``,
user k's axis (or side) d sits in slot ``d * U + k``, and unused slots count for nothing.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...backends import Array
from .compile import allocating, helper
from .memory import item, load, store
from .simd import LANES, multiply_add, zeros

#: Symbol vectors that are solved together. ``combine`` is written out for this number.
GROUP = 4


@helper
def padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@allocating
def scratch(rows: int, columns: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(rows * columns + LANES)
    skip = -(np.int64(raw.ctypes.data) // 8) % LANES
    # Unlike ``reshape``, this lets the compiler see the sizes.
    return as_strided(raw[skip:], (rows, columns), (8 * columns, 8))


@helper
def product_sum(a: Array, b: Array, c: Array, d: Array) -> Array:
    """a b + c d."""
    return multiply_add(a, b, c * d)


@helper
def _load_pair(matrix: Array, row: int, column: int) -> tuple[Array, Array]:
    return load(matrix, row, column), load(matrix, row, column + LANES)


@helper
def _store_pair(out: Array, row: int, column: int, first: Array, second: Array) -> None:
    store(out, row, column, first)
    store(out, row, column + LANES, second)


@helper
def combine(
    weights: Array, source: int, matrices: Array, at: Array, height: int, out: Array, target: int
) -> None:
    """``out[target + q] = weights[source + q] @ matrix`` for a group's four rows q.

    Row q's matrix is the ``height`` rows of ``matrices`` from ``at[0] + q * at[1]`` on. If the four
    share a matrix, each load serves four sums. Eight independent sums hide the adder's latency.
    """
    top, step = at
    for c in range(0, matrices.shape[1], 2 * LANES):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zeros()
        for i in range(height):
            a, b = _load_pair(matrices, top + i, c)
            w = item(weights, source, i)
            a0, b0 = multiply_add(w, a, a0), multiply_add(w, b, b0)
            a, b = _load_pair(matrices, top + step + i, c) if step else (a, b)
            w = item(weights, source + 1, i)
            a1, b1 = multiply_add(w, a, a1), multiply_add(w, b, b1)
            a, b = _load_pair(matrices, top + 2 * step + i, c) if step else (a, b)
            w = item(weights, source + 2, i)
            a2, b2 = multiply_add(w, a, a2), multiply_add(w, b, b2)
            a, b = _load_pair(matrices, top + 3 * step + i, c) if step else (a, b)
            w = item(weights, source + 3, i)
            a3, b3 = multiply_add(w, a, a3), multiply_add(w, b, b3)
        _store_pair(out, target, c, a0, b0)
        _store_pair(out, target + 1, c, a1, b1)
        _store_pair(out, target + 2, c, a2, b2)
        _store_pair(out, target + 3, c, a3, b3)
