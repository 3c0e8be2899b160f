"""``solver="tensor"``: principal pivoting on all vectors at once, from tensor operations alone.

The multipliers λ solve the complementarity problem of M = N (E Eᵀ + ridge) Nᵀ. The tableau is M
swept on the tight sides, and starts with every side tight. It is built with a tiny extra ridge, so
that it exists for dependent rows too. Rounds of refinement on the true residual then remove that
ridge and the rounding, and a vector counts as solved only if it passes the KKT conditions.
"""

from ..backends import Array, Namespace
from .problem import BEST_EFFORT_RIDGE, Problem, Solution
from .sides import Sides, identity

#: Tried in turn. A small one suits ill-conditioned channels, a larger one dependent rows.
EXTRA_RIDGES = (1e-14, 1e-11, 1e-8)
#: KKT errors relative to the largest offset: where refinement stops, and what is accepted.
GOAL, ACCEPTED = 1e-10, 1e-7
#: The error that rounding leaves in the multipliers, and the change in power that is no change.
ROUNDING, NEGLIGIBLE = 1e-15, 1e-24
#: After the first few rounds of refinement, a vector goes on only while its error falls.
FIRST_ROUNDS, MAX_ROUNDS = 4, 40
#: Per side and round. Greedy pivoting can cycle; Murty's least-index rule, which follows, cannot.
GREEDY_STEPS, MAX_STEPS = 2, 4
#: Updating the tableau is bound by memory, so one pass applies several steps.
STEPS_PER_PASS = 4


def _pivot(
    sides: Sides, tableau: Array, diagonal: Array, right: Array, negligible: Array
) -> tuple[Array, ...]:
    """Sweeps until no side violates optimality, and also returns where that was reached.

    A tight side has a negative diagonal entry and right = -λ. A loose one has right = its slack.
    """
    xp, size = sides.xp, tableau.shape[-1]
    position = xp.arange(size, right)

    def violation(diagonal: Array, right: Array) -> Array:
        gain = -right * xp.abs(right) / diagonal * sides.movable
        return xp.where(gain > negligible, gain, 0.0)

    def go_on(step: Array, tableau: Array, diagonal: Array, right: Array) -> Array:
        return (step < MAX_STEPS * size + 8) & xp.any(violation(diagonal, right) > 0)

    def one_pass(step: Array, tableau: Array, diagonal: Array, right: Array) -> tuple[Array, ...]:
        pending: list[tuple[Array, Array]] = []
        for _ in range(STEPS_PER_PASS):
            gain = violation(diagonal, right)
            gain = xp.where(step < GREEDY_STEPS * size, gain, xp.astype(gain > 0, xp.float64))
            j = xp.argmax(gain, axis=2)[..., None]
            wrong, pivot, value = [
                xp.take_along_axis(v, j, axis=2) for v in (gain, diagonal, right)
            ]
            column = xp.take_along_axis(tableau, j[..., None], axis=2)[:, :, 0]
            for w, scaled in pending:
                column = column - w * xp.take_along_axis(scaled, j, axis=2)
            # With this entry, one rank-one term also gives row j its swept values.
            w = xp.where(position == j, xp.where(pivot > 0, pivot - 1, pivot + 1), column)
            inverse = xp.where(wrong > 0, 1 / pivot, 0.0)
            scaled = w * inverse
            diagonal = xp.where((position == j) & (wrong > 0), -inverse, diagonal - w * scaled)
            right = right - scaled * value
            pending.append((w, scaled))
        tableau = tableau - sum(w[..., None] * scaled[:, :, None, :] for w, scaled in pending)
        return step + STEPS_PER_PASS, tableau, diagonal, right

    start = (position[0], tableau, diagonal, right)
    _, tableau, diagonal, right = xp.while_loop(go_on, one_pass, start)
    return tableau, diagonal, right, xp.all(violation(diagonal, right) == 0, axis=2, keepdims=True)


def _first_tableau(sides: Sides, ridge: Array) -> tuple[Array, Array]:
    """-M⁻¹ and its diagonal, from one inverse per channel turned by the edges, N⁻ᵀ."""
    xp, edges = sides.xp, sides.problem.regions.edges
    eye = identity(xp, sides.gram.shape[-1], ridge)
    v = xp.solve(sides.gram + eye * ridge, eye + xp.zeros_like(sides.gram))
    directions = [sides.look_up(edges[..., a]) for a in range(sides.axes)]
    tableau = sides.turn(-(v + xp.matrix_transpose(v)) / 2, directions)
    return tableau, xp.sum(tableau * eye, axis=3)


def _without_offsets(sides: Sides) -> Array:
    """1.0 for the vectors whose offsets are all 0, and 0.0 for the others."""
    return sides.xp.astype(
        sides.xp.all(sides.offsets == 0, axis=2, keepdims=True), sides.xp.float64
    )


