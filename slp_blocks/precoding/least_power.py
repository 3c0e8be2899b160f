"""Least power: minimise ‖x‖² subject to nᵀ W (h_k x) ≥ margin + √ω σ_n on every boundary."""

import math

from ..backends import Array
from ..signals.matrix2 import Matrix2
from ..signals.views import View
from ..solvers.problem import SOLVED, Solution
from . import margins, programme
from .algebra import factor_to, scale
from .settings import Settings
from .task import Plan, Task


def _right_hand_sides(task: Task, settings: Settings, variances: Array) -> Array:
    xp, guard = task.xp, margins.guard(task, settings, variances)
    sides = margins.margin(task, settings)[0] + guard * task.noise.audible[..., None]
    if settings.power is not None:
        # Only the proportions matter: those of vanishing noise, or else equal ones.
        for limit in (guard, 1.0):
            sides = xp.where(xp.any(sides > 0, axis=(1, 2), keepdims=True), sides, limit)
    return sides


def _worst_angle(task: Task, settings: Settings, view: View, n_div: int) -> Solution:
    """The paper's Algorithm 2: the costliest of ``n_div`` jammer directions, one for all users."""
    xp, strength = task.xp, task.noise.jam.trace()

    def against(angle: float) -> Solution:
        cos, sin = math.cos(angle), math.sin(angle)
        line = Matrix2(cos * cos, cos * sin, cos * sin, sin * sin).scaled(strength)
        along = margins.variance(task, line)
        across = strength[..., None] - along
        variances = xp.where(along > across, along, across) + task.noise.no[..., None] / 2
        sides = _right_hand_sides(task, settings, variances)
        return programme.solve(task, view.whitener, sides, settings.solver)

    worst = against(math.pi / n_div)
    for n in range(2, n_div + 1):
        new = against(n * math.pi / n_div)
        costlier = new.power > worst.power
        worst = Solution(
            xp.where(costlier[:, None, :], new.x, worst.x),
            xp.where(costlier, new.power, worst.power),
            worst.lift,
            xp.where(worst.status == SOLVED, new.status, worst.status),
            worst.tight,
        )
    return worst


def least_power(task: Task, view: View, settings: Settings) -> Plan:
    xp = task.xp
    sides = _right_hand_sides(task, settings, margins.variance(task, view.assumed))
    typical = margins.typical(task, sides)
    positive = typical > 0
    if xp.is_eager() and not xp.all(positive):
        user = int(xp.to_numpy(positive).all(axis=0).argmin())
        raise ValueError(
            f"margin = 0 with confidence = 0, or with no = 0 and no jammer, asks for no signal at "
            f"all at user {user}. Give that user a margin above 0, or give all users none and "
            "set power."
        )
    valid = margins.margin(task, settings)[1] & xp.all(positive, axis=1, keepdims=True)
    gain = task.geometry.distance / xp.where(positive, typical, 1.0)

    if settings.n_div is None:
        solution = programme.solve(task, view.whitener, sides, settings.solver)
    else:
        solution = _worst_angle(task, settings, view, settings.n_div)
    x = solution.x
    if settings.power is not None:
        factor = factor_to(xp, settings.power, task.block_mean(solution.power))
        x, gain = scale(xp, x, factor), gain / factor
    return Plan(x, view.rx(gain), (solution.status == SOLVED) & valid)
