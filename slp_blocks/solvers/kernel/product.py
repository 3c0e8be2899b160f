"""Checks and filters a tile of symbol vectors, one in each lane.

A tile's rows hold the symbols' real parts followed by their imaginary ones, then x, then whether
any of a vector's symbols misses the constellation. ``beams`` has a row for each part of a symbol.
"""

import numpy as np

from ...backends import Array
from ..problem import SYMBOL_TOLERANCE
from .compile import allocating, helper
from .lanes import UNROLL, get, matrix, put
from .memory import item, load_complex, prefetch, store, store_complex, transpose
from .simd import LANES, choose, larger, magnitude, multiply_add, multiply_subtract, zeros
from .symbols import read, write

SYMBOLS, SIGNAL, MISS = range(3)


def first_quadrant(points: Array) -> Array:
    """Every constellation is its own mirror image in both axes, so these stand for all points."""
    return points.compress(np.minimum(points[:, 0], points[:, 1]) > -1e-12, axis=0)


@allocating
def allocate(shape: Array) -> Array:
    return matrix(3, 2 * max(shape[1], shape[2]) + UNROLL)


@helper
def _room(dx: Array, dy: Array) -> Array:
    """Above 0 for a distance within the tolerance. NaN stays NaN."""
    return multiply_subtract(dx, dx, multiply_subtract(dy, dy, SYMBOL_TOLERANCE**2))


@helper
def _check(tile: Array, users: int, points: Array) -> None:
    """``MISS`` becomes 0 where all symbols lie on points, or where there are no ``points``."""
    missed = zeros()
    for k in range(users if len(points) else 0):
        re, im = magnitude(get(tile, SYMBOLS, k)), magnitude(get(tile, SYMBOLS, users + k))
        # The last point is the idle 0. With it and the first, QPSK needs no loop.
        room = larger(_room(re, im), _room(re - item(points, 0, 0), im - item(points, 0, 1)))
        for p in range(1, len(points) - 1):
            room = larger(room, _room(re - item(points, p, 0), im - item(points, p, 1)))
        missed = choose(room, missed, zeros() + 1.0)
    put(tile, MISS, 0, missed)


@helper
def unpack(beams: Array, size: int, out: Array) -> None:
    """Each lane's filter, one below the other in ``out``. One of them then fills little cache."""
    for i in range(size):
        for c in range(0, out.shape[1], LANES):
            transpose(beams, (i, c * LANES, LANES), out, (i, c, size * out.shape[1]))


@helper
def _entry(beams: Array, i: int, c: int, top: int) -> Array:
    """Entry (i, c) of the unpacked filter at row ``top``. If that is negative, of each lane's."""
    return get(beams, i, c) if top < 0 else (zeros() + 1.0) * item(beams, top + i, c)


@helper
def _multiply(beams: Array, top: int, size: int, width: int, tile: Array) -> None:
    for c in range(0, width, UNROLL):
        s0 = s1 = s2 = s3 = zeros()
        for i in range(size):
            part = get(tile, SYMBOLS, i)
            s0 = multiply_add(part, _entry(beams, i, c, top), s0)
            s1 = multiply_add(part, _entry(beams, i, c + 1, top), s1)
            s2 = multiply_add(part, _entry(beams, i, c + 2, top), s2)
            s3 = multiply_add(part, _entry(beams, i, c + 3, top), s3)
        put(tile, SIGNAL, c, s0)
        put(tile, SIGNAL, c + 1, s1)
        put(tile, SIGNAL, c + 2, s2)
        put(tile, SIGNAL, c + 3, s3)


@helper
def _ahead(array: Array, index: int) -> None:
    """Fetches the next channel's tile. A CPU does not foresee so many short runs by itself."""
    if len(array[1]):
        prefetch(array[1], index)
        prefetch(array[1], index + LANES // 2)
    else:
        prefetch(array[0], index)


@helper
def along_time(
    unpacked: Array, lane: int, symbols: Array, points: Array, shape: Array, place: Array,
    tile: Array, x: Array, known: Array,
) -> None:  # fmt: skip
    """The vectors of channel b from t on, at ``place`` = (b, t). Its filter was in ``lane``."""
    (_, users, antennas, length, served), (b, t) = shape, place
    for k in range(users):
        n = (b * users + k) * length + t
        re, im = load_complex(symbols[1], n) if len(symbols[1]) else load_complex(symbols[0], n)
        _ahead(symbols, n + users * length)
        put(tile, SYMBOLS, k, re)
        put(tile, SYMBOLS, users + k, im)
    _check(tile, users, points)
    _multiply(unpacked, max(lane * served * users, 0), served * users, 2 * antennas, tile)
    for m in range(antennas):
        n = (b * antennas + m) * length + t
        re, im = get(tile, SIGNAL, 2 * m), get(tile, SIGNAL, 2 * m + 1)
        _ahead(x, n + antennas * length)
        if len(x[1]):
            store_complex(x[1], n, re, im)
        else:
            store_complex(x[0], n, re, im)
    for q in range(LANES):
        known[np.uint64(b * length + t + q)] = item(tile, MISS, q) == 0.0


@helper
def across_channels(
    beams: Array, count: int, symbols: Array, points: Array, shape: Array, place: Array,
    tile: Array, x: Array, known: Array,
) -> None:  # fmt: skip
    """Vector t of ``count`` channels from b on, at ``place`` = (b, t)."""
    (_, users, antennas, length, served), (b, t) = shape, place
    for q in range(count):
        for k in range(users):
            re, im = read(symbols, ((b + q) * users + k) * length + t)
            store(tile, SYMBOLS, k * LANES + q, re)
            store(tile, SYMBOLS, (users + k) * LANES + q, im)
    _check(tile, users, points)
    _multiply(beams, -1, served * users, 2 * antennas, tile)
    for q in range(count):
        for m in range(antennas):
            c = 2 * m * LANES + q
            parts = item(tile, SIGNAL, c), item(tile, SIGNAL, c + LANES)
            write(x, ((b + q) * antennas + m) * length + t, parts)
        known[np.uint64((b + q) * length + t)] = item(tile, MISS, q) == 0.0
