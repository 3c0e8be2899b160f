"""The work per channel, V = (E Eᵀ + ridge I)⁻¹, on a bundle of channels: one in each lane.

A matrix here has a vector for each entry, so the code reads like that for one channel. Row
``d * K + k`` is user k's axis d. Real and imaginary parts of x alternate along the columns of E.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backends import Array
from .compile import allocating, helper
from .dense import padded, product_sum, scratch
from .memory import load, store, transpose
from .simd import LANES, choose, multiply_add, multiply_subtract, root, zeros
from .symbols import by_precision, read_only

#: The error of x is at most about 1e-14 trace V, so this keeps it under 1e-8.
MAX_TRACE = 5e5
#: The rows below each V that ``unpack_inverse`` writes: every user's factor, 1 for a user with
#: neither channel nor ridge, and V's diagonal 2×2 blocks (xx, xy, yy).
SCALE, ABSENT, OWN_BLOCKS, BELOW = 0, 1, 2, 5
#: ``dots`` takes this many rows at once, and may read past the last.
UNROLL = 4


class Bundle(NamedTuple):
    raw: Array  #: one row per channel: its h, its whiteners' entries and its ridge
    inputs: Array  #: ``raw`` transposed into one row of vectors
    users: Array  #: the rows ``SCALE`` and ``ABSENT``
    loading: Array  #: one row: the diagonal D that is added to E Eᵀ
    channel: Array  #: E, with each user at unit gain, so near and far users cost no precision
    factor: Array  #: the Cholesky factor L of the Gram matrix, above L⁻ᵀ
    inverse: Array  #: V


def channels(h: Array, whitener: Sequence[Array], ridge: Array) -> tuple[Array, ...]:
    """The arrays as ``invert`` takes them."""
    entries = tuple([read_only(entry).ravel() for entry in whitener])
    return by_precision(read_only(h)), entries, read_only(ridge)


@allocating
def matrix(rows: int, columns: int) -> Array:
    return scratch(rows + UNROLL, (columns | 1) * LANES)  # Odd, so rows differ in their cache sets.


@allocating
def allocate(shape: Array) -> Bundle:
    _, users, antennas, _, axes = shape
    size, count = axes * users, padded(users * (2 * antennas + 4) + 1)
    return Bundle(
        scratch(LANES, count),
        scratch(1, count * LANES),
        matrix(2, padded(users)),
        scratch(1, size * LANES),
        matrix(size, 2 * padded(antennas)),
        matrix(2 * size, size),
        matrix(size + LANES, size + LANES),
    )


@helper
def get(a: Array, i: int, j: int) -> Array:
    return load(a, i, j * LANES)


@helper
def put(a: Array, i: int, j: int, value: Array) -> None:
    store(a, i, j * LANES, value)


@helper
def dots(a: Array, i: int, b: Array, origin: int, step: int, start: int, stop: int) -> Array:
    """Σ_k a[i + r, k] b[origin + k step] for ``UNROLL`` rows r. b is counted in doubles."""
    s0 = s1 = s2 = s3 = zeros()
    for k in range(start, stop):
        other = load(b, 0, origin + k * step)
        s0 = multiply_add(get(a, i, k), other, s0)
        s1 = multiply_add(get(a, i + 1, k), other, s1)
        s2 = multiply_add(get(a, i + 2, k), other, s2)
        s3 = multiply_add(get(a, i + 3, k), other, s3)
    return s0, s1, s2, s3


@helper
def _copy(source: Array, start: int, count: int, raw: Array, lane: int, column: int) -> None:
    for n in range(count):
        store(raw, lane, column + n, np.float64(source[np.uint64(start + n)]))


@helper
def _read(arrays: Array, shape: Array, first: int, bundle: Bundle) -> None:
    ((singles, doubles), (xx, xy, yx, yy), ridge), raw = arrays, bundle.raw
    blocks, users, antennas, _, _ = shape
    count = 2 * users * antennas
    for lane in range(LANES):
        b = min(first + lane, blocks - 1)
        if len(doubles):
            _copy(doubles, b * count, count, raw, lane, 0)
        else:
            _copy(singles, b * count, count, raw, lane, 0)
        for k in range(users):
            n, c = np.uint64(b * users + k), count + 4 * k
            store(raw, lane, c, xx[n])
            store(raw, lane, c + 1, xy[n])
            store(raw, lane, c + 2, yx[n])
            store(raw, lane, c + 3, yy[n])
        store(raw, lane, count + 4 * users, ridge[b])
    for c in range(0, raw.shape[1], LANES):
        transpose(raw, (0, c, raw.shape[1]), bundle.inputs, (0, c * LANES, LANES))


@helper
def _whiten(bundle: Bundle, users: int, antennas: int, axes: int, ridge: Array) -> None:
    """Builds E, and scales the whiteners to match."""
    inputs, width = bundle.inputs, 2 * antennas
    for k in range(users):
        channel_energy, whitener_energy, w = zeros(), zeros(), users * width + 4 * k
        for c in range(k * width, (k + 1) * width, 2):
            re, im = get(inputs, 0, c), get(inputs, 0, c + 1)
            channel_energy = channel_energy + product_sum(re, re, im, im)
        for c in range(w, w + 2 * axes):
            whitener_energy = multiply_add(get(inputs, 0, c), get(inputs, 0, c), whitener_energy)
        gain = channel_energy * whitener_energy * (1.0 / axes) + ridge
        absent = choose(gain, zeros(), zeros() + 1.0)
        scale = 1.0 / root(gain + absent)
        put(bundle.users, SCALE, k, scale)
        put(bundle.users, ABSENT, k, absent)
        for d in range(axes):
            a, b = scale * get(inputs, 0, w + 2 * d), scale * get(inputs, 0, w + 2 * d + 1)
            put(inputs, 0, w + 2 * d, a)
            put(inputs, 0, w + 2 * d + 1, b)
            for c in range(0, width, 2):
                re, im = get(inputs, 0, k * width + c), get(inputs, 0, k * width + c + 1)
                put(bundle.channel, d * users + k, c, product_sum(a, re, b, im))
                put(bundle.channel, d * users + k, c + 1, multiply_subtract(a, im, b * re))


@helper
def _channel_gram(bundle: Bundle, users: int, antennas: int, axes: int) -> None:
    """The lower half of E Eᵀ, from h hᴴ turned by the whiteners: half the products."""
    inputs, width, out = bundle.inputs, 2 * antennas, bundle.factor
    for k in range(users):
        for j in range(k + 1):
            rr = ii = ir = ri = zeros()
            for c in range(0, width, 2):
                re, im = get(inputs, 0, k * width + c), get(inputs, 0, k * width + c + 1)
                other_re = get(inputs, 0, j * width + c)
                other_im = get(inputs, 0, j * width + c + 1)
                rr, ii = multiply_add(re, other_re, rr), multiply_add(im, other_im, ii)
                ir, ri = multiply_add(im, other_re, ir), multiply_add(re, other_im, ri)
            re, im = rr + ii, ir - ri
            for d in range(axes):
                w = users * width + 4 * k + 2 * d
                a, b = get(inputs, 0, w), get(inputs, 0, w + 1)
                first, second = product_sum(a, re, b, im), multiply_subtract(a, im, b * re)
                for e in range(axes):
                    w, row, column = users * width + 4 * j + 2 * e, d * users + k, e * users + j
                    value = product_sum(first, get(inputs, 0, w), second, get(inputs, 0, w + 1))
                    put(out, max(row, column), min(row, column), value)


@helper
def _inverse_from_factor(a: Array, size: int, out: Array) -> None:
    """V = L⁻ᵀ L⁻¹."""
    for j in range(size):
        for i in range(j, size, UNROLL):
            sums = dots(a, size + i, a, (size + j) * a.shape[1], LANES, i, size)
            for r in range(UNROLL):
                if i + r < size:
                    put(out, i + r, j, sums[r])
                    put(out, j, i + r, sums[r])


@helper
def _factorise(a: Array, size: int) -> None:
    """Cholesky's method. It turns the rows of an identity below the matrix into those of L⁻ᵀ."""
    for j in range(size):
        inverse = zeros()
        for i in range(j, size + j, UNROLL):
            sums = dots(a, i, a, j * a.shape[1], LANES, max(i - size, 0), j)
            if i == j:
                inverse = 1.0 / root(get(a, j, j) - sums[0])
            for r in range(UNROLL):
                if i + r < size + j:
                    entry = get(a, i + r, j) if i + r < size else zeros()
                    put(a, i + r, j, (entry - sums[r]) * inverse)
        put(a, size + j, j, inverse)


