"""Linear MMSE, the paper's block-level precoder (BLP). For each channel:

    minimise E ‖y_E / β − s‖²   subject to   E ‖P s‖² ≤ power

where y_E = H_E P s + noise is what the users have after whitening. These are equations (8) to (10)
of Liu et al. (arXiv:2409.07034), and their (13) and (14) solve it:

    P = β H_Eᵀ (H_E H_Eᵀ + a I)⁻¹,   a = (rows of H_E) / power,   with β for the power.

With the circular noise model it is their robust BLP of (48), by their Lemma 1.
"""

from ...catalog.noise_models import NoiseModel
from ...solvers.linear import SHARED
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps.mmse_filter import send, weights


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    weight, ridge = weights(problem, model.assumed.xx, settings.power, problem.axes)
    whitener = problem.on_used_axes(model.rx(weight))  # G^(-1/2) of (7)
    sent = send(problem, whitener, ridge, settings.power, SHARED)  # x = P s, by (13) and (14)
    rx = model.rx(weight / sent.gain)  # Each user also undoes the gain of its own symbol.
    return PrecodingSolution(sent.x, rx, sent.known, sent.interference)
