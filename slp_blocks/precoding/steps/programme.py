"""Poses a symbol-level design to the solvers, as the quadratic programme in ``solvers.problem``."""

from ... import solvers
from ...backends import Array
from ...backends.matrix2 import Matrix2
from ...solvers.problem import OFF_CONSTELLATION, Problem, Solution
from ..problem import PrecodingProblem
from .margins import level


def solve(
    problem: PrecodingProblem,
    whitener: Matrix2 | None,
    sides: Array,
    solver: str,
    ridge: Array = None,
    budget: float | None = None,
) -> Solution:
    """The shortest x with nᵀ W (h_k x) ≥ ``sides`` [N, B, K], for each direction's normal n."""
    xp, like = problem.xp, problem.noise.no
    programme = Problem(
        h=problem.h,
        whitener=Matrix2.diagonal(xp.ones_like(like)) if whitener is None else whitener,
        # QAM and PAM have one spacing per user.
        sides=sides if problem.geometry.psk else level(problem, sides)[None],
        ridge=xp.zeros_like(like[:, 0]) if ridge is None else ridge,
        symbols=problem.s,
        regions=problem.geometry.regions_like(xp, like),
        budget=None if budget is None else xp.asarray(budget, like),
    )
    solution = solvers.solve(xp, programme, solver)
    if xp.is_eager() and xp.any(solution.status == OFF_CONSTELLATION):
        problem.known_symbols()
    return solution
