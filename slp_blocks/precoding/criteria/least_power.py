"""Least power: minimise ‖x‖² subject to nᵀ W (h_k x) ≥ margin + √ω σ_n on every boundary."""

import math

from ...backends import Array
from ...backends.matrix2 import Matrix2
from ...catalog.noise_models import NoiseModel
from ...solvers.problem import SOLVED, Solution
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps import channel_error, margins, programme
from ..steps.algebra import factor_to, scale


def _right_hand_sides(
    problem: PrecodingProblem, settings: Settings, variances: Array, leaked: Array
) -> Array:
    """[N, B, K], for the ``variances`` of the noise and of what has ``leaked``, if anything has."""
    xp, audible = problem.xp, problem.noise.audible
    if leaked is not None:
        variances = xp.clip(variances * audible + leaked, 1e-300, None)
        return margins.with_margin(problem, settings, margins.guard(problem, settings, variances))
    guard = margins.guard(problem, settings, variances)
    sides = margins.with_margin(problem, settings, guard * audible)
    if settings.power is not None:
        # Only the proportions matter: those of vanishing noise, or else equal ones.
        for limit in (xp.concat([guard] * (sides.shape[0] // guard.shape[0]), axis=0), 1.0):
            asked = xp.any(xp.max(sides, axis=0) * problem.present > 0, axis=1, keepdims=True)
            sides = xp.where(asked, sides, limit)
    return sides


def _require_signal(problem: PrecodingProblem, typical: Array) -> Array:
    """[B, 1]: whether the right-hand sides ask for a signal at every user. Raises if it can."""
    xp = problem.xp
    asked = (typical > 0) | (problem.present == 0)
    if xp.is_eager() and not xp.all(asked):
        user = int(xp.to_numpy(asked).all(axis=0).argmin())
        raise ValueError(
            f"margin = 0 with confidence = 0, or with no = 0 and no jammer, asks for no signal at "
            f"all at user {user}. Give that user a margin above 0, or give all users none and "
            "set power."
        )
    return xp.all(asked, axis=1, keepdims=True)


def _worst_angle(
    problem: PrecodingProblem, model: NoiseModel, settings: Settings, leaked: Array, n_div: int
) -> Solution:
    """The paper's Algorithm 2: the costliest of ``n_div`` jammer directions, one for all users."""
    xp, strength = problem.xp, problem.noise.jam.trace()

    def against(angle: float) -> Solution:
        cos, sin = math.cos(angle), math.sin(angle)
        line = Matrix2(cos * cos, cos * sin, cos * sin, sin * sin).scaled(strength)
        along = margins.variance(problem, line)
        across = strength - along
        variances = xp.where(along > across, along, across) + problem.noise.no / 2
        sides = _right_hand_sides(problem, settings, variances, leaked)
        return programme.solve(problem, model.whitener, sides, settings.solver)

    worst = against(math.pi / n_div)
    for n in range(2, n_div + 1):
        new = against(n * math.pi / n_div)
        costlier = new.power > worst.power
        worst = worst._replace(
            x=xp.where(costlier[:, None, :], new.x, worst.x),
            power=xp.where(costlier, new.power, worst.power),
            status=xp.where(worst.status == SOLVED, new.status, worst.status),
        )
    return worst


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp = problem.xp
    variances = margins.variance(problem, model.assumed)
    sides = _right_hand_sides(problem, settings, variances, None)
    typical = margins.typical(problem, sides)
    feasible = _require_signal(problem, typical)

    def solve(sides: Array, leaked: Array) -> Solution:
        if settings.n_div is None:
            return programme.solve(problem, model.whitener, sides, settings.solver)
        return _worst_angle(problem, model, settings, leaked, settings.n_div)

    leaked = None
    if problem.csi_error is not None:
        circle = Matrix2.diagonal(problem.csi_error / 2)
        per_power = margins.variance(
            problem, model.rx(xp.ones_like(problem.present)).transform(circle)
        )

        def cost(power: Array) -> Array:
            leaked = per_power * power
            solution = solve(_right_hand_sides(problem, settings, variances, leaked), leaked)
            return channel_error.load(problem, settings, solution.power)

        power, exists = channel_error.fixed_point(problem, cost)
        leaked, feasible = per_power * power, feasible & exists
        sides = _right_hand_sides(problem, settings, variances, leaked)
        typical = margins.typical(problem, sides)
    solution = solve(sides, leaked)

    x = solution.x
    gain = problem.geometry.distance / xp.where(typical > 1e-150, typical, 1.0)
    if settings.power is not None:
        factor = factor_to(
            xp, problem.block_power(settings.power), problem.block_mean(solution.power)
        )
        x, gain = scale(xp, x, factor), gain / factor
    solved = solution.status == SOLVED
    return PrecodingSolution(x, model.rx(gain), solved & feasible, best_effort=~solved)
