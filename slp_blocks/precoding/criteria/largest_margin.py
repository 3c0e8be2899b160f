"""Largest margin, the maximum safety margin (MSM) precoder for PSK. For each symbol vector:

    maximise δ   subject to   nᵀ W (h_k x) ≥ δ + √ω σ_n   and   ‖x‖² ≤ power

for each user k and both decision boundaries of its symbol. With ω = 0, δ is the smallest of the
users' safety margins, equation (20) of Liu et al. (arXiv:2409.07034). The guard √ω σ_n is that of
their (36) and (40).
"""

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

    # A user's gain is for its mean distance from the boundary, over the vectors that were sent.
    sent = xp.astype(solution.power > 0, xp.float64)
    mean_margin = problem.block_mean(sent * factor * solution.lift)  # δ
    mean_guard = problem.block_mean(sent * factor) * margins.level(problem, sides)  # √ω σ_n
    distance = mean_margin + mean_guard
    share_sent = xp.where(distance > 0, problem.block_mean(sent), 1.0)
    gain = problem.distance * (share_sent / xp.where(distance > 0, distance, 1.0))

    x = scale(xp, solution.x, factor)
    solved = solution.status == SOLVED
    return PrecodingSolution(x, model.rx(gain), solved & affordable, best_effort=~solved)
