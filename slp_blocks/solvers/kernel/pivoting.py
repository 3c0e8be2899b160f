"""The fast kernel's search for the optimum: principal pivoting on vector instructions.

The users receive t = apex + Σ u_j edge_j, at the power tᵀ V t. That is a QP in the slacks u ≥ 0,
with Hessian Q = edgesᵀ V edges. Starting from u = 0, each step sweeps the slack that violates
optimality most: it frees a slack whose gradient is negative, or binds a free one that is below 0.

The swept tableau is never formed. It is Q - Σ w wᵀ / pivot over the steps so far, and a step needs
only its diagonal, its right-hand side and one column. A free slack has a negative diagonal entry
and -u as its right-hand side; a bound one has a positive entry and its gradient. So a slack
violates optimality exactly where the two differ in sign.

The lanes run along the users. Each step waits on the last, so a group of symbol vectors take turns
and the CPU overlaps their steps. In ``work``, member q of the group has the rows ``NAME + q``.
Its V starts at row ``at[0] + q * at[1]`` of ``v``, so members need not share a channel.
"""

import numpy as np

from ...backends import Array
from .compile import helper, inlined
from .dense import GROUP, combine, product_sum
from .lanes import OWN_BLOCKS, SCALE
from .memory import item, load, store
from .simd import (
    LANES,
    larger,
    magnitude,
    maximum,
    multiply_add,
    multiply_subtract,
    replace,
    tag,
    total,
    zeros,
)

#: A step that changes the power by less than this fraction of ‖apex‖² is rounding.
NEGLIGIBLE = 1e-24
#: Greedy pivoting can cycle. A solve that is going well takes under half a step per slack.
STEPS_PER_SLACK = 2
#: Added where an unused slot would give 0 / 0.
TINY = 1e-300

# RISE is the derivative of the right-hand side by δ.
OFFSET, MOVABLE, EDGE_X, EDGE_Y, APEX, PRODUCT, DIAGONAL, RIGHT, RISE, WORST, STATE, ROWS = range(
    0, 12 * GROUP, GROUP
)
# The columns of STATE. The power less the budget is EXCESS + 2 LINEAR δ + SQUARE δ².
LIFT, THRESHOLD, EXCESS, LINEAR, SQUARE = range(5)


@helper
def dot(work: Array, a: int, b: int) -> float:
    result = zeros()
    for c in range(0, work.shape[1], LANES):
        result = multiply_add(load(work, a, c), load(work, b, c), result)
    return total(result)


@helper
def right_side(work: Array, q: int, slot: int, lifted: bool) -> Array:
    right = load(work, RIGHT + q, slot)
    if lifted:
        return multiply_add(item(work, STATE + q, LIFT), load(work, RISE + q, slot), right)
    return right


@helper
def _along(work: Array, q: int, slot: int, x: Array, y: Array) -> Array:
    """The component of the users' vectors (x, y) along the edges from ``slot`` on."""
    return product_sum(load(work, EDGE_X + q, slot), x, load(work, EDGE_Y + q, slot), y)


@helper
def _gradient(work: Array, count: int, v: Array, at: Array, offsets: int, result: int) -> None:
    """The rows ``result`` become edgesᵀ V t, at the apex t that the rows ``offsets`` give."""
    half = work.shape[1] // 2
    for q in range(count):
        for c in range(0, half, LANES):
            scale = load(v, at[0] + q * at[1] + 2 * half + SCALE, c)
            first = load(work, offsets + q, c) * scale
            second = load(work, offsets + q, half + c) * scale
            x0, y0 = load(work, EDGE_X + q, c), load(work, EDGE_Y + q, c)
            x1, y1 = load(work, EDGE_X + q, half + c), load(work, EDGE_Y + q, half + c)
            store(work, APEX + q, c, product_sum(first, x0, second, x1))
            store(work, APEX + q, half + c, product_sum(first, y0, second, y1))
    combine(work, APEX, v, at, 2 * half, work, PRODUCT)
    for q in range(count):
        for c in range(0, half, LANES):
            x, y = load(work, PRODUCT + q, c), load(work, PRODUCT + q, half + c)
            store(work, result + q, c, _along(work, q, c, x, y))
            store(work, result + q, half + c, _along(work, q, half + c, x, y))


@helper
def _power(work: Array, v: Array, below: int, offsets: int, gradient: int) -> float:
    """tᵀ V t' for the apex t of row ``offsets``, given the ``gradient`` row of t'."""
    half, result = work.shape[1] // 2, zeros()
    for c in range(0, half, LANES):
        first = load(work, offsets, c) * load(work, gradient, c)
        second = load(work, offsets, half + c) * load(work, gradient, half + c)
        result = multiply_add(first + second, load(v, below + SCALE, c), result)
    return total(result)


@helper
def _set_parabola(work: Array, q: int, excess: float, linear: float, square: float) -> None:
    """Stores the coefficients, and as δ the larger root if there is a positive one, else 0."""
    root = (np.sqrt(linear * linear - square * excess) - linear) / square
    store(work, STATE + q, LIFT, root if root > 0.0 else 0.0)
    store(work, STATE + q, EXCESS, excess)
    store(work, STATE + q, LINEAR, linear)
    store(work, STATE + q, SQUARE, square)


