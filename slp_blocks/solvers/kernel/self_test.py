"""A small kernel that uses Numba as the large ones do, and whose result NumPy can check."""

import numpy as np

from ...backends import Array
from .compile import cached
from .dense import product_sum, scratch
from .memory import load, load_complex, prefetch, store_complex, transpose
from .simd import LANES, maximum, tag


@cached
def _exercise(matrix: Array, parts: Array) -> int:
    columns = scratch(LANES, LANES)
    transpose(matrix, (0, 0, LANES), columns, (0, 0, LANES))
    re, im = load_complex(parts, 0)
    result = product_sum(load(columns, 1, 0), re, load(matrix, 2, 0), im)
    prefetch(parts, 0)
    store_complex(parts, 0, result, re)
    return maximum(tag(result, 0))[1]


def run() -> None:
    """Raises if the kernel cannot be compiled or is wrong. Its inputs are integers, so exact."""
    matrix = np.arange(LANES * LANES, dtype=np.float64).reshape(LANES, LANES) % 11
    numbers = (matrix[3] + 1j * matrix[4]).astype(np.complex64)
    expected = matrix[:, 1] * numbers.real + matrix[2] * numbers.imag + 1j * numbers.real
    position = _exercise(matrix, numbers.view(np.float32))
    if not np.array_equal(numbers, expected) or position != np.argmax(expected.real):
        raise ArithmeticError("a test kernel gave a wrong result")
