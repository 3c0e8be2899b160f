"""Least power: minimise ‖x‖² subject to nᵀ W (h_k x) ≥ margin + √ω σ_n on every boundary."""

import math

from ..backends import Array
from ..signals.matrix2 import Matrix2
from ..solvers.problem import SOLVED, Solution
from . import margins
from .settings import Settings
from .task import Plan, Task
from .views import View


def _right_hand_sides(task: Task, settings: Settings, variances: Array) -> Array:
    xp, guard = task.xp, margins.guard(task, settings, variances)
    sides = margins.margin(task, settings) + guard * task.audible[..., None]
    if settings.power is not None:
        # Only the proportions matter: those of vanishing noise, or else equal ones.
        for limit in (guard, 1.0):
            sides = xp.where(xp.any(sides > 0, axis=(1, 2), keepdims=True), sides, limit)
    return sides


def _worst_angle(task: Task, settings: Settings, channel: Array, n_div: int) -> Solution:
    """The paper's Algorithm 2: the costliest of ``n_div`` jammer directions, one for all users."""
    xp, strength = task.xp, task.jam.trace()

    def against(angle: float) -> Solution:
        cos, sin = math.cos(angle), math.sin(angle)
        line = Matrix2(cos * cos, cos * sin, cos * sin, sin * sin).scaled(strength)
        along = margins.variance(task, line)
        across = strength[..., None] - along
        variances = xp.where(along > across, along, across) + task.no[..., None] / 2
        offsets = margins.offsets(task, _right_hand_sides(task, settings, variances))
        return task.solve(channel, offsets, settings.solver)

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
    task.valid = task.valid & xp.all(positive, axis=1)
    gain = task.geometry.distance / xp.where(positive, typical, 1.0)

    channel = task.channel(view.whitener)
    if settings.n_div is None:
        solution = task.solve(channel, margins.offsets(task, sides), settings.solver)
    else:
        solution = _worst_angle(task, settings, channel, settings.n_div)
    x = solution.x
    if settings.power is not None:
        factor = task.factor_to(settings.power, task.block_mean(solution.power))
        x, gain = task.scale(x, factor), gain / factor
    return Plan(x, view.rx(gain), solution.status == SOLVED)
