"""Constructive MMSE: the linear MMSE filter, fed with targets t in place of the symbols s.

    minimise tᵀ V t   over t in the regions that open outward from s,   V = (H_E H_Eᵀ + a I)⁻¹
    x = β H_Eᵀ V t,   with one β for the mean power of a coherence block

H_E and a are those of equations (8) and (13) of Liu et al. (arXiv:2409.07034), and tᵀ V t is their
mean square error (9), up to a factor, for the target t. Choosing t is the idea of Wang, Wang, You,
Tsinos and Jin, "Weighted MMSE Precoding for Constructive Interference Region" (arXiv:2210.00167).
"""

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
    whitener = model.rx(weight)  # G^(-1/2) of (7)
    sides = margins.through_the_symbols(problem)
    best = programme.solve(problem, whitener, sides, settings.solver, ridge=ridge)  # H_Eᵀ V t
    beta = factor_to(xp, problem.block_power(settings.power), problem.block_mean(best.power))

    # The users' gain and interference are taken as those of the linear filter.
    no_symbols = xp.zeros_like(problem.s[..., :1])
    request = Request(problem.h, whitener, ridge, xp.ones_like(ridge), no_symbols)
    linear = solvers.apply_filter(xp, request, PLAIN, axes, settings.solver)

    x = scale(xp, best.x, beta)
    rx = model.rx(weight / (beta * linear.gain))
    solved = best.status == SOLVED
    return PrecodingSolution(x, rx, solved, linear.interference, best_effort=~solved)
