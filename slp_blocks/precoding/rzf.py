"""Regularised zero forcing, as in Sionna: the columns of hᴴ (h hᴴ + α I)⁻¹, each at power / K."""

from ..backends import Array, Namespace
from ..signals.matrix2 import Matrix2
from ..signals.views import View
from ..solvers.linear import EQUAL, Filter, per_user
from .mmse import send
from .settings import Settings
from .task import Plan, Task


def regularisation(task: Task, power: Array) -> Array:
    """α [B] = K mean(no + tr jam) / power, over the K users that have a path."""
    noise = task.noise
    disturbance = (noise.no + noise.jam.trace()) * task.present * noise.audible
    return task.xp.sum(disturbance / power, axis=1)


class Beams:
    """``matrix`` [B, 2 M, 2 K], for the users that are ``present`` [B, K] and ``alpha`` [B]."""

    def __init__(self, xp: Namespace, h: Array, present: Array, alpha: Array, power: Array) -> None:
        self.filter = Filter(xp, h, None, alpha, axes=2)
        matrix = self.filter.matrix
        column_energy = per_user(xp, xp.sum(matrix * matrix, axis=1), axes=2) / 2
        served = xp.clip(xp.sum(present, axis=1, keepdims=True), 1.0, None)
        #: [B, K], the factor on each user's column
        self.amplitude = xp.sqrt(power / served / xp.where(column_energy > 0, column_energy, 1.0))
        self.columns = xp.concat([self.amplitude] * 2, axis=1)[:, None, :]
        self.matrix = matrix * self.columns


def share(xp: Namespace, power: Array, present: Array) -> Array:
    """The power [B, 1] of each column."""
    return power / xp.clip(xp.sum(present, axis=1, keepdims=True), 1.0, None)


def regularised_zero_forcing(task: Task, view: View, settings: Settings) -> Plan:
    xp, alpha = task.xp, regularisation(task, settings.power)
    unit = Matrix2.diagonal(xp.ones_like(task.present))
    sent = send(task, unit, alpha, share(xp, settings.power, task.present), EQUAL)
    return Plan(sent.x, view.rx(1 / sent.gain), sent.known, sent.interference)
