"""Least power under a channel error, whose interference grows with the power that is sent.

Margins that allow for a power P cost F(P). F rises, nearly in a line, so the secant method finds
P = F(P) in a few steps. There is no such P where the slope stays at 1 or more.
"""

import math
from collections.abc import Callable

from ...backends import Array
from ..problem import PrecodingProblem
from ..settings import Settings

STEPS, TOLERANCE = 16, 1e-9
#: The most that P may grow in one step, and in all: past 80 dB it counts as running away.
GROWTH, RUNAWAY = 100.0, 1e8
#: Two values of P that are closer than this give no slope worth having.
DISTINCT = 1e-6
NEWTON_STEPS = 5


def effective_power(problem: PrecodingProblem, settings: Settings, powers: Array) -> Array:
    """The P [B, 1] that the margins must allow for, where the vectors have ``powers`` [B, T].

    It is their mean. A vector above the mean interferes more, and the error rate is convex in that.
    So ``target_ser`` takes the P at which the mean of Q(√ω √(P / ‖x‖²)) is Q(√ω), if larger.
    """
    xp = problem.xp
    sent = xp.astype(powers > 0, xp.float64)
    mean = problem.mean_of_sent(powers)
    if not settings.bounds_ser:
        return mean

    # Newton's method on log(rate), which is convex and nearly a line in the excess P / mean.
    relative = xp.where(powers > 0, powers, 1.0) / xp.where(mean > 0, mean, 1.0)
    spread = xp.max(xp.reshape(settings.spread, (-1,)), axis=0)  # The largest is the most convex.
    allowed = xp.erfc(spread / math.sqrt(2)) / 2 * problem.block_mean(sent) + 1e-300
    excess = xp.ones_like(mean)
    for _ in range(NEWTON_STEPS):
        distance = spread * xp.sqrt(excess / relative)
        rate = problem.block_mean(sent * xp.erfc(distance / math.sqrt(2)) / 2) + 1e-300
        density = sent * xp.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi)
        fall = problem.block_mean(density * distance) / (2 * excess) + 1e-300
        excess = xp.clip(excess + xp.log(rate / allowed) * rate / fall, 1.0, None)
    return mean * excess


def fixed_point(problem: PrecodingProblem, cost: Callable[[Array], Array]) -> tuple[Array, Array]:
    """P [B, 1] with P = ``cost(P)``, and where there is one. Elsewhere P is ``cost(0)``."""
    xp, zero = problem.xp, problem.xp.zeros_like(problem.present[:, :1])
    without_error = xp.stop_gradient(cost(zero))

    def done(power: Array, costs: Array) -> Array:
        return (xp.abs(costs - power) <= TOLERANCE * costs) | (power > RUNAWAY * without_error)

    def go_on(count: int, power: Array, costs: Array, slope: Array) -> Array:
        if xp.is_eager() and xp.all(done(power, costs)):
            return False
        return count < STEPS

    def step(count: int, power: Array, costs: Array, slope: Array) -> list[Array]:
        new = power + (costs - power) / xp.clip(1 - slope, 1 / GROWTH, None)
        # A block that is done stays as it is, so that it does not depend on its neighbours.
        new = xp.where(done(power, costs), power, xp.clip(new, 0.0, None))
        new_costs = xp.stop_gradient(cost(new))
        moved = xp.abs(new - power) > DISTINCT * new
        slope = xp.where(moved, (new_costs - costs) / xp.where(moved, new - power, 1.0), slope)
        return [count + 1, new, new_costs, slope]

    _, power, costs, slope = xp.while_loop(go_on, step, [0, zero, without_error, zero])
    power, costs, slope = [xp.stop_gradient(value) for value in (power, costs, slope)]
    exists = xp.abs(costs - power) <= DISTINCT * costs
    power = xp.where(exists, power, 0.0)

    # One more step, through which gradients pass: those of the implicit function.
    return power + (cost(power) - power) / xp.where(exists & (slope < 1), 1 - slope, 1.0), exists
