"""``solver="kernel"``: a fast kernel for nearly all vectors, and a careful one for the rest."""

import numpy as np

from ...backends import Array
from ...backends import numpy as xp
from ..problem import INFEASIBLE, OFF_CONSTELLATION, Problem, Solution, layout, locate, real_channel
from . import careful, fast, lanes
from .symbols import by_precision, read_only
from .threads import spread

#: Rows count as dependent where x, in its own precision, could not tell them apart.
DEPENDENT = {np.complex64: 1e-6, np.complex128: 1e-11}


def solve(problem: Problem) -> Solution:
    h, whitener, sides, ridge, symbols, regions, budget = problem
    (blocks, users, length), antennas, axes = symbols.shape, h.shape[2], regions.movable.shape[1]
    solution = Solution(*[np.empty(shape, dtype) for shape, dtype in layout(xp, problem)])
    inputs = (
        lanes.channels(h, whitener, ridge),
        by_precision(read_only(symbols)),
        (blocks, users, antennas, length, axes),
        read_only(fast.point_table(regions, len(sides))),
        read_only(regions.lookup),
        read_only(sides.reshape(len(sides), blocks * users)),
        float(budget or 0),
    )
    per_vector = [output.reshape(blocks * length, *output.shape[2:]) for output in solution[1:]]
    kernel = fast.solve_few if users <= fast.LANES else fast.solve_range
    cost = 2 * axes * users * antennas
    spread(kernel, blocks * length, cost, inputs, (by_precision(solution.x), *per_vector))
    if solution.status.any():
        block, time = np.divmod(np.flatnonzero(solution.status == OFF_CONSTELLATION), length)
        solution.x[block, :, time] = 0
        for output in (solution.power, solution.lift, solution.tight):
            output[block, time] = 0
        if (deferred := solution.status == fast.DEFERRED).any():
            solve_carefully(problem, solution, deferred)
    return solution


def solve_carefully(problem: Problem, solution: Solution, chosen: Array) -> None:
    """Fills in the vectors of ``solution`` where ``chosen`` [B, T] is set."""
    h, whitener, sides, ridge, symbols, regions, budget = problem
    block, time = np.divmod(np.flatnonzero(chosen), chosen.shape[1])  # Quicker than nonzero.
    used, place = np.unique(block, return_inverse=True)
    whitener = [entry[used] for entry in whitener]
    channel = real_channel(xp, h[used], whitener, regions.movable.shape[1])
    count, (_, size, width) = len(block), channel.shape
    index, _ = locate(xp, symbols[block, :, time], regions)
    lines, users = regions.lines[index] % len(sides), np.arange(symbols.shape[1])[:, None]
    offsets = regions.levels[index] * sides[lines, block[:, None, None], users]
    inputs = (channel, ridge[used], place, regions.normals[index], offsets, regions.movable[index])
    x, lift = np.zeros((count, width)), np.zeros(count)
    status, tight = np.full(count, INFEASIBLE, np.int8), np.zeros((count, size), bool)
    settings = float(budget or 0), DEPENDENT[symbols.dtype.type]
    cost = size * size * width
    outputs = x, lift, status, tight
    spread(careful.solve_each, count, cost, *map(read_only, inputs), *settings, *outputs)
    solution.x[block, :, time] = x[:, : width // 2] + 1j * x[:, width // 2 :]
    for whole, part in zip(solution[1:], ((x * x).sum(1), lift, status, tight), strict=True):
        whole[block, time] = part
