"""The fast kernel, from symbols to x. What it cannot finish to full precision is ``DEFERRED``."""

import numpy as np

from ...backends import Array
from ..problem import OFF_CONSTELLATION, SOLVED, Regions
from . import lanes
from .compile import entry, helper, inlined
from .dense import GROUP, combine, padded, scratch
from .lanes import ABSENT, BELOW, MAX_TRACE
from .memory import item, load, store
from .pivoting import (
    DIAGONAL,
    EDGE_X,
    EDGE_Y,
    LIFT,
    MOVABLE,
    OFFSET,
    PRODUCT,
    ROWS,
    STATE,
    STEPS_PER_SLACK,
    TINY,
    dot,
    right_side,
    search,
)
from .simd import LANES, choose, multiply_subtract, total, zeros
from .symbols import locate, read, write

DEFERRED = -1
#: How many columns of ``point_table`` each side has.
_SIDE = 5


def point_table(regions: Regions, count: int) -> Array:
    """Per point: x and y, then for each of two sides its edge's x and y, whether it moves, its
    level, and which of ``count`` right-hand sides it takes.
    """
    axes = regions.edges.shape[-1]
    table = np.zeros((len(regions.points), 2 + 2 * _SIDE))
    table[:, :2], table[:, 2 + _SIDE + 1] = regions.points, 1.0  # An unused side's edge is (0, 1).
    sides = table[:, 2:].reshape(-1, 2, _SIDE)[:, :axes]
    sides[..., :axes], sides[..., 2] = regions.edges, regions.movable
    sides[..., 3], sides[..., 4] = regions.levels, regions.lines % count
    return table


@helper
def _read_symbols(inputs: Array, b: int, t: int, work: Array, q: int) -> bool:
    """Writes the regions of one vector. False if a symbol is off the constellation."""
    _, symbols, (_, users, _, length, _), table, lookup, sides, _ = inputs
    half, known = work.shape[1] // 2, True
    for k in range(users):
        p, near = locate(read(symbols, (b * users + k) * length + t), table, lookup)
        known &= near
        for side in range(2):
            slot, at = side * half + k, 2 + _SIDE * side
            right = item(sides, np.int64(item(table, p, at + 4)), b * users + k)
            store(work, EDGE_X + q, slot, item(table, p, at))
            store(work, EDGE_Y + q, slot, item(table, p, at + 1))
            store(work, MOVABLE + q, slot, item(table, p, at + 2))
            store(work, OFFSET + q, slot, item(table, p, at + 3) * right)
    return known


@helper
def _serves_absent_user(work: Array, q: int, v: Array, below: int) -> bool:
    """Whether a user with no channel at all has a symbol other than the idle one."""
    half, demand = work.shape[1] // 2, zeros()
    for c in range(0, half, LANES):
        first = load(work, OFFSET + q, c) + load(work, MOVABLE + q, c)
        demand = demand + load(v, below + ABSENT, c) * first
    return total(demand) != 0.0


@helper
def _multipliers(work: Array, q: int, lifted: bool) -> None:
    """The row ``PRODUCT`` becomes V t at the optimum, from its components along the edges.

    Those are the bound slacks' gradients. Multiplying the moved t by V would lose more digits.
    """
    half = work.shape[1] // 2
    for c in range(0, half, LANES):
        d = half + c
        first = choose(load(work, DIAGONAL + q, c), right_side(work, q, c, lifted), zeros())
        second = choose(load(work, DIAGONAL + q, d), right_side(work, q, d, lifted), zeros())
        x0, y0 = load(work, EDGE_X + q, c), load(work, EDGE_Y + q, c)
        x1, y1 = load(work, EDGE_X + q, d), load(work, EDGE_Y + q, d)
        inverse = 1.0 / (multiply_subtract(x1, y0, x0 * y1) + TINY)
        store(work, PRODUCT + q, c, multiply_subtract(second, y0, first * y1) * inverse)
        store(work, PRODUCT + q, d, multiply_subtract(first, x1, second * x0) * inverse)


@helper
def _write(
    outputs: Array, shape: Array, b: int, t: int, work: Array, signal: Array, q: int
) -> None:
    x, power, lift, status, tight = outputs
    (_, users, antennas, length, axes), half = shape, work.shape[1] // 2
    n = np.uint64(b * length + t)  # Unsigned indices spare Numba's test for negative ones.
    for m in range(antennas):
        parts = item(signal, q, 2 * m), item(signal, q, 2 * m + 1)
        write(x, (b * antennas + m) * length + t, parts)
    for d in range(axes):
        for k in range(users):
            tight[n, np.uint64(d * users + k)] = item(work, DIAGONAL + q, d * half + k) > 0.0
    power[n], lift[n], status[n] = dot(signal, q, q), item(work, STATE + q, LIFT), SOLVED


@inlined
def _solve_range(half: int, start: int, stop: int, inputs: Array, outputs: Array) -> None:
    channels, _, shape, _, _, _, budget = inputs
    _, users, antennas, length, axes = shape
    size, width, status = 2 * half, 2 * padded(antennas), outputs[3]
    work, signal = scratch(ROWS, size), scratch(GROUP, width)
    # Odd heights keep the lanes' matrices in different cache sets.
    v, rows = scratch(LANES * (size + BELOW), size), scratch(LANES * (size + 1), width)
    steps = scratch(STEPS_PER_SLACK * size * GROUP, size + LANES)
    bundle, trace = lanes.allocate(shape), scratch(1, LANES)
    # A group holds vectors of one channel, or runs across channels that have one vector each.
    across = np.int64(length == 1)

    for first in range(start // length, (stop - 1) // length + 1, LANES):
        store(trace, 0, 0, lanes.invert(channels, shape, first, 0.0, bundle))
        lanes.unpack_inverse(bundle, users, axes, v)
        lanes.unpack_channel(bundle, users, axes, half, rows)
        n, end = max(start, first * length), min(stop, (first + LANES) * length)
        while n < end:
            b, t = n // length, n % length
            lane, count = b - first, min(GROUP, end - n, GROUP if across else length - t)
            at = lane * (size + BELOW), across * (size + BELOW)
            unknown, deferred = 0, 0
            for q in range(count):
                known = _read_symbols(inputs, b + q * across, t + q - q * across, work, q)
                unknown |= (not known) << q
            # A vector load would have to wait for the scalar stores just before it.
            for q in range(count):
                easy = item(trace, 0, lane + q * across) < MAX_TRACE
                easy &= not _serves_absent_user(work, q, v, at[0] + q * at[1] + size)
                deferred |= (not easy) << q
            deferred |= search(work, count, v, at, steps, budget, deferred)
            for q in range(count):
                _multipliers(work, q, budget > 0.0)
            combine(work, PRODUCT, rows, (lane * (size + 1), across * (size + 1)), size, signal, 0)
            for q in range(count):
                if (unknown | deferred) >> q & 1:
                    status[n + q] = OFF_CONSTELLATION if unknown >> q & 1 else DEFERRED
                else:
                    _write(outputs, shape, b + q * across, t + q - q * across, work, signal, q)
            n += count


@entry
def solve_few(start: int, stop: int, inputs: Array, outputs: Array) -> None:
    """As ``solve_range``, for at most ``LANES`` users: a known size removes most loops."""
    _solve_range(LANES, start, stop, inputs, outputs)


@entry
def solve_range(start: int, stop: int, inputs: Array, outputs: Array) -> None:
    """Solves the vectors ``b * T + t`` from ``start`` to ``stop``."""
    _solve_range(padded(inputs[2][1]), start, stop, inputs, outputs)
