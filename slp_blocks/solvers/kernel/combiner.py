"""The combiner of ``receiving.eigenmodes``, compiled, with one user in each lane.

Everything is real, with n = 2N rows. For complex streams the covariance is made circular, so that
each eigenvalue comes twice: for a vector, and for j times it.
"""

import numpy as np

from ...backends import Array
from .compile import entry, helper
from .dense import scratch
from .memory import item, store
from .simd import LANES, choose, larger, magnitude, multiply_add, root, total, zeros
from .small import cholesky, deflate, dot, get, put, strongest, trace
from .symbols import by_precision, read, read_only, write
from .threads import spread


def combine(
    h: Array,
    no: Array,
    jam: Array,
    slack: Array,
    streams: int,
    real: bool,
    slacks: Array,
    limits: tuple[float, float],
) -> list[Array]:
    """``w``, ``h``, ``no`` and ``jam`` after it. ``no`` is −1 for a user with a bad value.

    ``slack`` is that of ``checked_joint``, or empty if ``jam`` has not been checked yet.
    """
    groups, sharing, antennas, inputs = h.shape
    users = groups * sharing
    w, seen = [np.empty((users, streams, n), h.dtype) for n in (antennas, inputs)]
    left = np.empty((users, streams)), np.empty((users, streams, 2, 2))
    given = by_precision(read_only(h)), read_only(no), read_only(jam), read_only(slack)
    settings = (antennas, inputs, streams, sharing), real, read_only(slacks), limits
    cost = 4 * antennas**2 * (inputs + 8 * antennas * streams)
    spread(_combine, users, cost, given, settings, (by_precision(w), by_precision(seen), *left))
    return [v.reshape(groups, sharing * streams, *v.shape[2:]) for v in (w, seen, *left)]


@helper
def _gather(given: Array, first: int, stop: int, sizes: Array, matrices: Array) -> None:
    """The real form of each user's channel, its ``jam``, each antenna's ``no``, and the slack."""
    (h, no, jam, slack), (rows, jamming, white) = given, matrices
    antennas, inputs, _, sharing = sizes
    for lane in range(LANES):
        user = min(first + lane, stop - 1)
        group = user // sharing
        store(white, 0, antennas * LANES + lane, slack[group] if len(slack) else 0.0)
        for a in range(antennas):
            store(white, 0, a * LANES + lane, no[group, a])
            for m in range(inputs):
                re, im = read(h, (user * antennas + a) * inputs + m)
                column = 2 * m * LANES + lane
                store(rows, 2 * a, column, re)
                store(rows, 2 * a, column + LANES, -im)
                store(rows, 2 * a + 1, column, im)
                store(rows, 2 * a + 1, column + LANES, re)
        for i in range(2 * antennas):
            for j in range(2 * antennas):
                store(jamming, i, j * LANES + lane, item(jam, group * 2 * antennas + i, j))


@helper
def _slack(jamming: Array, factor: Array, size: int, slacks: Array) -> Array:
    """Makes ``jamming`` symmetric. As in ``checked_joint``, −1 marks what is no covariance."""
    power, skew, slack = trace(jamming, size), zeros(), zeros() - 1.0
    for i in range(size):
        for j in range(i):
            lower, upper = get(jamming, i, j), get(jamming, j, i)
            skew = larger(magnitude(lower - upper), skew)
            put(jamming, i, j, 0.5 * (lower + upper))
            put(jamming, j, i, 0.5 * (lower + upper))
    for fraction in slacks:
        shift = fraction * power + 1e-300
        slack = choose(slack, slack, choose(cholesky(jamming, shift, factor, size), shift, slack))
        if total(choose(slack, zeros(), zeros() + 1.0)) == 0:
            break
    return choose(skew - slacks[-1] * power, zeros() - 1.0, slack)


