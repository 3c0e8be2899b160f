"""A cheap transmitter's signal, and its gain and distortion at the users by Bussgang's method.

Both are expectations over the symbols, for each channel. They are taken on fixed random symbols, so
they hold for any number of users, and cannot carry the data.
"""

from ...backends import Array
from ...backends.matrix2 import Matrix2
from ...interference.noise import UNHEARD_NO_EFF, complex_variance
from ...solvers.linear import real_form
from ...solvers.search import PROJECT, RANDOM_VECTORS
from ..problem import PrecodingProblem, PrecodingSolution, Response


def random_symbols(problem: PrecodingProblem, count: int = RANDOM_VECTORS) -> Array:
    """[B, K, count] in double precision, and 0 for the users without a path."""
    xp = problem.xp
    present = xp.astype(problem.present, xp.complex128)[..., None]
    return problem.geometry.random_symbols(xp, problem.users, count, problem.present) * present


def unit(problem: PrecodingProblem, power: Array) -> Array:
    """√(P / 2) [B, 1, 1] for P = ``power`` / M: what one converter sends."""
    return problem.xp.sqrt((power + 0 * problem.present[:, :1]) / (2 * problem.antennas))[..., None]


def signal(problem: PrecodingProblem, x: Array, power: Array) -> Array:
    """From real x [B, 2 M, T] in that unit to the complex signal, in double precision."""
    xp = problem.xp
    x = xp.astype(x, xp.float64) * unit(problem, power)
    return xp.complex(x[:, : problem.antennas], x[:, problem.antennas :])


def projected(problem: PrecodingProblem, x: Array, transmitter: str, power: Array) -> Array:
    """The signal nearest to complex ``x`` that the transmitter can send."""
    xp = problem.xp
    (nearest,) = PROJECT[transmitter](xp, real_form(xp, x) / unit(problem, power))
    return signal(problem, nearest, power)


def solution(
    problem: PrecodingProblem, x: Array, known: Array, whitener: Matrix2, s: Array, sent: Array
) -> PrecodingSolution:
    """For the data's signal ``x``, where the random symbols ``s`` were ``sent`` likewise."""
    xp = problem.xp

    def moments(a: Array, b: Array) -> Matrix2:
        """E (Re a, Im a)ᵀ (Re b, Im b)."""
        pairs = [p * q for p in (xp.real(a), xp.imag(a)) for q in (xp.real(b), xp.imag(b))]
        return Matrix2(*[xp.mean(product, axis=2) for product in pairs])

    def applied(matrix: Matrix2, z: Array) -> Array:
        return xp.complex(*matrix.column().apply(xp.real(z), xp.imag(z)))

    y = xp.astype(problem.h, xp.complex128) @ sent
    energy, correlation = moments(s, s).shifted(1e-12), moments(y, s)
    gain = whitener.times(correlation).trace() / energy.trace()
    heard = gain > 0
    rx = whitener.scaled(1 / xp.where(heard, gain, 1.0))
    error = applied(rx, y) - s
    distortion = xp.where(
        heard, complex_variance(moments(error, error), problem.real), UNHEARD_NO_EFF
    )

    own = correlation.times(energy.inverse())  # The same with a 2×2 gain, for the ellipse.
    rest = y - applied(own, s)
    response = Response(own, moments(rest, rest))
    return PrecodingSolution(
        xp.astype(x, problem.s.dtype), rx, known, distortion, response=response
    )
