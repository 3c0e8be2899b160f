"""The filter H_Eᵀ (H_E H_Eᵀ + a I)⁻¹ of the paper's equation (13), which several criteria use."""

from ... import solvers
from ...backends import Array
from ...backends.matrix2 import Matrix2
from ...interference.noise import QUIET_USER
from ...solvers.linear import SHARED, Filtered, Request
from ..problem import PrecodingProblem


def weights(
    problem: PrecodingProblem, variance: Array, power: Array, axes: Array
) -> tuple[Array, Array]:
    """1 / σ [B, K] for the ``variance`` σ² that is assumed on each axis, and the ridge a [B]."""
    xp = problem.xp
    # Only the naive design can assume no noise beside a jammer. Take the limit there too.
    loudest = xp.stop_gradient(xp.max(variance * problem.present, axis=1, keepdims=True))
    floor = xp.where(loudest > 0, QUIET_USER * loudest, 1.0)
    weight = 1 / xp.sqrt(xp.where(variance > 0, variance, floor))
    rows = xp.sum(axes * problem.present, axis=1, keepdims=True)
    ridge = rows / power * xp.where(loudest > 0, problem.noise.audible, 0.0)
    return weight, ridge[:, 0]


def _request(problem: PrecodingProblem, whitener: Matrix2, ridge: Array, power: Array) -> Request:
    xp = problem.xp
    regions = problem.geometry.regions_like(xp, ridge) if problem.checks_symbols else None
    power = (power + xp.zeros_like(ridge)[:, None])[:, 0]
    return Request(problem.h, whitener, ridge, power, problem.s, regions)


def _checked(problem: PrecodingProblem, sent: Filtered) -> Filtered:
    if problem.xp.is_eager() and not problem.xp.all(sent.known):
        problem.known_symbols()
    return sent


def send(
    problem: PrecodingProblem, whitener: Matrix2, ridge: Array, power: Array, scaling: int
) -> Filtered:
    """The problem's symbols through the filter. ``power`` is a scalar or [B, 1]."""
    request = _request(problem, whitener, ridge, power)
    return _checked(
        problem, solvers.apply_filter(problem.xp, request, scaling, problem.geometry.axes)
    )


def send_zero_forced(problem: PrecodingProblem, power: Array) -> Filtered:
    """As ``send``, through the pseudo-inverse: the filter's limit as the noise vanishes."""
    xp, ones = problem.xp, problem.xp.ones_like(problem.present)
    request = _request(problem, Matrix2.diagonal(ones), 0 * ones[:, 0], power)
    axes, dtype = problem.geometry.axes, problem.inputs.s.dtype
    return _checked(problem, solvers.zero_force(xp, request, SHARED, axes, dtype))
