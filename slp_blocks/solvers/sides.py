"""A problem written out per symbol vector, for the solvers that work on whole arrays."""

from ..backends import Array, Namespace
from .problem import INFEASIBLE, OFF_CONSTELLATION, Problem, Solution, locate, real_channel


def identity(xp: Namespace, size: int, like: Array) -> Array:
    index = xp.arange(size, like)
    return xp.astype(index[:, None] == index, xp.float64)


class Sides:
    """The constraints of every vector. Arrays are [B, T, D K], and users have unit gain."""

    def __init__(self, xp: Namespace, problem: Problem) -> None:
        self.xp, self.problem = xp, problem
        self.axes, self.users = problem.regions.movable.shape[1], problem.symbols.shape[1]
        self.index, known = locate(xp, problem.symbols, problem.regions)
        self.known = xp.all(known, axis=1)

        channel = real_channel(xp, problem.h, problem.whitener, self.axes)
        energy = xp.sum(channel * channel, axis=2)[:, None, :]
        gain = self.tile(sum(self.split(energy)) / self.axes)
        ridge = problem.ridge[:, None, None]
        #: [B, 1, D K], as are ``ridge`` and ``gain``.
        self.scale = 1 / xp.sqrt(xp.where(gain + ridge > 0, gain + ridge, 1.0))
        self.ridge = ridge * self.scale**2
        self.gain = xp.where(gain > 0, gain, 1.0) * self.scale**2
        self.channel = channel * xp.matrix_transpose(self.scale)
        self.gram = self.channel @ xp.matrix_transpose(self.channel)

        count = problem.sides.shape[0]
        line, level = (
            self.look_up(problem.regions.lines % count),
            self.look_up(problem.regions.levels),
        )
        #: What each of the problem's right-hand sides adds to the offsets.
        self.shares = [xp.where(line == n, level, 0.0) for n in range(count)]
        offsets = sum(self.shares[n] * self.tile(problem.sides[n])[:, None] for n in range(count))
        self.offsets = xp.where(self.known[..., None], offsets * self.scale, 0.0)
        self.movable = self.look_up(problem.regions.movable)
        self.slope = xp.where(self.known[..., None], self.movable * self.scale, 0.0)
        #: One array for each axis.
        self.normals = [self.look_up(problem.regions.normals[..., a]) for a in range(self.axes)]

    def look_up(self, table: Array) -> Array:
        """Each side's entry in ``table`` [P + 1, side]."""
        xp, index = self.xp, self.xp.matrix_transpose(self.index)
        return xp.concat([xp.take(table[:, d], index, axis=0) for d in range(self.axes)], axis=2)

    def split(self, values: Array) -> list[Array]:
        return [values[..., d * self.users : (d + 1) * self.users] for d in range(self.axes)]

    def tile(self, values: Array) -> Array:
        return self.xp.concat([values] * self.axes, axis=-1)

    def to_sides(self, y: Array) -> Array:
        """N y: from the users' axes to their sides."""
        return sum(n * self.tile(part) for n, part in zip(self.normals, self.split(y), strict=True))

    def to_axes(self, dual: Array) -> Array:
        """Nᵀ λ."""
        return self.xp.concat([sum(self.split(n * dual)) for n in self.normals], axis=-1)

    def turn(self, matrix: Array, directions: list[Array]) -> Array:
        """N matrix Nᵀ [B, T, D K, D K] for a symmetric matrix, with N made of ``directions``."""
        result = 0.0
        for right, columns in zip(directions, self.split(matrix), strict=True):
            blocks = self.split(self.xp.matrix_transpose(self.tile(columns)))
            turned = sum(
                self.tile(block)[:, None] * left[:, :, None, :]
                for left, block in zip(directions, blocks, strict=True)
            )
            result = result + right[..., None] * turned
        return result

    def solution(self, x: Array, lift: Array, solved: Array, tight: Array) -> Solution:
        """Packs real ``x`` [B, T, 2 M] and the rest."""
        xp, half = self.xp, self.channel.shape[2] // 2
        signal = xp.matrix_transpose(xp.complex(x[..., :half], x[..., half:]))
        status = xp.where(self.known, xp.astype(~solved, xp.int64) * INFEASIBLE, OFF_CONSTELLATION)
        return Solution(
            xp.astype(signal, self.problem.symbols.dtype),
            xp.sum(x * x, axis=2),
            lift,
            xp.astype(status, xp.int8),
            tight,
        )
