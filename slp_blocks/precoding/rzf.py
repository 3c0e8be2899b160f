"""Regularised zero forcing, as in Sionna: the columns of hᴴ (h hᴴ + α I)⁻¹, each at power / K."""

from ..backends import Array, Namespace
from ..signals.matrix2 import Matrix2
from ..signals.views import View
from ..solvers.linear import EQUAL
from .mmse import send
from .settings import Settings
from .task import Plan, Task


def regularisation(task: Task, power: Array) -> Array:
    """α [B] = K mean(no + tr jam) / power, over the K users that have a path."""
    noise = task.noise
    disturbance = (noise.no + noise.jam.trace()) * task.present * noise.audible
    return task.xp.sum(disturbance / power, axis=1)


def share(xp: Namespace, power: Array, present: Array) -> Array:
    """The power [B, 1] of each column."""
    return power / xp.clip(xp.sum(present, axis=1, keepdims=True), 1.0, None)


def regularised_zero_forcing(task: Task, view: View, settings: Settings) -> Plan:
    xp, alpha = task.xp, regularisation(task, settings.power)
    unit = Matrix2.diagonal(xp.ones_like(task.present))
    sent = send(task, unit, alpha, share(xp, settings.power, task.present), EQUAL)
    return Plan(sent.x, view.rx(1 / sent.gain), sent.known, sent.interference)
