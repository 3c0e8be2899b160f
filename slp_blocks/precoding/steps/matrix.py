"""What a precoding matrix does to symbols of any mean and covariance.

The filters assume uncorrelated symbols of zero mean and unit power, as the named constellations
have. The best matrix is the same for any others, but its power, the users' gains and the
interference are not. They follow here from each user's own moments.
"""

from ...backends import Array
from ...backends.matrix2 import Matrix2
from ...interference.noise import UNHEARD_NO_EFF, complex_variance
from ...solvers.sides import identity
from ..problem import PrecodingProblem, Response


def unit_symbols(problem: PrecodingProblem) -> Array:
    """[B, K, 2 K]: 1 at each user in turn, and then j. For these a matrix sends its columns."""
    xp = problem.xp
    eye = xp.astype(identity(xp, problem.users, problem.present), xp.complex128)
    present = xp.astype(problem.present, xp.complex128)[..., None]
    # A real constellation has no j, so those vectors are empty.
    is_complex = xp.astype(problem.axes - 1 + 0 * problem.present, xp.complex128)[..., None]
    return xp.concat([eye * present, 1j * eye * present * is_complex], axis=2)


def _blocks(problem: PrecodingProblem, columns: Array) -> Matrix2:
    """The real 2×2 blocks [B, n, K] of complex ``columns`` [B, n, 2 K]."""
    re, im, users = problem.xp.real(columns), problem.xp.imag(columns), problem.users
    return Matrix2(re[..., :users], re[..., users:], im[..., :users], im[..., users:])


def _second_moment(problem: PrecodingProblem, blocks: Matrix2) -> Matrix2:
    """E v vᵀ [B, n] of v = Σ_j ``blocks``_j (Re s_j, Im s_j), for independent users j."""
    xp = problem.xp
    mean, covariance = problem.geometry.moments(xp, problem.present)
    x, y = [xp.sum(part, axis=2) for part in blocks.apply(xp.real(mean), xp.imag(mean))]
    spread = blocks.transform(covariance).map(lambda entry: xp.sum(entry, axis=2))
    return spread.plus(Matrix2(x * x, x * y, x * y, y * y))


def expected_power(problem: PrecodingProblem, columns: Array) -> Array:
    """E ‖x‖² [B, 1]."""
    per_antenna = _second_moment(problem, _blocks(problem, columns)).trace()
    return problem.xp.sum(per_antenna, axis=1, keepdims=True)


def _received(problem: PrecodingProblem, columns: Array) -> tuple[Matrix2, Matrix2, Array]:
    """The blocks [B, K, K] of h P, each user's own block [B, K], and the identity."""
    xp = problem.xp
    blocks = _blocks(problem, xp.astype(problem.h, xp.complex128) @ columns)
    is_own = identity(xp, problem.users, problem.present)
    return blocks, blocks.map(lambda entry: xp.sum(entry * is_own, axis=2)), is_own


def response(problem: PrecodingProblem, columns: Array) -> Response:
    """Each user's own 2×2 gain [B, K], and the second moment of the other users' signals at it."""
    blocks, own, is_own = _received(problem, columns)
    return Response(own, _second_moment(problem, blocks.scaled(1 - is_own)))


def gain_and_interference(
    problem: PrecodingProblem, columns: Array, whitener: Matrix2
) -> tuple[Array, Array]:
    """The gain [B, K] of a user's own symbol after its whitener, and the part of ``no_eff`` left.

    A user who receives nothing of its own symbol gets the gain 1, and ``UNHEARD_NO_EFF``.
    """
    xp = problem.xp
    blocks, own, is_own = _received(problem, columns)
    mean, covariance = problem.geometry.moments(xp, problem.present)
    re, im = xp.real(mean), xp.imag(mean)
    energy = covariance.plus(Matrix2(re * re, re * im, re * im, im * im))  # E s sᵀ
    gain = whitener.times(own).times(energy).trace() / energy.trace()
    heard = gain > 0
    gain = xp.where(heard, gain, 1.0)
    unbiased = whitener.scaled(1 / gain).column().times(blocks)
    error = _second_moment(problem, unbiased.shifted(-is_own))
    return gain, xp.where(heard, complex_variance(error, problem.real), UNHEARD_NO_EFF)