def _solve(
    sides: Sides, ridge: Array, extra: Array, lift: Array, lifts: Array, wanted: Array
) -> tuple[Array, ...]:
    """Returns whether the KKT conditions hold, x, δ and the tight sides, where ``wanted``.

    δ starts at ``lift``, and moves to spend the problem's budget only if ``lifts`` is set.
    """
    xp, budget = sides.xp, sides.problem.budget
    eye = identity(xp, sides.gram.shape[-1], ridge)

    def largest(values: Array) -> Array:
        return xp.max(values, axis=2, keepdims=True)

    def assess(dual: Array, diagonal: Array, lift: Array, live: Array) -> tuple[Array, ...]:
        """The next δ, the residual there, the size of the offsets, and the KKT error."""
        pull = sides.to_axes(dual)
        x = pull @ sides.channel
        if budget is not None:
            # ‖x‖ is convex in δ, so Newton's method overshoots once and then descends.
            norm = xp.sqrt(xp.sum(x * x, axis=2, keepdims=True))
            rate = xp.sum(dual * sides.slope, axis=2, keepdims=True)
            change = (xp.sqrt(budget) - norm) * norm / xp.where(rate > 0, rate, 1.0)
            # Without offsets, x = 0 at δ = 0 would pass for a solution.
            floor = 1e-3 * lift * _without_offsets(sides)
            moved = floor + xp.clip(lift + change - floor, 0.0, None)
            lift = xp.where(live & lifts, moved, lift)
        b = sides.offsets + lift * sides.slope
        residual = sides.to_sides(x @ xp.matrix_transpose(sides.channel) + ridge * pull) - b
        error = largest(xp.where(diagonal < 0, xp.abs(residual), -residual))
        negative = largest(-dual * sides.movable)
        return lift, residual, largest(xp.abs(b)), xp.where(negative > error, negative, error)

    def refine(
        count: Array, live: Array, tableau: Array, diagonal: Array, dual: Array, lift: Array,
        residual: Array, size: Array, error: Array,
    ) -> tuple[Array, ...]:  # fmt: skip
        held = xp.where(diagonal < 0, residual, 0.0)
        # The tableau's own diagonal is stale; ``diagonal`` has the true one.
        product = xp.sum(tableau * (1 - eye) * held[:, :, None, :], axis=3) + diagonal * held
        right = xp.where(diagonal < 0, -dual, residual) - product
        negligible = xp.where(live, NEGLIGIBLE * size * size, float("inf"))
        tableau, diagonal, right, ended = _pivot(sides, tableau, diagonal, right, negligible)
        # A finished vector is left alone, so that it does not depend on its neighbours.
        dual = xp.where(live, xp.where(diagonal < 0, -right, 0.0), dual)
        lift, residual, size, after = assess(dual, diagonal, lift, live)
        progress = (count < FIRST_ROUNDS) | (after < 0.9 * error)
        live = live & ended & progress & (after > GOAL * size + ROUNDING * largest(xp.abs(dual)))
        return count + 1, live, tableau, diagonal, dual, lift, residual, size, after

    def go_on(count: Array, live: Array, *_: Array) -> Array:
        return (count < MAX_ROUNDS) & xp.any(live)

    b = sides.offsets + lift * sides.slope
    size, tableau = largest(xp.abs(b)), _first_tableau(sides, ridge + extra)
    start = (xp.arange(1, b)[0], wanted, *tableau, xp.zeros_like(b), lift, -b, size, size)
    _, _, _, diagonal, dual, lift, _, size, error = xp.while_loop(go_on, refine, start)
    return error <= ACCEPTED * size, sides.to_axes(dual) @ sides.channel, lift, diagonal < 0


def solve(xp: Namespace, problem: Problem) -> Solution:
    sides = Sides(xp, problem)
    least = xp.zeros_like(sides.offsets[..., :1])
    if problem.budget is not None:  # Without offsets, δ = 0 would send nothing and show no slope.
        steepest = xp.max(sides.slope, axis=2, keepdims=True)
        least = _without_offsets(sides) / xp.where(steepest > 0, steepest, 1.0)
    # The best effort is the last attempt, so that a compiler meets the solver only once.
    extras = xp.asarray((*EXTRA_RIDGES, 0.0), least)

    def attempt(n: Array, solved: Array, x: Array, *rest: Array) -> list[Array]:
        exact = n < len(EXTRA_RIDGES)
        ridge = sides.ridge + xp.astype(~exact, xp.float64) * BEST_EFFORT_RIDGE * sides.gain
        extra = xp.take(extras, n, axis=0)
        passed, new_x, *new_rest = _solve(sides, ridge, extra, least, exact, ~solved)
        accepted = ~solved & passed & exact
        x = xp.where(accepted | (~solved & ~exact), new_x, x)
        rest = tuple(xp.where(accepted, *both) for both in zip(new_rest, rest, strict=True))
        return [n + 1, solved | accepted, x, *rest]

    def unsolved(n: Array, solved: Array, *_: Array) -> Array:
        return (n <= len(EXTRA_RIDGES)) & ~xp.all(solved)

    blank = (least < 0, xp.zeros_like(sides.slope) @ sides.channel, least, sides.slope < 0)
    _, solved, x, lift, tight = xp.while_loop(unsolved, attempt, (xp.arange(1, least)[0], *blank))
    return sides.solution(x, lift[..., 0], solved[..., 0], tight)
