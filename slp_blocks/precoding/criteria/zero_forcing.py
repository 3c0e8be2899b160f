"""Zero forcing (ZF). For each channel:

    minimise E ‖x‖²   subject to   h x = β s,   so that   x = β h⁺ s,

with the β that makes E ‖x‖² = power. It is the limit of equations (13) and (14) of Liu et al.
(arXiv:2409.07034) as the noise vanishes.
"""

from ...catalog.noise_models import NoiseModel
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps.mmse_filter import send_zero_forced


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    sent = send_zero_forced(problem, settings.power)  # x = β h⁺ s, by (13) and (14)
    rx = model.rx(1 / sent.gain)  # Each user undoes β.
    # Dependent rows reach only some symbol vectors, and interfere on the others.
    return PrecodingSolution(sent.x, rx, sent.known, sent.interference)
