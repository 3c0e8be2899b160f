"""Least power, the paper's symbol-level precoder (SLP). For each symbol vector:

    minimise ‖x‖²   subject to   nᵀ W (h_k x) ≥ margin + √ω σ_n

for each user k and each decision boundary of its symbol. n is the boundary's unit normal, W the
user's whitener, and σ_n² the variance of the noise along n.

These are equations (45) to (47) of Liu et al. (arXiv:2409.07034), where nᵀ h_k is A_k⁻ or A_k⁺,
``margin`` is δ⁰ cos θ, and √ω σ_n is |δ| of (36) and (40). The noise model decides which of the
paper's designs results: the whitener of (16) gives PW-SLP, and the worst case gives (50).
"""

import math

from ...backends import Array
from ...backends.matrix2 import Matrix2
from ...catalog.noise_models import NoiseModel
from ...solvers.problem import SOLVED, Solution
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps import channel_error, margins, programme
from ..steps.algebra import factor_to


def _right_hand_sides(
    problem: PrecodingProblem, settings: Settings, variances: Array, from_error: Array
) -> Array:
    """[N, B, K], for the ``variances`` of the noise, and those ``from_error`` in the channel."""
    xp, audible = problem.xp, problem.noise.audible
    if from_error is not None:
        variances = xp.clip(variances * audible + from_error, 1e-300, None)
        return margins.with_margin(problem, settings, margins.guard(problem, settings, variances))
    guard = margins.guard(problem, settings, variances)
    sides = margins.with_margin(problem, settings, guard * audible)
    if settings.power is not None:
        # Only the proportions matter: those of vanishing noise, or else equal ones.
        for limit in (xp.concat([guard] * (sides.shape[0] // guard.shape[0]), axis=0), 1.0):
            asked = xp.any(xp.max(sides, axis=0) * problem.present > 0, axis=1, keepdims=True)
            sides = xp.where(asked, sides, limit)
    return sides


def _require_signal(problem: PrecodingProblem, level: Array) -> Array:
    """[B, 1]: whether the right-hand sides ask for a signal at every user. Raises if it can."""
    xp = problem.xp
    asked = (level > 0) | (problem.present == 0)
    if xp.is_eager() and not xp.all(asked):
        user = int(xp.to_numpy(asked).all(axis=0).argmin())
        raise ValueError(
            f"margin = 0 with confidence = 0, or with no = 0 and no jammer, asks for no signal at "
            f"all at user {user}. Give that user a margin above 0, or give all users none and "
            "set power."
        )
    return xp.all(asked, axis=1, keepdims=True)


def _worst_angle(
    problem: PrecodingProblem, model: NoiseModel, settings: Settings, from_error: Array, n_div: int
) -> Solution:
    """The paper's Algorithm 2: the costliest of ``n_div`` jammer directions, one for all users."""
    xp, strength = problem.xp, problem.noise.jam.trace()

    def against(angle: float) -> Solution:
        cos, sin = math.cos(angle), math.sin(angle)
        line = Matrix2(cos * cos, cos * sin, cos * sin, sin * sin).scaled(strength)
        along = margins.variance(problem, line)  # (54) and (56), less the white noise
        across = strength - along  # (55) and (57)
        variances = xp.where(along > across, along, across) + problem.noise.no / 2
        sides = _right_hand_sides(problem, settings, variances, from_error)
        return programme.solve(problem, model.whitener, sides, settings.solver)  # (62)

    worst = against(math.pi / n_div)
    for n in range(2, n_div + 1):
        new = against(n * math.pi / n_div)  # (61)
        costlier = new.power > worst.power
        worst = worst._replace(
            x=xp.where(costlier[:, None, :], new.x, worst.x),
            power=xp.where(costlier, new.power, worst.power),
            status=xp.where(worst.status == SOLVED, new.status, worst.status),
        )
    return worst


def _solve(
    problem: PrecodingProblem,
    model: NoiseModel,
    settings: Settings,
    sides: Array,
    from_error: Array,
) -> Solution:
    if settings.n_div is None:
        return programme.solve(problem, model.whitener, sides, settings.solver)  # (45) to (47)
    return _worst_angle(problem, model, settings, from_error, settings.n_div)


def _channel_error(
    problem: PrecodingProblem, model: NoiseModel, settings: Settings, variances: Array
) -> tuple[Array, Array]:
    """The variance [N, B, K] that a channel error adds at the power that covers it, if any."""
    whitener = model.rx(problem.xp.ones_like(problem.present))
    circle = Matrix2.diagonal(problem.csi_error / 2)
    per_power = margins.variance(problem, whitener.transform(circle))

    def cost(power: Array) -> Array:
        from_error = per_power * power
        sides = _right_hand_sides(problem, settings, variances, from_error)
        solution = _solve(problem, model, settings, sides, from_error)
        return channel_error.effective_power(problem, settings, solution.power)

    power, exists = channel_error.fixed_point(problem, cost)
    return per_power * power, exists


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp = problem.xp
    variances = margins.variance(problem, model.assumed)  # σ_n², under the roots of (36) and (40)
    sides = _right_hand_sides(problem, settings, variances, None)  # margin + √ω σ_n
    feasible = _require_signal(problem, margins.level(problem, sides))

    from_error = None
    if problem.csi_error is not None:
        from_error, exists = _channel_error(problem, model, settings, variances)
        sides = _right_hand_sides(problem, settings, variances, from_error)
        feasible = feasible & exists
    least = _solve(problem, model, settings, sides, from_error)

    level = margins.level(problem, sides)
    gain = problem.distance / xp.where(level > 1e-150, level, 1.0)
    solved = least.status == SOLVED
    solution = PrecodingSolution(least.x, model.rx(gain), solved & feasible, best_effort=~solved)
    if settings.power is None:
        return solution
    target, spent = problem.block_power(settings.power), problem.block_mean(least.power)
    return solution.scaled(xp, factor_to(xp, target, spent))
