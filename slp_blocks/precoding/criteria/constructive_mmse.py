"""Constructive MMSE."""

from ... import solvers
from ...catalog.noise_models import NoiseModel
from ...solvers.linear import PLAIN, Request
from ...solvers.problem import SOLVED
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps import margins, programme
from ..steps.algebra import factor_to, scale
from ..steps.mmse_filter import weights


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp, axes = problem.xp, problem.geometry.axes
    weight, ridge = weights(problem, model.assumed.xx, settings.power, axes)
    whitener, sides = model.rx(weight), margins.through_the_symbols(problem)
    solution = programme.solve(problem, whitener, sides, settings.solver, ridge=ridge)
    beta = factor_to(xp, problem.block_power(settings.power), problem.block_mean(solution.power))

    # The users' gain and interference are taken as those of the linear filter.
    request = Request(
        problem.h, whitener, ridge, xp.ones_like(ridge), xp.zeros_like(problem.s[..., :1])
    )
    linear = solvers.apply_filter(xp, request, PLAIN, axes, settings.solver)
    rx, solved = model.rx(weight / (beta * linear.gain)), solution.status == SOLVED
    return PrecodingSolution(
        scale(xp, solution.x, beta), rx, solved, linear.interference, best_effort=~solved
    )
