"""Zero forcing (ZF). For each channel:

    minimise E ‖x‖²   subject to   h x = β s,   so that   x = β h⁺ s,

with the β that makes E ‖x‖² = power. It is the limit of equations (13) and (14) of Liu et al.
(arXiv:2409.07034) as the noise vanishes.
"""

from ...catalog.noise_models import NoiseModel
from ...solvers.linear import interference
from ...solvers.problem import SYMBOL_TOLERANCE
from ...solvers.sides import identity
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps.algebra import factor_to, multiply, pseudo_inverse, real_channel


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp = problem.xp
    s, known = problem.sendable_symbols()
    channel = real_channel(xp, problem.h, None, axes=2)  # H of (2)
    inverse = pseudo_inverse(xp, channel, problem.inputs.s)  # H⁺
    expected_power = xp.sum(inverse * inverse, axis=(1, 2))[:, None] / 2  # E ‖H⁺ s‖²
    beta = factor_to(xp, settings.power, expected_power)  # (14)
    x = multiply(xp, beta[..., None] * inverse, s)  # (13)
    rx = model.rx(xp.ones_like(problem.present) / beta)

    # Dependent rows reach only some symbol vectors, and interfere on the others.
    response = channel @ inverse
    error = xp.stop_gradient(response) - identity(xp, 2 * problem.users, channel)
    reached = xp.all(xp.abs(multiply(xp, error, s)) <= SYMBOL_TOLERANCE, axis=1)
    rows = problem.geometry.axes * problem.users
    leftover = interference(xp, response[:, :rows, :rows], problem.geometry.axes)
    return PrecodingSolution(x, rx, known & reached, leftover)
