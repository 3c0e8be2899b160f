"""Linear MMSE."""

from ...catalog.noise_models import NoiseModel
from ...solvers.linear import SHARED
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps.mmse_filter import send, weights


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    weight, ridge = weights(problem, model.assumed.xx, settings.power, problem.geometry.axes)
    sent = send(problem, model.rx(weight), ridge, settings.power, SHARED)
    return PrecodingSolution(sent.x, model.rx(weight / sent.gain), sent.known, sent.interference)
