"""What the users of a linear design see: A s + e, with a 2×2 gain A and a 2×2 covariance of e.

The variance form of ``no_eff`` takes both for multiples of I. Under a strong improper jammer
neither is, since the precoder spends next to nothing on the axis that the jammer covers.
"""

from ..backends import Namespace
from ..backends.matrix2 import Matrix2
from ..interference.noise import MIN_NO_EFF
from .problem import PrecodingProblem, Response

#: The smallest eigenvalue, over the trace, that a stored 2×2 matrix resolves to a few per cent.
RESOLVED_IN_SINGLE, RESOLVED_IN_DOUBLE = 2e-6, 1e-14
#: Loading the information matrix by ε changes a symbol's log-likelihood by ε |s|² / 2. The upper
#: limit keeps that negligible, and the lower one keeps the inverse finite.
LEAST_LOADING, MOST_LOADING = 1e-14, 1e-2


def _loaded(xp: Namespace, information: Matrix2, resolved: float) -> Matrix2:
    trace = xp.stop_gradient(information.trace())
    loaded = information.shifted(xp.clip(resolved * trace, LEAST_LOADING, MOST_LOADING))
    return loaded.floored(xp, RESOLVED_IN_DOUBLE)


def equalised(
    problem: PrecodingProblem, response: Response, rx: Matrix2
) -> tuple[Matrix2, Matrix2]:
    """The ``rx`` [B, K] that also undoes A, and the covariance of the error after it.

    These are A⁻¹ and A⁻¹ C A⁻ᵀ. But A can be nearly singular, so both are written with the
    information J = Aᵀ C⁻¹ A, which can be loaded without changing what a demapper concludes.
    """
    xp, noise = problem.xp, problem.noise
    resolved = RESOLVED_IN_SINGLE if problem.inputs.s.dtype == xp.complex64 else RESOLVED_IN_DOUBLE
    disturbance = noise.total.scaled(noise.audible).plus(response.rest)

    gain = rx.times(response.own)  # A
    error = rx.transform(disturbance).shifted(MIN_NO_EFF / 2).floored(xp, RESOLVED_IN_DOUBLE)  # C
    matched = gain.transpose().times(error.inverse())  # Aᵀ C⁻¹
    information = gain.transpose().transform(error.inverse())  # J
    covariance = _loaded(xp, information, resolved).inverse()
    return covariance.times(matched).times(rx), covariance.floored(xp, resolved)
