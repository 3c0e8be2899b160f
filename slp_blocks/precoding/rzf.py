"""Regularised zero forcing, as in Sionna: the columns of hᴴ (h hᴴ + α I)⁻¹, each at power / K."""

from ..backends import Array
from ..signals.views import View
from .algebra import multiply, per_user
from .mmse import Filter, interference
from .settings import Settings
from .task import Plan, Task


def regularisation(task: Task, power: Array) -> Array:
    """α [B] = K mean(no + tr jam) / power, over the K users that have a path."""
    noise = task.noise
    disturbance = (noise.no + noise.jam.trace()) * task.present * noise.audible
    return task.xp.sum(disturbance / power, axis=1)


def regularised_zero_forcing(task: Task, view: View, settings: Settings) -> Plan:
    xp, rows = task.xp, task.geometry.axes * task.users
    s, known = task.sendable_symbols()
    rzf = Filter(xp, task.h, None, regularisation(task, settings.power), axes=2)

    column_energy = per_user(xp, xp.sum(rzf.matrix * rzf.matrix, axis=1), axes=2) / 2
    served = xp.clip(xp.sum(task.present, axis=1, keepdims=True), 1.0, None)
    amplitude = xp.sqrt(settings.power / served / xp.where(column_energy > 0, column_energy, 1.0))
    columns = xp.concat([amplitude] * 2, axis=1)[:, None, :]
    x = multiply(xp, rzf.matrix * columns, s)

    gain = 1 / (amplitude * rzf.self_gain)
    unbiased = xp.concat([gain] * 2, axis=1)[..., None] * rzf.response * columns
    leftover = interference(xp, unbiased[:, :rows, :rows], task.geometry.axes)
    return Plan(x, view.rx(gain), known, leftover)
