"""The careful kernel: Goldfarb and Idnani's dual active-set method, on a QR factorisation.

It ends after finitely many steps, never squares the condition number, takes dependent rows, and
proves infeasibility. It serves the vectors that the fast kernel defers.
"""

import numpy as np

from ...backends import Array
from ..problem import BEST_EFFORT_RIDGE, INFEASIBLE, SOLVED
from .compile import allocating, entry, helper
from .memory import load
from .simd import LANES, multiply_add, total, zeros

#: A side counts as met within this fraction of its offset, plus the rounding of its row times x.
RELATIVE_SLACK, ROUNDING = 1e-12, 4e-15
#: Newton's method for δ converges quadratically, so both limits are generous.
BUDGET_TOLERANCE, NEWTON_STEPS = 1e-12, 60


@helper
def _dot(a: Array, b: Array) -> float:
    """aᵀ b for contiguous arrays, summed in an order that depends only on their length."""
    whole, sums = len(a) // LANES * LANES, zeros()
    for i in range(0, whole, LANES):
        sums = multiply_add(load(a, 0, i), load(b, 0, i), sums)
    result = total(sums)
    for i in range(whole, len(a)):
        result += a[i] * b[i]
    return result


@helper
def _add_multiple(a: Array, factor: float, b: Array) -> None:
    for i in range(len(a)):
        a[i] += factor * b[i]


@helper
def _drop(q: Array, r: Array, count: int, gone: int) -> None:
    """Removes one of ``count`` active rows, and restores the triangle by Givens rotations."""
    for i in range(gone, count - 1):
        for j in range(count):
            r[j, i] = r[j, i + 1]
    for i in range(gone, count - 1):
        length = np.hypot(r[i, i], r[i + 1, i])
        cos, sin = r[i, i] / length, r[i + 1, i] / length
        for matrix in (r, q):
            for j in range(matrix.shape[1]):
                upper, lower = matrix[i, j], matrix[i + 1, j]
                matrix[i, j], matrix[i + 1, j] = (
                    cos * upper + sin * lower,
                    cos * lower - sin * upper,
                )


@helper
def _most_violated(a: Array, b: Array, movable: Array, x: Array, tight: Array) -> int:
    worst, chosen, rounding = 0.0, -1, ROUNDING * len(b) * np.sqrt(_dot(x, x))
    for i in range(len(b)):
        if not tight[i]:
            gap = b[i] - _dot(a[i], x)
            gap = gap if movable[i] else abs(gap)
            if gap > max(worst, RELATIVE_SLACK * abs(b[i]) + rounding):
                worst, chosen = gap, i
    return chosen


@allocating
def _least_norm(
    a: Array, b: Array, movable: Array, dependent: float, x: Array, dual: Array, tight: Array
) -> bool:
    """The shortest x with a x ≥ b (= b where not movable), and its multipliers, if there is one."""
    size = len(b)
    q, r = np.zeros((size + 1, len(x))), np.zeros((size + 1, size + 1))
    active, exchange, count = np.zeros(size + 1, np.int64), np.zeros(size + 1), 0
    x[:], dual[:], tight[:] = 0.0, 0.0, False
    for _ in range(50 * size):  # Finite in exact arithmetic; the cap is against rounding.
        new = _most_violated(a, b, movable, x, tight)
        if new < 0:
            return True
        sign = np.copysign(1.0, b[new] - _dot(a[new], x))
        while not tight[new]:
            # Split the row into its part within the active rows and the rest, twice for accuracy.
            rest = q[count]
            rest[:], r[:, count] = 0.0, 0.0
            _add_multiple(rest, 1.0, a[new])
            for turn in range(2 * count):
                overlap = _dot(q[turn % count], rest)
                r[turn % count, count] += overlap
                _add_multiple(rest, -overlap, q[turn % count])
            length = np.sqrt(_dot(rest, rest))

            # Go until the new side is met, or until an active one's multiplier reaches 0.
            step, blocking = np.inf, -1
            if length > dependent:
                step = sign * (b[new] - _dot(a[new], x)) / length**2
            for i in range(count - 1, -1, -1):
                later = _dot(r[i, i + 1 : count], exchange[i + 1 : count])
                exchange[i] = (sign * r[i, count] - later) / r[i, i]
                releases = movable[active[i]] and exchange[i] > dependent
                if releases and dual[active[i]] < step * exchange[i]:
                    step, blocking = dual[active[i]] / exchange[i], i
            if step == np.inf:
                return False
            if length > dependent:
                _add_multiple(x, sign * step, rest)
            dual[new] += sign * step
            for i in range(count):
                dual[active[i]] -= step * exchange[i]

            if blocking < 0:
                for i in range(len(rest)):
                    rest[i] /= length
                r[count, count], active[count], tight[new] = length, new, True
                count += 1
            else:
                dual[active[blocking]], tight[active[blocking]] = 0.0, False
                _drop(q, r, count, blocking)
                count -= 1
                for i in range(blocking, count):
                    active[i] = active[i + 1]
    return False


