"""Zero forcing: x = β h⁺ s, with one β per channel for an expected power of ``power``."""

from ..signals.views import View
from ..solvers.linear import interference
from ..solvers.problem import SYMBOL_TOLERANCE
from ..solvers.sides import identity
from .algebra import factor_to, multiply, pseudo_inverse, real_channel
from .settings import Settings
from .task import Plan, Task


def zero_forcing(task: Task, view: View, settings: Settings) -> Plan:
    xp = task.xp
    s, known = task.sendable_symbols()
    channel = real_channel(xp, task.h, None, axes=2)
    inverse = pseudo_inverse(xp, channel, s)
    expected_power = xp.sum(inverse * inverse, axis=(1, 2))[:, None] / 2
    beta = factor_to(xp, settings.power, expected_power)
    x = multiply(xp, beta[..., None] * inverse, s)

    # Dependent rows reach only some symbol vectors, and interfere on the others.
    response, rows = channel @ inverse, task.geometry.axes * task.users
    error = xp.stop_gradient(response) - identity(xp, 2 * task.users, channel)
    reached = xp.all(xp.abs(multiply(xp, error, s)) <= SYMBOL_TOLERANCE, axis=1)
    leftover = interference(xp, response[:, :rows, :rows], task.geometry.axes)
    return Plan(x, view.rx(xp.ones_like(task.present) / beta), known & reached, leftover)
