"""``no_eff``: all that stands between a user's symbol and its sample after ``rx``."""

from ..backends import Array
from ..signals.matrix2 import Matrix2
from ..signals.noise import MIN_NO_EFF, UNHEARD_NO_EFF, complex_variance
from ..solvers.problem import locate
from .algebra import energy
from .task import Plan, Task


def _shortfall(task: Task, plan: Plan) -> Array:
    """[B, K]: the variance of noise that would take the best efforts as far from their regions."""
    xp, geometry = task.xp, task.geometry
    regions = geometry.regions_like(xp, task.present)
    index, known = locate(xp, xp.stop_gradient(task.s), regions)
    h, x = xp.astype(task.h, xp.complex128), xp.astype(plan.x, xp.complex128)
    y = h @ x
    estimate = plan.rx.column().apply(xp.real(y), xp.imag(y))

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
        squares = squares + xp.where(movable, one_sided, beyond**2)
    counted = known & (task.s != 0) & plan.best_effort[:, None, :]
    return xp.mean(xp.where(counted, squares, 0.0), axis=2) * 2 / geometry.axes


def _leak(task: Task, plan: Plan) -> Array:
    """[B, K]: what the channel error leaks of the signal that is really sent."""
    xp = task.xp
    power = xp.mean(energy(xp, plan.x, axis=1), axis=1, keepdims=True)
    circle = Matrix2.diagonal(task.csi_error * power / 2)
    return complex_variance(plan.rx.transform(circle), task.geometry.real)


def no_eff(task: Task, plan: Plan) -> Array:
    """[B, K]"""
    xp = task.xp
    variance = task.noise.after(plan.rx, task.geometry.real) + plan.interference
    if task.csi_error is not None:
        variance = variance + _leak(task, plan)
    if plan.best_effort is not None:
        nothing = xp.zeros_like(variance)
        shortfall = xp.when(xp.any(plan.best_effort), lambda: _shortfall(task, plan), nothing)
        variance = variance + shortfall
    return xp.where(task.present > 0, xp.clip(variance, MIN_NO_EFF, None), UNHEARD_NO_EFF)
