"""Regularised zero forcing (RZF), as in Sionna's ``rzf_precoder``. For each channel:

    x = Σ_k √(power / K) v_k / ‖v_k‖ s_k,   with v_k the columns of hᴴ (h hᴴ + α I)⁻¹,
    α = K mean(no + tr jam) / power.

It is the baseline that most users have (Peel, Hochwald and Swindlehurst, IEEE Trans. Commun. 53(1),
2005). Its filter is equation (13) of Liu et al. (arXiv:2409.07034) for circular noise of one power
at all users, which is the mean of their (15). K counts the users that have a path.
"""

from ...backends.matrix2 import Matrix2
from ...catalog.noise_models import NoiseModel
from ...solvers.linear import EQUAL
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps.mmse_filter import send


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp, noise = problem.xp, problem.noise
    disturbance = (noise.no + noise.jam.trace()) * problem.present * noise.audible  # (15)
    alpha = xp.sum(disturbance / settings.power, axis=1)
    users = xp.clip(xp.sum(problem.present, axis=1, keepdims=True), 1.0, None)
    no_whitener = Matrix2.diagonal(xp.ones_like(problem.present))
    sent = send(problem, no_whitener, alpha, settings.power / users, EQUAL)
    return PrecodingSolution(sent.x, model.rx(1 / sent.gain), sent.known, sent.interference)