@helper
def _violation(work: Array, q: int, slot: int, lifted: bool) -> Array:
    """The change in power from sweeping each slack, positive where it violates optimality."""
    right = right_side(work, q, slot, lifted)
    change = (0.0 - right) * load(work, MOVABLE + q, slot) * magnitude(right)
    return tag(change / load(work, DIAGONAL + q, slot), slot)


@helper
def _start(work: Array, count: int, v: Array, at: Array, budget: float) -> None:
    half, lifted = work.shape[1] // 2, budget > 0.0
    _gradient(work, count, v, at, OFFSET, RIGHT)
    if lifted:
        _gradient(work, count, v, at, MOVABLE, RISE)
    for q in range(count):
        below = at[0] + q * at[1] + 2 * half
        size, worst = budget if lifted else dot(work, APEX + q, APEX + q), zeros()
        store(work, STATE + q, THRESHOLD, NEGLIGIBLE * size + TINY)
        if lifted:
            excess = _power(work, v, below, OFFSET + q, RIGHT + q) - budget
            linear = _power(work, v, below, MOVABLE + q, RIGHT + q)
            _set_parabola(work, q, excess, linear, _power(work, v, below, MOVABLE + q, RISE + q))
        for c in range(0, half, LANES):
            row = below + OWN_BLOCKS
            xx, xy, yy = load(v, row, c), load(v, row + 1, c), load(v, row + 2, c)
            for side in range(2):
                slot = side * half + c
                x, y = load(work, EDGE_X + q, slot), load(work, EDGE_Y + q, slot)
                first, second = product_sum(x, xx, y, xy), product_sum(x, xy, y, yy)
                store(work, DIAGONAL + q, slot, product_sum(x, first, y, second) + TINY)
                worst = larger(worst, _violation(work, q, slot, lifted))
        store(work, WORST + q, 0, worst)


@helper
def _subtract(work: Array, row: int, slot: int, vector: Array, factor: float) -> None:
    store(work, row, slot, multiply_subtract(vector, factor, load(work, row, slot)))


@helper
def _sweep(
    work: Array, q: int, v: Array, top: int, steps: Array, step: int, j: int, lifted: bool
) -> None:
    """Builds column j of the tableau and sweeps it. A row of ``steps`` is w, then 1 / pivot."""
    size, row = work.shape[1], step * GROUP + q
    half, worst = size // 2, zeros()
    k = top + (j - half if j >= half else j)
    ex, ey = item(work, EDGE_X + q, j), item(work, EDGE_Y + q, j)
    pivot = item(work, DIAGONAL + q, j)
    inverse, right, rise = 1.0 / pivot, item(work, RIGHT + q, j), item(work, RISE + q, j)
    store(steps, row, size, inverse)
    if lifted:
        excess = item(work, STATE + q, EXCESS) - right * right * inverse
        linear = item(work, STATE + q, LINEAR) - right * rise * inverse
        square = item(work, STATE + q, SQUARE) - rise * rise * inverse
        _set_parabola(work, q, excess, linear, square)
    for c in range(0, half, LANES):
        x = product_sum(ex, load(v, k, c), ey, load(v, half + k, c))
        y = product_sum(ex, load(v, k, half + c), ey, load(v, half + k, half + c))
        first, second = _along(work, q, c, x, y), _along(work, q, half + c, x, y)
        for earlier in range(step):
            at = earlier * GROUP + q
            weight = item(steps, at, j) * item(steps, at, size)
            first = multiply_subtract(weight, load(steps, at, c), first)
            second = multiply_subtract(weight, load(steps, at, half + c), second)
        for side in range(2):
            slot = side * half + c
            # With this entry, the same rank-one term also gives row j its swept values.
            w = replace(second if side else first, slot, j, pivot - np.copysign(1.0, pivot))
            scaled = w * inverse
            diagonal = multiply_subtract(w, scaled, load(work, DIAGONAL + q, slot))
            store(steps, row, slot, w)
            store(work, DIAGONAL + q, slot, replace(diagonal, slot, j, -inverse))
            _subtract(work, RIGHT + q, slot, scaled, right)
            if lifted:
                _subtract(work, RISE + q, slot, scaled, rise)
            worst = larger(worst, _violation(work, q, slot, lifted))
    store(work, WORST + q, 0, worst)


@inlined
def search(
    work: Array, count: int, v: Array, at: Array, steps: Array, budget: float, skipped: int
) -> int:
    """Takes ``count`` members to their optima, but for those whose bit is set in ``skipped``.

    Bit q of the result: member q ran out of steps.
    """
    _start(work, count, v, at, budget)
    unfinished = ((1 << count) - 1) & ~skipped
    for step in range(steps.shape[0] // GROUP):
        for q in range(count):
            if unfinished >> q & 1:
                gain, j = maximum(load(work, WORST + q, 0))
                if gain > item(work, STATE + q, THRESHOLD):
                    _sweep(work, q, v, at[0] + q * at[1], steps, step, j, budget > 0.0)
                else:
                    unfinished ^= 1 << q
        if not unfinished:
            break
    return unfinished
