"""``solver="cvxpy"``: the problem typed out, one vector at a time, to check it or to change it."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from ..backends import Array
from ..backends import numpy as xp
from .problem import BEST_EFFORT_RIDGE, Problem, Solution
from .sides import Sides

try:
    import cvxpy as cp
except ImportError as error:
    raise ImportError(
        "solver = 'cvxpy' needs cvxpy. Install slp-blocks with its 'cvxpy' extra."
    ) from error

#: Tried in turn. Clarabel sometimes fails at the tightest, on problems that are plainly feasible.
_TOLERANCES = (1e-12, 1e-10, 1e-8)


def _optimal(objective: Any, constraints: list[Any]) -> bool:
    for tolerance in _TOLERANCES:
        problem = cp.Problem(objective, constraints)
        options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        with warnings.catch_warnings(), suppress(cp.SolverError):
            # "Inaccurate" here means that it stopped short of the tolerance.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL, **options)
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.INFEASIBLE):
            return problem.status != cp.INFEASIBLE
    return False


def _solve_one(
    a: Array, b: Array, slope: Array, lift: float, budget: float | None
) -> tuple[Array, float] | None:
    """The shortest x with a x ≥ b + δ slope (= b where the slope is 0), and δ. None if infeasible.

    δ is ``lift``, or with a ``budget`` the largest δ ≥ 0 that ‖x‖² can afford.
    """
    unit = np.abs(b + lift * slope).max() or 1.0  # The solver's tolerances are absolute.
    x, movable = cp.Variable(a.shape[1]), slope > 0

    def constraints(delta: Any) -> list[Any]:
        gap = a @ x - b / unit - delta * slope
        return [gap[i] >= 0 if movable[i] else gap[i] == 0 for i in range(len(b))]

    if not _optimal(cp.Minimize(cp.sum_squares(x)), constraints(lift / unit)):
        return None
    shortest = unit * x.value
    if budget is None or not movable.any() or (lift == 0 and shortest @ shortest >= budget):
        return shortest, lift
    unit, delta = np.sqrt(budget), cp.Variable()
    if not _optimal(cp.Maximize(delta), [*constraints(delta / slope.max()), cp.norm(x) <= 1]):
        return None
    return unit * x.value, unit * delta.value / slope.max()


def solve(problem: Problem) -> Solution:
    sides = Sides(xp, problem)
    (blocks, length, size), width = sides.offsets.shape, sides.channel.shape[2]
    x, lift = np.zeros((blocks, length, width)), np.zeros((blocks, length))
    solved, tight = np.zeros((blocks, length), bool), np.zeros((blocks, length, size), bool)
    budget = None if problem.budget is None else float(problem.budget)
    user = np.arange(size) % sides.users
    for n, t in np.ndindex(blocks, length):
        b, slope = sides.offsets[n, t], sides.slope[n, t]
        least = float(budget is not None and not b.any())
        for extra in (0.0, BEST_EFFORT_RIDGE):
            private = np.diag(np.sqrt(sides.ridge[n, 0] + extra * sides.gain[n, 0]))
            e = np.hstack([sides.channel[n], private]) if private.any() else sides.channel[n]
            a = sum(
                normal[n, t, :, None] * e[axis * sides.users + user]
                for axis, normal in enumerate(sides.normals)
            )
            found = _solve_one(a, b, slope, least, None if extra else budget)
            if found is not None:
                x[n, t], lift[n, t], solved[n, t] = found[0][:width], found[1], not extra
                target = b + found[1] * slope
                tight[n, t] = a @ found[0] - target <= 1e-6 * np.abs(target).max()
                break
    return sides.solution(x, lift, solved, tight)
