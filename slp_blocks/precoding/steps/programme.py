"""Poses a symbol-level design to the solvers, as the quadratic programme in ``solvers.problem``."""

from ... import solvers
from ...backends import Array
from ...backends.matrix2 import Matrix2
from ...solvers.problem import OFF_CONSTELLATION, Problem, Solution
from ..problem import PrecodingProblem
from .margins import level


def _as_kept(problem: PrecodingProblem, sides: Array) -> Array:
    """PSK keeps a margin for each boundary. Any other constellation is scaled as a whole."""
    is_psk = problem.geometry.each("psk")
    if isinstance(is_psk, bool):
        return sides if is_psk else level(problem, sides)[None]
    return problem.xp.where(problem.xp.asarray(is_psk, sides), sides, level(problem, sides)[None])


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
    whitener = Matrix2.diagonal(xp.ones_like(like)) if whitener is None else whitener
    symbols, regions = problem.geometry.for_solver(xp, problem.s)
    programme = Problem(
        h=problem.h,
        whitener=problem.on_used_axes(whitener),
        sides=_as_kept(problem, sides),
        ridge=xp.zeros_like(like[:, 0]) if ridge is None else ridge,
        symbols=symbols,
        regions=regions,
        budget=None if budget is None else xp.asarray(budget, like),
    )
    solution = solvers.solve(xp, programme, solver)
    if xp.is_eager() and xp.any(solution.status == OFF_CONSTELLATION):
        problem.known_symbols()
    return solution
