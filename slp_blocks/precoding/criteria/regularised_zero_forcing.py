"""Regularised zero forcing, as in Sionna: the columns of hᴴ (h hᴴ + α I)⁻¹, each at power / K."""

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog.noise_models import NoiseModel
from ...solvers.linear import EQUAL
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps.mmse_filter import send


def regularisation(problem: PrecodingProblem, power: Array) -> Array:
    """α [B] = K mean(no + tr jam) / power, over the K users that have a path."""
    noise = problem.noise
    disturbance = (noise.no + noise.jam.trace()) * problem.present * noise.audible
    return problem.xp.sum(disturbance / power, axis=1)


def share(xp: Namespace, power: Array, present: Array) -> Array:
    """The power [B, 1] of each column."""
    return power / xp.clip(xp.sum(present, axis=1, keepdims=True), 1.0, None)


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp, alpha = problem.xp, regularisation(problem, settings.power)
    unit = Matrix2.diagonal(xp.ones_like(problem.present))
    sent = send(problem, unit, alpha, share(xp, settings.power, problem.present), EQUAL)
    return PrecodingSolution(sent.x, model.rx(1 / sent.gain), sent.known, sent.interference)
