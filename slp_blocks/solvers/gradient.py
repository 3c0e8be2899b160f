"""The derivative of a solution, whichever solver found it.

Near a solution the tight sides stay tight, so x = Eᵀ Nᵀ λ with M λ = b + δ slope on those sides,
and M = N (E Eᵀ + ridge) Nᵀ. This is the adjoint of that linear system. Where δ > 0, it moves so
that ‖x‖² stays at the budget. Vectors that were not solved pass no gradient.
"""

from ..backends import Array, Namespace
from .problem import SOLVED, Problem, Solution
from .sides import Sides, identity

#: Keeps the system regular where tight sides are dependent.
EXTRA_RIDGE = 1e-14


def pull_back(
    xp: Namespace, problem: Problem, solution: Solution, cotangent: Solution
) -> list[Array]:
    """The cotangents of the problem's h, whitener, sides and ridge."""
    sides, transpose = Sides(xp, problem), xp.matrix_transpose
    e, eye = sides.channel, identity(xp, sides.gram.shape[-1], sides.gram)
    tight = xp.astype(solution.tight & (solution.status == SOLVED)[..., None], xp.float64)
    matrix = sides.turn(sides.gram + eye * sides.ridge, [n * tight for n in sides.normals])
    matrix = matrix + eye * (1 - tight + EXTRA_RIDGE)[..., None]

    signal = transpose(xp.astype(cotangent.x, xp.complex128))
    x_bar = xp.concat([xp.real(signal), xp.imag(signal)], axis=2)
    lift = solution.lift[..., None]
    b = sides.offsets + lift * sides.slope
    dual = xp.solve(matrix, (tight * b)[..., None])[..., 0]
    pull = sides.to_axes(dual)
    x = pull @ e
    x_bar = x_bar + 2 * cotangent.power[..., None] * x
    b_bar = xp.solve(matrix, (tight * sides.to_sides(x_bar @ transpose(e)))[..., None])[..., 0]
    across = x_bar - sides.to_axes(b_bar) @ e

    if problem.budget is not None:
        lift_bar = cotangent.lift[..., None] + xp.sum(b_bar * sides.slope, axis=2, keepdims=True)
        rate = xp.sum(dual * sides.slope, axis=2, keepdims=True)
        moves = (lift > 0) & (rate > 0)
        b_bar = b_bar - xp.where(moves, lift_bar / xp.where(moves, rate, 1.0), 0.0) * dual

    push = sides.to_axes(b_bar)
    channel_bar = (transpose(pull) @ across - transpose(push) @ x) * transpose(sides.scale)
    ridge_bar = -xp.sum(push * pull * sides.scale**2, axis=(1, 2))
    sides_bar = [
        sum(sides.split(xp.sum(share * b_bar * sides.scale, axis=1))) for share in sides.shares
    ]
    return [*_through_the_channel(xp, problem, channel_bar), xp.stack(sides_bar, axis=0), ridge_bar]


def _through_the_channel(xp: Namespace, problem: Problem, channel_bar: Array) -> list[Array]:
    """The cotangents of h and of the whitener's entries, from that of E."""
    _, users, antennas = problem.h.shape
    re, im = [xp.astype(part, xp.float64) for part in (xp.real(problem.h), xp.imag(problem.h))]
    re_bar, im_bar = 0.0, 0.0
    whitener_bar = [xp.zeros_like(entry) for entry in problem.whitener]
    for d in range(problem.regions.movable.shape[1]):
        # This axis has the rows (a re + b im, b re - a im).
        a, b = problem.whitener[2 * d][..., None], problem.whitener[2 * d + 1][..., None]
        rows = channel_bar[:, d * users : (d + 1) * users]
        left, right = rows[..., :antennas], rows[..., antennas:]
        re_bar, im_bar = re_bar + a * left + b * right, im_bar + b * left - a * right
        whitener_bar[2 * d] = xp.sum(left * re - right * im, axis=2)
        whitener_bar[2 * d + 1] = xp.sum(left * im + right * re, axis=2)
    return [xp.astype(xp.complex(re_bar, im_bar), problem.h.dtype), *whitener_bar]
