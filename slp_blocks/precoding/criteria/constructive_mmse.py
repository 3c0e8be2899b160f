"""Constructive MMSE: the linear MMSE filter, fed with targets t in place of the symbols s.

    minimise tᵀ V t   over t in the regions that open outward from s,   V = (H_E H_Eᵀ + a I)⁻¹
    x = β H_Eᵀ V t,   with one β for the mean power of a coherence block

H_E and a are those of equations (8) and (13) of Liu et al. (arXiv:2409.07034), and tᵀ V t is their
mean square error (9), up to a factor, for the target t. Choosing t is the idea of Wang, Wang, You,
Tsinos and Jin, "Weighted MMSE Precoding for Constructive Interference Region" (arXiv:2210.00167).
"""

from ... import solvers
from ...backends import Array
from ...backends.matrix2 import Matrix2
from ...catalog.noise_models import NoiseModel
from ...solvers.linear import PLAIN, Request
from ...solvers.problem import SOLVED
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps import margins, matrix, programme
from ..steps.algebra import factor_to, scale
from ..steps.mmse_filter import weights


def _of_linear_filter(
    problem: PrecodingProblem, whitener: Matrix2, ridge: Array, solver: str
) -> tuple[Array, Array]:
    """The users' gain and interference [B, K], which are taken as those of the linear filter."""
    xp, standard = problem.xp, problem.geometry.standard
    symbols = xp.zeros_like(problem.s[..., :1]) if standard else matrix.unit_symbols(problem)
    request = Request(
        problem.h, problem.on_used_axes(whitener), ridge, xp.ones_like(ridge), symbols
    )
    linear = solvers.apply_filter(xp, request, PLAIN, problem.geometry.axes, solver)
    if standard:
        return linear.gain, linear.interference
    return matrix.gain_and_interference(problem, linear.x, whitener)


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp = problem.xp
    weight, ridge = weights(problem, model.assumed.xx, settings.power, problem.axes)
    whitener = model.rx(weight)  # G^(-1/2) of (7)
    sides = margins.through_the_symbols(problem)
    best = programme.solve(problem, whitener, sides, settings.solver, ridge=ridge)  # H_Eᵀ V t
    beta = factor_to(xp, problem.block_power(settings.power), problem.block_mean(best.power))

    gain, interference = _of_linear_filter(problem, whitener, ridge, settings.solver)
    x = scale(xp, best.x, beta)
    rx = model.rx(weight / (beta * gain))
    solved = best.status == SOLVED
    return PrecodingSolution(x, rx, solved, interference, best_effort=~solved)
