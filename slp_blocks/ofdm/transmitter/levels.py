"""A higher level for the users that hear the base station far above their noise.

At the common level their symbols arrive many times too large beside their pilots, and a small error
in the estimated phase flips bits. Raising it costs them next to no power.
"""

from ...backends import Array
from ...catalog.noise_models import NoiseModel
from ...interference.noise import complex_variance
from ...precoding.problem import PrecodingProblem
from ...precoding.steps.algebra import energy
from .elements import Elements

#: The fraction of a user's mean gain times the power that counts as noise when its level is set.
LEVEL_FLOOR = 1e-3


def raised(
    problem: PrecodingProblem, model: NoiseModel, power: Array, elements: Elements, halves: int
) -> NoiseModel:
    """The ``model`` with one level per user and grid, the same in all ``halves`` of a problem."""
    xp, users = problem.xp, problem.users // halves

    def on_first_symbol(values: Array) -> Array:
        grids = xp.reshape(values, (-1, elements.rows, elements.carriers, *values.shape[1:]))
        return grids[:, 0]

    def user_sum(values: Array) -> Array:
        return xp.sum(xp.reshape(values, (-1, elements.carriers * halves, users)), axis=1)

    gain = energy(xp, on_first_symbol(problem.h), axis=3) / problem.antennas
    received = user_sum(on_first_symbol(power * problem.present) * gain)
    assumed = complex_variance(model.assumed, problem.real)
    noise = user_sum(on_first_symbol(assumed * problem.noise.audible * problem.present))
    attenuation = 1 / xp.sqrt(1 + LEVEL_FLOOR * received / xp.where(noise > 0, noise, 1.0))

    # The weakest user keeps its level, so that a filter still tends to zero forcing without noise.
    weakest = xp.max(xp.where(noise > 0, attenuation, 0.0), axis=1, keepdims=True)
    attenuation = xp.where(noise > 0, attenuation / xp.where(weakest > 0, weakest, 1.0), 1.0)
    everywhere = (xp.shape(attenuation)[0], elements.group * halves, users)
    attenuation = xp.reshape(xp.broadcast_to(attenuation[:, None], everywhere), (-1, problem.users))
    return model._replace(whitener=model.rx(attenuation))
