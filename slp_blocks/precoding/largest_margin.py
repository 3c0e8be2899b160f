"""Largest margin: maximise δ subject to nᵀ W (h_k x) ≥ δ + √ω σ_n and ‖x‖² ≤ power, per vector."""

from ..signals.views import View
from ..solvers.problem import SOLVED
from . import margins, programme
from .algebra import factor_to, scale
from .settings import Settings
from .task import Plan, Task


def largest_margin(task: Task, view: View, settings: Settings) -> Plan:
    xp = task.xp
    guard = margins.guard(task, settings, margins.variance(task, view.assumed))
    # Solved in units of √power, so that its gradient passes through the right-hand sides.
    sides = guard * (task.noise.audible / xp.sqrt(settings.power))
    solution = programme.solve(task, view.whitener, sides, settings.solver, budget=1.0)

    # √power up to rounding, except where even δ = 0 costs too much.
    factor = factor_to(xp, settings.power, solution.power)
    affordable = (solution.lift > 0) | (solution.power <= 1)

    # The users' gain is for the mean distance from the boundary, over the vectors that were sent.
    sent = xp.astype(solution.power > 0, xp.float64)
    distance = task.block_mean(sent * factor * solution.lift)
    distance = distance + task.block_mean(sent * factor) * margins.typical(task, sides)
    share_sent = xp.where(distance > 0, task.block_mean(sent), 1.0)
    gain = task.geometry.distance * (share_sent / xp.where(distance > 0, distance, 1.0))
    x, solved = scale(xp, solution.x, factor), solution.status == SOLVED
    return Plan(x, view.rx(gain), solved & affordable, best_effort=~solved)
