"""Largest margin: maximise δ subject to nᵀ W (h_k x) ≥ δ + √ω σ_n and ‖x‖² ≤ power, per vector."""

from ...catalog.noise_models import NoiseModel
from ...solvers.problem import SOLVED
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps import margins, programme
from ..steps.algebra import factor_to, scale


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp = problem.xp
    guard = margins.guard(problem, settings, margins.variance(problem, model.assumed))
    # Solved in units of √power, so that its gradient passes through the right-hand sides.
    sides = guard * (problem.noise.audible / xp.sqrt(settings.power))
    solution = programme.solve(problem, model.whitener, sides, settings.solver, budget=1.0)

    # √power up to rounding, except where even δ = 0 costs too much.
    factor = factor_to(xp, settings.power, solution.power)
    affordable = (solution.lift > 0) | (solution.power <= 1)

    # The users' gain is for the mean distance from the boundary, over the vectors that were sent.
    sent = xp.astype(solution.power > 0, xp.float64)
    distance = problem.block_mean(sent * factor * solution.lift)
    distance = distance + problem.block_mean(sent * factor) * margins.typical(problem, sides)
    share_sent = xp.where(distance > 0, problem.block_mean(sent), 1.0)
    gain = problem.geometry.distance * (share_sent / xp.where(distance > 0, distance, 1.0))
    x, solved = scale(xp, solution.x, factor), solution.status == SOLVED
    return PrecodingSolution(x, model.rx(gain), solved & affordable, best_effort=~solved)