@helper
def _floor(white: Array, jamming: Array, slack: Array, size: int, least: float) -> Array:
    """Raises each antenna's noise as ``JointNoise.of`` does. The total power, or NaN if bad."""
    power = trace(jamming, size)
    for a in range(size // 2):
        power = power + choose(0.0 - get(white, 0, a), zeros() + np.nan, get(white, 0, a))
    floor = choose(power, 4.0 * slack + least * power, zeros() + 1.0)
    for a in range(size // 2):
        put(white, 0, a, larger(get(white, 0, a), floor))
    return power


@helper
def _covariance(jamming: Array, white: Array, size: int, real: bool, out: Array) -> Array:
    """Twice the whole covariance or its circular part, and 1 in the lanes with the latter."""
    improper, power = zeros(), trace(jamming, size)
    for i in range(0, size, 2):
        power = power + get(white, 0, i // 2)
        for j in range(0, i + 1, 2):
            stretch = get(jamming, i, j) - get(jamming, i + 1, j + 1)
            shear = get(jamming, i, j + 1) + get(jamming, i + 1, j)
            improper = larger(improper, larger(magnitude(stretch), magnitude(shear)))
    circular = zeros() + 1.0
    if real:
        circular = choose(improper - 2e-15 * power, zeros(), circular)
    for i in range(size):
        for j in range(i + 1):
            partner = (1.0 - 2 * ((i + j) % 2)) * get(jamming, i ^ 1, j ^ 1)
            put(out, i, j, get(jamming, i, j) + choose(circular, partner, get(jamming, i, j)))
        put(out, i, i, get(out, i, i) + get(white, 0, i // 2))
    return circular


@helper
def _whiten(factor: Array, rows: Array, size: int, width: int, bias: Array, signal: Array) -> None:
    """``rows`` ← L⁻¹ ``rows``, and their Gram matrix, whose even columns count more by ``bias``."""
    for i in range(size):
        for column in range(width):
            known = zeros()
            for k in range(i):
                known = multiply_add(get(factor, i, k), get(rows, k, column), known)
            put(rows, i, column, (get(rows, i, column) - known) * get(factor, i, i))
        for j in range(i + 1):
            even = odd = zeros()
            for column in range(0, width, 2):
                even = multiply_add(get(rows, i, column), get(rows, j, column), even)
                odd = multiply_add(get(rows, i, column + 1), get(rows, j, column + 1), odd)
            put(signal, i, j, even + odd + bias * (even - odd))
            put(signal, j, i, get(signal, i, j))


@helper
def _weights(factor: Array, rows: Array, vectors: Array, size: int, width: int) -> None:
    """For the mode u in row 1 of ``vectors``: row 3 becomes L⁻ᵀ u, and row 4 uᵀ ``rows``."""
    for i in range(size - 1, -1, -1):
        known = zeros()
        for k in range(i + 1, size):
            known = multiply_add(get(factor, k, i), get(vectors, 3, k), known)
        put(vectors, 3, i, (get(vectors, 1, i) - known) * get(factor, i, i))
    for column in range(width):
        entry = zeros()
        for i in range(size):
            entry = multiply_add(get(vectors, 1, i), get(rows, i, column), entry)
        put(vectors, 4, column, entry)


@helper
def _turn(vectors: Array, size: int, width: int, real: bool) -> None:
    """Rows 3 and 4 hold conjugates. Turns both, so that row 4's largest entry is positive."""
    best, cos, sin = zeros(), zeros() + 1.0, zeros()
    for column in range(0, width, 2):
        re, im = get(vectors, 4, column), get(vectors, 4, column + 1)
        energy = (re * re + im * im) * (1 - 0.5e-12 * column)  # The first of equals wins.
        cos, sin = choose(energy - best, re, cos), choose(energy - best, im, sin)
        best = larger(energy, best)
    if real:
        cos, sin = choose(0.0 - cos, zeros() - 1.0, zeros() + 1.0), zeros()
    scale = 1.0 / root(cos * cos + sin * sin)
    for row in range(3, 5):
        for column in range(0, size if row == 3 else width, 2):
            re, im = scale * get(vectors, row, column), scale * get(vectors, row, column + 1)
            put(vectors, row, column, re * cos + im * sin)
            put(vectors, row, column + 1, im * cos - re * sin)


@helper
def _times_j(vectors: Array, source: int, target: int, size: int) -> None:
    for i in range(0, size, 2):
        put(vectors, target, i, 0.0 - get(vectors, source, i + 1))
        put(vectors, target, i + 1, get(vectors, source, i))


@helper
def _left(jamming: Array, white: Array, vectors: Array, size: int, out: Array) -> None:
    """``no`` and the entries xx, xy and yy of ``jam``, after the complex weights in row 3."""
    _times_j(vectors, 3, 2, size)
    no = xx = xy = yy = zeros()
    for i in range(size):
        no = no + get(white, 0, i // 2) * get(vectors, 3, i) * get(vectors, 3, i)
        first, second = dot(jamming, i, vectors, 3, size), dot(jamming, i, vectors, 2, size)
        xx, xy = xx + first * get(vectors, 3, i), xy + first * get(vectors, 2, i)
        yy = yy + second * get(vectors, 2, i)
    gap = root((xx - yy) * (xx - yy) + 4.0 * xy * xy)
    lack = larger((gap - xx - yy) * (0.5 + 1e-6), zeros())
    put(out, 0, 0, larger(no - 2.0 * lack, zeros()))
    put(out, 0, 1, xx + lack)
    put(out, 0, 2, xy)
    put(out, 0, 3, yy + lack)


@helper
def _scatter(vectors: Array, left: Array, place: Array, sizes: Array, results: Array) -> None:
    """Entries 4 and 5 of ``left`` say whether the user is valid, and whether it has a path."""
    (first, stop, stream), (antennas, inputs, streams, _), (w, h, no, jam) = place, sizes, results
    for lane in range(min(LANES, stop - first)):
        user, valid = first + lane, item(left, 0, 4 * LANES + lane) > 0
        for row, count, target in ((3, antennas, w), (4, inputs, h)):
            kept = valid and (row == 3 or item(left, 0, 5 * LANES + lane) > 0)
            for i in range(count):
                re = item(vectors, row, 2 * i * LANES + lane) if kept else 0.0
                im = -item(vectors, row, (2 * i + 1) * LANES + lane) if kept else 0.0
                write(target, (user * streams + stream) * count + i, (re, im))
        no[user, stream] = item(left, 0, lane) if valid else -1.0
        for i in range(4):
            value = item(left, 0, (1 + i // 2 + i % 2) * LANES + lane) if valid else 0.0
            jam[user, stream, i // 2, i % 2] = value


@entry
def _combine(start: int, stop: int, given: Array, settings: Array, results: Array) -> None:
    sizes, real, slacks, (preference, no_path) = settings
    size, width, one = 2 * sizes[0], 2 * sizes[1], zeros() + 1.0
    rows, vectors = scratch(size, width * LANES), scratch(5, max(size, width) * LANES)
    jamming, factor = scratch(size, size * LANES), scratch(size, size * LANES)
    signal, free = scratch(size, size * LANES), scratch(size, size * LANES)
    power, spare = scratch(size, size * LANES), scratch(size, size * LANES)
    white, left = scratch(1, (sizes[0] + 1) * LANES), scratch(1, 6 * LANES)
    for first in range(start, stop, LANES):
        _gather(given, first, stop, sizes, (rows, jamming, white))
        slack = get(white, 0, sizes[0]) if len(given[3]) else _slack(jamming, factor, size, slacks)
        disturbance = _floor(white, jamming, slack, size, slacks[0])
        circular = _covariance(jamming, white, size, real, spare)
        cholesky(spare, zeros(), factor, size)
        _whiten(factor, rows, size, width, circular * (preference if real else 0.0), signal)
        energy = trace(signal, size)
        finite = choose(1e300 - energy - disturbance, one, zeros())
        put(left, 0, 4, choose(slack, finite, zeros()))
        for i in range(size):  # ``free`` projects on the modes that no stream has taken.
            for j in range(size):
                put(free, i, j, one if i == j else zeros())
        shift = 1e-14 * energy + 1e-290  # It outweighs the rounding that deflation leaves.
        for stream in range(sizes[2]):
            scale = 1.0 / (trace(signal, size) + shift * trace(free, size))
            for i in range(size):
                for j in range(size):
                    put(power, i, j, (get(signal, i, j) + shift * get(free, i, j)) * scale)
            strongest(power, spare, size, 1.0 if real else 2.0, vectors)
            for i in range(size):
                put(vectors, 1, i, dot(free, i, vectors, 0, size))
            scale = 1.0 / root(dot(vectors, 1, vectors, 1, size))
            for i in range(size):
                put(vectors, 1, i, get(vectors, 1, i) * scale)
            _times_j(vectors, 1, 2, size)
            for taken in range(0 if stream + 1 == sizes[2] else 2 if real else 4):
                deflate(free if taken % 2 else signal, vectors, 1 + taken // 2, size)
            _weights(factor, rows, vectors, size, width)
            _turn(vectors, size, width, real)
            for i in range(4):
                put(left, 0, i, zeros() if i else one)
            if not real:
                _left(jamming, white, vectors, size, left)
            put(left, 0, 0, choose(disturbance, get(left, 0, 0), zeros()))
            put(left, 0, 5, dot(vectors, 4, vectors, 4, width) - no_path * energy)
            _scatter(vectors, left, (first, stop, stream), sizes, results)
