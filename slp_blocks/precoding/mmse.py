"""The two MMSE criteria. With H_E = G^(-1/2) H and a = (rows of H_E) / power, both send

    x = β H_Eᵀ V t,   V = (H_E H_Eᵀ + a I)⁻¹.

The linear design takes t = s. The constructive one moves t within the symbols' regions to
minimise tᵀ V t.
"""

from ..backends import Array, Namespace
from ..signals.matrix2 import Matrix2
from ..signals.noise import QUIET_USER
from ..signals.views import View
from ..solvers.problem import SOLVED
from ..solvers.sides import identity
from . import margins, programme
from .algebra import factor_to, multiply, per_user, real_channel, scale
from .settings import Settings
from .task import Plan, Task

#: Relative to the Gram matrix's diagonal, so that it can be inverted without noise too.
EXTRA_RIDGE = 1e-13


class Filter:
    """``matrix`` = H_Eᵀ V [B, 2 M, axes K], and what each user receives through it."""

    def __init__(
        self, xp: Namespace, h: Array, whitener: Matrix2 | None, ridge: Array, axes: int
    ) -> None:
        transpose = xp.matrix_transpose
        channel = real_channel(xp, h, whitener, axes)
        is_wide = channel.shape[1] <= channel.shape[2]
        wide = channel if is_wide else transpose(channel)  # Invert the smaller Gram matrix.
        row_energy = xp.stop_gradient(xp.sum(wide * wide, axis=2))
        loading = ridge[:, None] + EXTRA_RIDGE * row_energy
        loading = xp.where(loading > 0, loading, 1.0)
        gram = wide @ transpose(wide) + identity(xp, wide.shape[1], wide) * loading[:, None, :]
        solved = xp.solve(gram, wide)
        self.matrix = transpose(solved) if is_wide else solved
        #: H_E H_Eᵀ V [B, axes K, axes K]
        self.response = channel @ self.matrix

        eye = identity(xp, channel.shape[1], channel)
        self_gain = per_user(xp, xp.sum(self.response * eye, axis=2), axes) / axes
        #: [B, K], the gain from a user's own symbol
        self.self_gain = xp.where(self_gain > 0, self_gain, 1.0)
        unbiased = self.response / xp.concat([self.self_gain] * axes, axis=1)[..., None]
        self.interference = interference(xp, unbiased, axes)


def interference(xp: Namespace, response: Array, axes: int) -> Array:
    """The part of ``no_eff`` [B, K] that a real ``response`` other than I leaves."""
    error = response - identity(xp, response.shape[1], response)
    # Each axis has the variance 1 / axes, and a real constellation counts its error twice.
    return per_user(xp, xp.sum(error * error, axis=2), axes) * 2 / axes**2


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


def linear_mmse(task: Task, view: View, settings: Settings) -> Plan:
    xp, axes = task.xp, task.geometry.axes
    s, known = task.sendable_symbols()
    weight, ridge = weights(task, view.assumed.xx, settings.power, axes)
    mmse = Filter(xp, task.h, view.rx(weight), ridge, axes)
    expected_power = xp.sum(mmse.matrix * mmse.matrix, axis=(1, 2))[:, None] / axes
    beta = factor_to(xp, settings.power, expected_power)
    x = multiply(xp, beta[..., None] * mmse.matrix, s)
    rx = view.rx(weight / (beta * mmse.self_gain))
    return Plan(x, rx, known, mmse.interference)


def constructive_mmse(task: Task, view: View, settings: Settings) -> Plan:
    xp, axes = task.xp, task.geometry.axes
    weight, ridge = weights(task, view.assumed.xx, settings.power, axes)
    mmse = Filter(xp, task.h, view.rx(weight), ridge, axes)
    sides = margins.through_the_symbols(task)
    solution = programme.solve(task, view.rx(weight), sides, settings.solver, ridge=ridge)
    beta = factor_to(xp, task.block_power(settings.power), task.block_mean(solution.power))
    rx = view.rx(weight / (beta * mmse.self_gain))
    solved = solution.status == SOLVED
    return Plan(scale(xp, solution.x, beta), rx, solved, mmse.interference, best_effort=~solved)
