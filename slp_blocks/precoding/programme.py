"""Poses a symbol-level design to the solvers, as the quadratic programme in ``solvers.problem``."""

from .. import solvers
from ..backends import Array
from ..signals.matrix2 import Matrix2
from ..solvers.problem import OFF_CONSTELLATION, Problem, Solution
from .algebra import real_channel
from .margins import typical
from .task import Task


def _offsets(task: Task, sides: Array) -> Array:
    """The solver's table [B, K, P + 1, D]."""
    xp, geometry = task.xp, task.geometry
    if not geometry.psk:
        return typical(task, sides)[:, :, None, None] * xp.asarray(geometry.levels, sides)
    with_idle = xp.concat([sides, xp.zeros_like(sides[:, :, : geometry.axes])], axis=2)
    return xp.reshape(with_idle, (-1, task.users, geometry.order + 1, geometry.axes))


def solve(
    task: Task,
    whitener: Matrix2 | None,
    sides: Array,
    solver: str,
    ridge: Array = None,
    budget: float | None = None,
) -> Solution:
    """The shortest x with nᵀ W (h_k x) ≥ ``sides`` [B, K, N], for the N distinct normals n."""
    xp, like = task.xp, task.noise.no
    problem = Problem(
        channel=real_channel(xp, task.h, whitener, task.geometry.axes),
        offsets=_offsets(task, sides),
        ridge=xp.zeros_like(like[:, 0]) if ridge is None else ridge,
        symbols=task.s,
        regions=task.geometry.regions_like(xp, like),
        budget=None if budget is None else xp.asarray(budget, like),
    )
    solution = solvers.solve(xp, problem, solver)
    if xp.is_eager() and xp.any(solution.status == OFF_CONSTELLATION):
        task.known_symbols()
    return solution
