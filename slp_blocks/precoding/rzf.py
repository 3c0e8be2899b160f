"""Regularised zero forcing, as in Sionna: the columns of hᴴ (h hᴴ + α I)⁻¹, each at power / K."""

from ..backends import Array, Namespace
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


def regularised_zero_forcing(task: Task, view: View, settings: Settings) -> Plan:
    xp, rows = task.xp, task.geometry.axes * task.users
    s, known = task.sendable_symbols()
    beams = Beams(xp, task.h, task.present, regularisation(task, settings.power), settings.power)
    x = multiply(xp, beams.matrix, s)

    gain = 1 / (beams.amplitude * beams.filter.self_gain)
    unbiased = xp.concat([gain] * 2, axis=1)[..., None] * beams.filter.response * beams.columns
    leftover = interference(xp, unbiased[:, :rows, :rows], task.geometry.axes)
    return Plan(x, view.rx(gain), known, leftover)
