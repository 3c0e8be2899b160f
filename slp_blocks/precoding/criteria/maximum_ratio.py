"""Maximum-ratio transmission (MRT), as in Sionna's ``cbf_precoding_matrix``. For each channel:

    x = Σ_k √(power / K) h_kᴴ / ‖h_k‖ s_k

Each beam maximises its own user's gain, and ignores the others. It is the limit of RZF, and so of
equation (13) of Liu et al. (arXiv:2409.07034), as the noise grows. K counts the users with a path.
"""

from ...catalog.noise_models import NoiseModel
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps.algebra import energy, factor_to
from ..steps.matrix import gain_and_interference


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp, h = problem.xp, problem.xp.astype(problem.h, problem.xp.complex128)
    s, known = problem.sendable_symbols()
    users = xp.clip(xp.sum(problem.present, axis=1, keepdims=True), 1.0, None)
    amplitudes = factor_to(xp, settings.power / users, energy(xp, h, axis=2))
    beams = xp.conj(xp.matrix_transpose(h)) * xp.astype(amplitudes, h.dtype)[:, None, :]
    x = xp.astype(beams, s.dtype) @ s

    columns, whitener = xp.concat([beams, 1j * beams], axis=2), model.rx(xp.ones_like(amplitudes))
    gain, interference = gain_and_interference(problem, columns, whitener)
    return PrecodingSolution(x, model.rx(1 / gain), known, interference)
