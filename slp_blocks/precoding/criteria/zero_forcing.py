"""Zero forcing: x = β h⁺ s, with one β per channel for an expected power of ``power``."""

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
    channel = real_channel(xp, problem.h, None, axes=2)
    inverse = pseudo_inverse(xp, channel, problem.inputs.s)
    expected_power = xp.sum(inverse * inverse, axis=(1, 2))[:, None] / 2
    beta = factor_to(xp, settings.power, expected_power)
    x = multiply(xp, beta[..., None] * inverse, s)

    # Dependent rows reach only some symbol vectors, and interfere on the others.
    response, rows = channel @ inverse, problem.geometry.axes * problem.users
    error = xp.stop_gradient(response) - identity(xp, 2 * problem.users, channel)
    reached = xp.all(xp.abs(multiply(xp, error, s)) <= SYMBOL_TOLERANCE, axis=1)
    leftover = interference(xp, response[:, :rows, :rows], problem.geometry.axes)
    return PrecodingSolution(
        x, model.rx(xp.ones_like(problem.present) / beta), known & reached, leftover
    )