@allocating
def _largest_margin(
    a: Array, b: Array, slope: Array, budget: float, dependent: float, x: Array, tight: Array
) -> float:
    """Solves at the largest δ within the budget (0 without one). Returns δ, or -1 if infeasible.

    ‖x‖ is convex in δ, so Newton's method overshoots once and then descends.
    """
    lift, dual, raised = 0.0, np.zeros(len(b)), np.zeros(len(b))
    for _ in range(NEWTON_STEPS):
        for i in range(len(b)):
            raised[i] = b[i] + lift * slope[i]
        if not _least_norm(a, raised, slope, dependent, x, dual, tight):
            return -1.0
        norm, rate = np.sqrt(_dot(x, x)), _dot(dual, slope)
        missing = np.sqrt(budget) - norm
        spent = abs(missing) <= BUDGET_TOLERANCE * norm or (missing < 0.0 and lift == 0.0)
        if spent or _dot(slope, slope) == 0.0:
            break
        # Without offsets x is 0 at δ = 0 and proportional to δ, so any first step serves.
        first = np.sqrt(budget / _dot(slope, slope))
        lift = max(lift + missing * norm / rate, 0.0) if rate > 0.0 else first
    return lift


@entry
def solve_each(
    start: int, stop: int, channel: Array, ridge: Array, block: Array, normals: Array,
    offsets: Array, movable: Array, budget: float, dependent: float,
    x: Array, lift: Array, status: Array, tight: Array,
) -> None:  # fmt: skip
    """Solves vectors that are given one by one: ``block`` [N], and the others [N, K, side, ...].

    A row within the angle ``dependent`` of the span of others counts as lying in it.
    """
    (_, users, axes), width = offsets.shape, channel.shape[2]
    size = users * axes
    for n in range(start, stop):
        e, b, slope = channel[block[n]], np.zeros(size), np.zeros(size)
        for extra in (0.0, BEST_EFFORT_RIDGE):
            # A ridge is the same as a private antenna for each axis of each user.
            a = np.zeros((size, width + (size if extra + ridge[block[n]] > 0.0 else 0)))
            for k in range(users):
                gain = 0.0
                for d in range(axes):
                    gain += _dot(e[d * users + k], e[d * users + k]) / axes
                private = ridge[block[n]] + extra * (gain if gain > 0.0 else 1.0)
                scale = 1.0 / np.sqrt(gain + private) if gain + private > 0.0 else 1.0
                for side in range(axes):
                    i = side * users + k
                    b[i], slope[i] = scale * offsets[n, k, side], scale * movable[n, k, side]
                    for d in range(axes):
                        normal = normals[n, k, side, d]
                        _add_multiple(a[i, :width], scale * normal, e[d * users + k])
                        if private > 0.0:
                            a[i, width + d * users + k] = scale * np.sqrt(private) * normal
            found = np.zeros(a.shape[1])
            # A best effort keeps δ at 0, unless that would send nothing.
            least = 1.0 if extra > 0.0 and budget > 0.0 and _dot(b, b) == 0.0 else 0.0
            _add_multiple(b, least, slope)
            allowed = 0.0 if extra > 0.0 else budget
            delta = _largest_margin(a, b, slope, allowed, dependent, found, tight[n])
            if delta >= 0.0:
                _add_multiple(x[n], 1.0, found[:width])
                lift[n], status[n] = least + delta, INFEASIBLE if extra > 0.0 else SOLVED
                break
