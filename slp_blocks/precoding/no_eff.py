"""``no_eff``: all that stands between a user's symbol and its sample after ``rx``."""

from ..backends import Array
from ..backends.matrix2 import Matrix2
from ..interference.noise import MIN_NO_EFF, UNHEARD_NO_EFF, complex_variance
from .problem import PrecodingProblem, PrecodingSolution
from .steps.algebra import energy


def _shortfall(problem: PrecodingProblem, solution: PrecodingSolution) -> Array:
    """[B, K]: the variance of noise that would take the best efforts as far from their regions."""
    xp, geometry = problem.xp, problem.geometry
    regions = geometry.regions_like(xp, problem.present)
    index, known = geometry.locate(xp, problem.s)
    h, x = xp.astype(problem.h, xp.complex128), xp.astype(solution.x, xp.complex128)
    y = h @ x
    estimate = solution.rx.column().apply(xp.real(y), xp.imag(y))

    def at_symbols(table: Array) -> Array:
        return xp.take(table, index, axis=0)

    axes = range(geometry.axes)
    error = [estimate[axis] - at_symbols(regions.points[:, axis]) for axis in axes]
    squares = 0.0
    for side in axes:
        beyond = sum([at_symbols(regions.normals[:, side, axis]) * error[axis] for axis in axes])
        # Noise falls short half of the time, and passing a movable side does no harm.
        one_sided = 2 * xp.clip(beyond, None, 0.0) ** 2
        movable = at_symbols(regions.movable[:, side]) > 0
        is_used = 1.0 if side == 0 else (problem.axes - 1 + 0 * problem.present)[..., None]
        squares = squares + is_used * xp.where(movable, one_sided, beyond**2)
    counted = known & (problem.s != 0) & solution.best_effort[:, None, :]
    return xp.mean(xp.where(counted, squares, 0.0), axis=2) * 2 / problem.axes


def _from_channel_error(problem: PrecodingProblem, solution: PrecodingSolution) -> Array:
    """[B, K]: the interference that the channel error causes, for the signal that is sent."""
    xp = problem.xp
    power = xp.mean(energy(xp, solution.x, axis=1), axis=1, keepdims=True)
    circle = Matrix2.diagonal(problem.csi_error * power / 2)
    return complex_variance(solution.rx.transform(circle), problem.real)


def no_eff(problem: PrecodingProblem, solution: PrecodingSolution) -> Array:
    """[B, K]"""
    xp = problem.xp
    variance = problem.noise.after(solution.rx, problem.real) + solution.interference
    if problem.csi_error is not None:
        variance = variance + _from_channel_error(problem, solution)
    if solution.best_effort is not None:
        nothing = xp.zeros_like(variance)
        shortfall = xp.when(
            xp.any(solution.best_effort), lambda: _shortfall(problem, solution), nothing
        )
        variance = variance + shortfall
    return xp.where(problem.present > 0, xp.clip(variance, MIN_NO_EFF, None), UNHEARD_NO_EFF)
