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
def combine(
    weights: Array, source: int, matrices: Array, at: Array, height: int, out: Array, target: int
) -> None:
    """``out[target + q] = weights[source + q] @ matrix`` for a group's four rows q.

    Row q's matrix is the ``height`` rows of ``matrices`` from ``at[0] + q * at[1]`` on. If the four
    share a matrix, each load serves four sums. More sums at once would not fit AVX2's registers.
    """
    top, step = at
    for c in range(0, matrices.shape[1], LANES):
        s0 = s1 = s2 = s3 = zeros()
        for i in range(height):
            row = load(matrices, top + i, c)
            s0 = multiply_add(item(weights, source, i), row, s0)
            row = load(matrices, top + step + i, c) if step else row
            s1 = multiply_add(item(weights, source + 1, i), row, s1)
            row = load(matrices, top + 2 * step + i, c) if step else row
            s2 = multiply_add(item(weights, source + 2, i), row, s2)
            row = load(matrices, top + 3 * step + i, c) if step else row
            s3 = multiply_add(item(weights, source + 3, i), row, s3)
        store(out, target, c, s0)
        store(out, target + 1, c, s1)
        store(out, target + 2, c, s2)
        store(out, target + 3, c, s3)
