"""Any design over a grid of elements that each have a channel, some of which carry pilots."""

import numpy as np

from ..backends import Array, namespace
from ..checks.arguments import require_finite
from ..signals.matrix2 import Matrix2
from ..solvers.problem import SYMBOL_TOLERANCE
from .algebra import energy, factor_to, pseudo_inverse, real_channel, scale
from .inputs import Inputs
from .method import Method, finish
from .task import Plan, Precoded, Task


class GridPrecoder:
    """``pilots`` [G, N, K] marks where the K users get pilots, on each of G grids of N elements.

    ``occupied`` of the N elements count for the mean power.
    """

    def __init__(self, method: Method, pilots: Array, occupied: int) -> None:
        self._method, self._pilots, self._occupied = method, pilots, occupied
        self._elements = np.flatnonzero(pilots.any(axis=(0, 2)))
        # Each element's place among the pilot elements, or one past them.
        self._places = np.full(pilots.shape[1], len(self._elements))
        self._places[self._elements] = np.arange(len(self._elements))

    def __call__(self, s: Array, h: Array, no: Array, jam: Array) -> Precoded:
        """As a precoder's call, with ``s`` [batch, G, N, K]."""
        xp, size = namespace(s), self._pilots.shape[1]
        is_pilot = xp.asarray(self._pilots, s)
        finite = require_finite(xp, "x", s)
        data = xp.where(is_pilot & finite, 0, s)
        method, settings = self._method, self._method.settings(xp, s)
        task = Task(method.constellation, Inputs(data, h, no, jam), settings.power, group=size)
        plan = method.criterion(task, method.design.view(task.noise), settings)
        if self._elements.shape[0]:
            plan = self._add_pilots(task, plan, xp.where(finite, s, 0), is_pilot & finite)
        empty = xp.reshape(xp.all(s == 0, axis=3), (-1, 1))
        plan = plan._replace(feasible=plan.feasible | empty)

        power = settings.power
        if power is not None:
            mean = task.block_mean(energy(xp, plan.x, axis=1)) * (size / self._occupied)
            factor = factor_to(xp, power, mean)
            plan = plan._replace(x=scale(xp, plan.x, factor), rx=plan.rx.scaled(1 / factor))
        return finish(task, settings, plan)

    def _add_pilots(self, task: Task, plan: Plan, s: Array, is_pilot: Array) -> Plan:
        """Adds the least signal that makes rx h x equal the pilots and leaves other users alone."""
        xp, size, half = task.xp, self._pilots.shape[1], task.antennas

        def pick(values: Array) -> Array:
            grids = xp.reshape(values, (-1, size, *values.shape[1:]))
            return xp.take(grids, xp.asarray(self._elements, s), axis=1)

        def spread(values: Array) -> Array:
            padded = xp.concat([values, xp.zeros_like(values[:, :1])], axis=1)
            grids = xp.take(padded, xp.asarray(self._places, s), axis=1)
            return xp.reshape(grids, (-1, *values.shape[2:]))

        def stacked(z: Array) -> Array:
            return xp.astype(xp.concat([xp.real(z), xp.imag(z)], axis=2), xp.float64)

        pilots, mask = [pick(xp.reshape(v, (-1, task.users))) for v in (s, is_pilot)]
        pilots, mask = stacked(pilots), xp.concat([mask, mask], axis=2)[..., None]
        undo = Matrix2(*[pick(entry) for entry in plan.rx]).inverse()
        target = undo.apply(pilots[..., : task.users], pilots[..., task.users :])
        channel = pick(real_channel(xp, task.h, None, axes=2))
        lack = xp.concat(list(target), axis=2)[..., None] - channel @ stacked(pick(plan.x))
        lack = xp.where(mask, lack, 0.0)
        extra = pseudo_inverse(xp, channel, s) @ lack
        tolerance = SYMBOL_TOLERANCE * xp.max(xp.abs(lack), axis=2, keepdims=True)
        missed = xp.any(xp.abs(channel @ extra - lack) > tolerance, axis=2)
        extra = xp.astype(xp.complex(extra[:, :, :half], extra[:, :, half:]), plan.x.dtype)
        return plan._replace(x=plan.x + spread(extra), feasible=plan.feasible & ~spread(missed))