@helper
def invert(arrays: Array, shape: Array, first: int, extra: float, bundle: Bundle) -> Array:
    """Sets up the channels from ``first`` on, with ``extra`` of the diagonal added to the ridge.

    Returns trace V, which measures the conditioning, and is NaN for a singular channel.
    """
    _, users, antennas, _, axes = shape
    size, a = axes * users, bundle.factor
    _read(arrays, shape, first, bundle)
    ridge = get(bundle.inputs, 0, users * (2 * antennas + 4))
    _whiten(bundle, users, antennas, axes, ridge)
    _channel_gram(bundle, users, antennas, axes)
    for k in range(users):
        scale = get(bundle.users, SCALE, k)
        loading = ridge * scale * scale + get(bundle.users, ABSENT, k)
        for j in range(k, size, users):
            put(bundle.loading, 0, j, get(a, j, j) * extra + loading)
            put(a, j, j, get(a, j, j) * (1.0 + extra) + loading)
    _factorise(a, size)
    _inverse_from_factor(a, size, bundle.inverse)
    trace = zeros()
    for j in range(size):
        trace = trace + get(bundle.inverse, j, j)
    return trace


@helper
def unpack_channel(bundle: Bundle, users: int, axes: int, half: int, out: Array) -> None:
    """Each lane's E, one below the other in ``out``, with the rows in their padded slots."""
    a, step = bundle.channel, out.size // LANES
    for d in range(axes):
        for k in range(users):
            for c in range(0, out.shape[1], LANES):
                transpose(a, (d * users + k, c * LANES, LANES), out, (d * half + k, c, step))


@helper
def unpack_inverse(bundle: Bundle, users: int, axes: int, out: Array) -> None:
    """Each lane's V and the rows below it. Unused slots get other entries of the same V."""
    v, size = bundle.inverse, out.shape[1]
    half, step, diagonal = size // 2, out.size // LANES, v.shape[1] + LANES
    for c in range(0, users, LANES):
        for row in range(OWN_BLOCKS):
            transpose(bundle.users, (row, c * LANES, LANES), out, (size + row, c, step))
        for d in range(axes):
            for e in range(axes):
                column = (e * users + c) * LANES
                for k in range(users):
                    transpose(
                        v, (d * users + k, column, LANES), out, (d * half + k, e * half + c, step)
                    )
                transpose(
                    v, (d * users + c, column, diagonal), out, (size + OWN_BLOCKS + d + e, c, step)
                )
