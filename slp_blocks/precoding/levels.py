"""A higher level for the users that hear the base station far above their noise.

At the common level their symbols arrive many times too large beside their pilots, and a small error
in the estimated phase flips bits. Raising it costs them next to no power.
"""

from ..backends import Array
from ..signals.views import View
from .algebra import energy
from .elements import Elements
from .task import Task

#: The fraction of a user's mean gain times the power that counts as noise when its level is set.
LEVEL_FLOOR = 1e-3


def raised(task: Task, view: View, power: Array, elements: Elements, halves: int) -> View:
    """The ``view`` with one level per user and grid, the same in all ``halves`` of a problem."""
    xp, users = task.xp, task.users // halves

    def on_first_symbol(values: Array) -> Array:
        grids = xp.reshape(values, (-1, elements.rows, elements.carriers, *values.shape[1:]))
        return grids[:, 0]

    def user_sum(values: Array) -> Array:
        return xp.sum(xp.reshape(values, (-1, elements.carriers * halves, users)), axis=1)

    gain = energy(xp, on_first_symbol(task.h), axis=3) / task.antennas
    received = user_sum(on_first_symbol(power * task.present) * gain)
    assumed = 2 * view.assumed.xx if task.geometry.real else view.assumed.trace()
    noise = user_sum(on_first_symbol(assumed * task.noise.audible * task.present))
    attenuation = 1 / xp.sqrt(1 + LEVEL_FLOOR * received / xp.where(noise > 0, noise, 1.0))

    # The weakest user keeps its level, so that a filter still tends to zero forcing without noise.
    weakest = xp.max(xp.where(noise > 0, attenuation, 0.0), axis=1, keepdims=True)
    attenuation = xp.where(noise > 0, attenuation / xp.where(weakest > 0, weakest, 1.0), 1.0)
    everywhere = (xp.shape(attenuation)[0], elements.group * halves, users)
    attenuation = xp.reshape(xp.broadcast_to(attenuation[:, None], everywhere), (-1, task.users))
    return view._replace(whitener=view.rx(attenuation))
