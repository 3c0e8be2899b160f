"""Pilots that arrive as they were sent, after ``rx``, whatever that costs."""

from .... import solvers
from ....backends import Array, Namespace
from ....backends.matrix2 import Matrix2
from ....precoding.problem import PrecodingProblem, PrecodingSolution
from ....precoding.settings import Settings
from ....precoding.steps.algebra import energy
from ....solvers.linear import PLAIN, Request
from .base import Pilots, squared_norm


def _undo(xp: Namespace, rx: Matrix2) -> Matrix2:
    """The inverse. A plug-in's ``rx`` may be singular, and gets the pseudo-inverse."""
    determinant = rx.determinant()
    regular = determinant != 0
    inverse = rx.adjugate().scaled(1 / xp.where(regular, determinant, 1.0))
    if xp.is_eager() and xp.all(regular):
        return inverse
    norm = squared_norm(rx)
    rank_one = rx.transpose().scaled(1 / xp.where(norm > 0, norm, 1.0))
    return inverse.where(xp, regular, rank_one)


def send(
    problem: PrecodingProblem, solution: PrecodingSolution, pilots: Pilots, settings: Settings
) -> tuple[Array, Array]:
    """The least signal that makes rx h x equal the pilots and leaves other users alone.

    With it comes where [B, 1, T] there is no such signal for the users that have a path.
    """
    xp, axes, symbols = problem.xp, pilots.axes, pilots.symbols
    values, data, h = [
        xp.astype(array, xp.complex128)
        for array in (pilots.values, symbols.vectors(solution.x), symbols.problems(problem.h))
    ]
    target = (
        _undo(xp, solution.rx.map(symbols.problems))
        .column()
        .apply(xp.real(values), xp.imag(values))
    )
    lack = xp.where(pilots.mask, xp.complex(*target) - h @ data, xp.zeros_like(values))

    ones = xp.ones_like(target[0][..., 0])
    request = Request(h, Matrix2.diagonal(ones), 0 * ones[:, 0], ones[:, 0], lack)
    sent = solvers.zero_force(xp, request, PLAIN, axes, solution.x.dtype, settings.solver)
    return xp.astype(sent.x, solution.x.dtype), ~sent.known[:, None]


def share_taken(problem: PrecodingProblem, pilots: Pilots, data: Array, signal: Array) -> Array:
    """The mean fraction of a grid's energy that the pilots' ``signal`` takes."""
    xp = problem.xp

    def per_grid(x: Array, problems: int) -> Array:
        return energy(xp, xp.reshape(x, (-1, problems * x.shape[1] * x.shape[2])), axis=1)

    on_data, on_pilots = per_grid(data, problem.group), per_grid(signal, pilots.symbols.group)
    return xp.mean(xp.where(on_data > 0, on_pilots / (on_pilots + on_data + 1e-300), 0.0))
