"""The two MMSE criteria. With H_E = G^(-1/2) H and a = (rows of H_E) / power, both send

    x = β H_Eᵀ V t,   V = (H_E H_Eᵀ + a I)⁻¹.

The linear design takes t = s. The constructive one moves t within the symbols' regions to
minimise tᵀ V t.
"""

from .. import solvers
from ..backends import Array
from ..signals.matrix2 import Matrix2
from ..signals.noise import QUIET_USER
from ..signals.views import View
from ..solvers.linear import PLAIN, SHARED, Filtered, Request
from ..solvers.problem import SOLVED
from . import margins, programme
from .algebra import factor_to, scale
from .settings import Settings
from .task import Plan, Task


def weights(task: Task, variance: Array, power: Array, axes: int) -> tuple[Array, Array]:
    """1 / σ [B, K] for the ``variance`` σ² that is assumed on each axis, and the ridge a [B]."""
    xp = task.xp
    # Only the naive design can assume no noise beside a jammer. Take the limit there too.
    loudest = xp.stop_gradient(xp.max(variance * task.present, axis=1, keepdims=True))
    floor = xp.where(loudest > 0, QUIET_USER * loudest, 1.0)
    weight = 1 / xp.sqrt(xp.where(variance > 0, variance, floor))
    rows = axes * xp.sum(task.present, axis=1, keepdims=True)
    ridge = rows / power * xp.where(loudest > 0, task.noise.audible, 0.0)
    return weight, ridge[:, 0]


def send(task: Task, whitener: Matrix2, ridge: Array, power: Array, scaling: int) -> Filtered:
    """The task's symbols through the filter. ``power`` is a scalar or [B, 1]."""
    xp, regions = task.xp, task.geometry.regions_like(task.xp, ridge)
    power = (power + xp.zeros_like(ridge)[:, None])[:, 0]
    request = Request(task.h, whitener, ridge, power, task.s, regions)
    sent = solvers.apply_filter(xp, request, scaling, task.geometry.axes)
    if xp.is_eager() and not xp.all(sent.known):
        task.known_symbols()
    return sent


def linear_mmse(task: Task, view: View, settings: Settings) -> Plan:
    weight, ridge = weights(task, view.assumed.xx, settings.power, task.geometry.axes)
    sent = send(task, view.rx(weight), ridge, settings.power, SHARED)
    return Plan(sent.x, view.rx(weight / sent.gain), sent.known, sent.interference)


def constructive_mmse(task: Task, view: View, settings: Settings) -> Plan:
    xp, axes = task.xp, task.geometry.axes
    weight, ridge = weights(task, view.assumed.xx, settings.power, axes)
    whitener, sides = view.rx(weight), margins.through_the_symbols(task)
    solution = programme.solve(task, whitener, sides, settings.solver, ridge=ridge)
    beta = factor_to(xp, task.block_power(settings.power), task.block_mean(solution.power))

    # The users' gain and interference are taken as those of the linear filter.
    request = Request(task.h, whitener, ridge, xp.ones_like(ridge), xp.zeros_like(task.s[..., :1]))
    linear = solvers.apply_filter(xp, request, PLAIN, axes, settings.solver)
    rx, solved = view.rx(weight / (beta * linear.gain)), solution.status == SOLVED
    return Plan(scale(xp, solution.x, beta), rx, solved, linear.interference, best_effort=~solved)
