"""Small real matrices, with one matrix in each lane of the vector unit.

Entry (i, j) of all lanes is one vector, at column ``j * LANES`` of row i. A size is passed beside
the matrix.
"""

from ...backends import Array
from .compile import helper
from .memory import load, store
from .simd import LANES, choose, multiply_add, multiply_subtract, root, total, zeros

#: A matrix counts as a projection this near to it. One more squaring then leaves only rounding.
PURE = 1e-9
#: So many squarings tell apart eigenvalues that differ by 1e-11 of their size.
MOST_SQUARINGS = 42


@helper
def get(matrix: Array, i: int, j: int) -> Array:
    return load(matrix, i, j * LANES)


@helper
def put(matrix: Array, i: int, j: int, value: Array) -> None:
    store(matrix, i, j * LANES, value)


@helper
def dot(a: Array, i: int, b: Array, j: int, size: int) -> Array:
    """Of row i of ``a`` and row j of ``b``."""
    result = zeros()
    for k in range(size):
        result = multiply_add(get(a, i, k), get(b, j, k), result)
    return result


@helper
def trace(a: Array, size: int) -> Array:
    result = zeros()
    for i in range(size):
        result = result + get(a, i, i)
    return result


@helper
def cholesky(a: Array, shift: Array, factor: Array, size: int) -> Array:
    """L Lᵀ = a + shift · I, with 1 / Lᵢᵢ on the diagonal. 1 where that succeeds, and else 0."""
    good = zeros() + 1.0
    for j in range(size):
        pivot = get(a, j, j) + shift - dot(factor, j, factor, j, j)
        good, inverse = choose(pivot, good, zeros()), 1.0 / root(pivot)
        put(factor, j, j, inverse)
        for i in range(j + 1, size):
            put(factor, i, j, (get(a, i, j) - dot(factor, i, factor, j, j)) * inverse)
    return good


@helper
def strongest(power: Array, spare: Array, size: int, rank: float, out: Array) -> None:
    """Row 0 of ``out`` becomes an eigenvector, of any length, of the largest eigenvalue.

    ``power`` has trace 1, and is real with ``rank`` 1, or the real form of a Hermitian matrix with
    ``rank`` 2. It is squared until it projects on that eigenvalue's space, whose dimension is
    ``rank``. A lane then stops, so that it depends on no other.
    """
    active = zeros() + 1.0
    for _ in range(MOST_SQUARINGS):
        for i in range(size):
            for j in range(i + 1):
                if rank == 1 or i % 2 == 0:
                    put(spare, i, j, dot(power, i, power, j, size))
                else:  # The real form of a Hermitian matrix repeats the row above.
                    above = zeros() if j == i - 1 else get(spare, i - 1, j ^ 1)
                    put(spare, i, j, above if j % 2 else 0.0 - above)
        purity = trace(spare, size)
        scale = 1.0 / purity
        for i in range(size):
            for j in range(i + 1):
                entry = choose(active, get(spare, i, j) * scale, get(power, i, j))
                put(power, i, j, entry)
                put(power, j, i, entry)
        active = choose(1.0 - PURE - rank * purity, active, zeros())
        if total(active) == 0:
            break
    best = zeros() - 1.0
    for i in range(size):
        gain = get(power, i, i) - best
        best = choose(gain, get(power, i, i), best)
        for j in range(size):
            put(out, 0, j, choose(gain, get(power, i, j), get(out, 0, j)))


@helper
def deflate(a: Array, vectors: Array, row: int, size: int) -> None:
    """a ← P a P with P = I − u uᵀ, for the unit vector u in a ``row``. Row 0 is overwritten."""
    for i in range(size):
        put(vectors, 0, i, dot(a, i, vectors, row, size))
    along = dot(vectors, 0, vectors, row, size)
    for i in range(size):
        u = get(vectors, row, i)
        excess = multiply_subtract(along, u, get(vectors, 0, i))
        for j in range(i + 1):
            entry = get(a, i, j) - u * get(vectors, 0, j) - excess * get(vectors, row, j)
            put(a, i, j, entry)
            put(a, j, i, entry)
