"""The signal that carries a grid's pilots, to be added to that of its data."""

from typing import NamedTuple

from ... import solvers
from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog import designs
from ...catalog.noise_models import NoiseModel
from ...catalog.traits import PowerRule
from ...precoding.criteria import regularised_zero_forcing as rzf
from ...precoding.problem import PrecodingProblem, PrecodingSolution
from ...precoding.settings import Settings
from ...precoding.steps.algebra import (
    energy,
    multiply,
    pseudo_inverse,
    real_channel,
    real_form,
    scale,
)
from ...precoding.steps.mmse_filter import weights
from ...solvers.linear import EQUAL, PLAIN, UNBIASED, Request
from ...solvers.problem import SYMBOL_TOLERANCE
from .elements import Selection

#: Precoded pilots may take this multiple of their share of the power.
ALLOWANCE = 1.25
WATER_FILLING_STEPS = 4
#: The relative miss of a filter without a ridge that one refinement takes down to rounding.
REFINABLE = 1e-6


class Pilots(NamedTuple):
    """On the OFDM symbols that have any. Both arrays are [B, K, T]."""

    symbols: Selection
    values: Array  #: 0 where there is none
    mask: Array  #: true also for the pilots that are 0
    axes: int  #: 1 where only their real parts are carried


class _Filter(NamedTuple):
    """On the pilot symbols. Each array is as in ``solvers.linear.Request``."""

    h: Array
    ridge: Array
    whitener: Matrix2 | None = None
    power: Array = None

    def send(self, xp: Namespace, values: Array, scaling: int, axes: int, solver: str) -> Array:
        whitener = self.whitener or Matrix2.diagonal(
            xp.ones_like(xp.astype(xp.real(self.h[..., 0]), xp.float64))
        )
        power = xp.ones_like(self.ridge) if self.power is None else self.power
        request = Request(self.h, whitener, self.ridge, power, values)
        return solvers.apply_filter(xp, request, scaling, axes, solver).x


def _matrices(pilots: Pilots, matrix: Matrix2) -> Matrix2:
    return Matrix2(*[pilots.symbols.problems(entry) for entry in matrix])


def _squared_norm(matrix: Matrix2) -> Array:
    return sum([entry * entry for entry in matrix])


def _undo(xp: Namespace, rx: Matrix2) -> Matrix2:
    """The inverse. A plug-in's ``rx`` may be singular, and gets the pseudo-inverse."""
    determinant, norm = rx.determinant(), _squared_norm(rx)
    regular = determinant != 0
    inverse = rx.adjugate().scaled(1 / xp.where(regular, determinant, 1.0))
    rank_one = Matrix2(rx.xx, rx.yx, rx.xy, rx.yy).scaled(1 / xp.where(norm > 0, norm, 1.0))
    return Matrix2(*[xp.where(regular, *both) for both in zip(inverse, rank_one, strict=True)])


def exact(
    problem: PrecodingProblem, solution: PrecodingSolution, pilots: Pilots, settings: Settings
) -> tuple[Array, Array]:
    """The least signal that makes rx h x equal the pilots and leaves other users alone.

    With it comes where [B, 1, T] there is no such signal.
    """
    xp, axes, symbols = problem.xp, pilots.axes, pilots.symbols
    values, data, h = [
        xp.astype(array, xp.complex128)
        for array in (pilots.values, symbols.vectors(solution.x), symbols.problems(problem.h))
    ]
    target = (
        _undo(xp, _matrices(pilots, solution.rx)).column().apply(xp.real(values), xp.imag(values))
    )
    lack = xp.where(pilots.mask, xp.complex(*target) - h @ data, xp.zeros_like(values))
    size = xp.max(xp.abs(real_form(xp, lack, axes)), axis=1, keepdims=True)

    def misses(residual: Array, tolerance: float) -> Array:
        errors = xp.abs(real_form(xp, residual, axes))
        return xp.any(errors > tolerance * size, axis=1, keepdims=True)

    def by_svd() -> Array:
        return multiply(xp, pseudo_inverse(xp, real_channel(xp, h, None, axes), problem.s), lack)

    # Zero forcing by the Gram matrix is far quicker than an SVD, but needs independent rows.
    forcing = _Filter(h, xp.zeros_like(size[:, 0, 0]))
    x = forcing.send(xp, lack, PLAIN, axes, settings.solver)
    residual = lack - h @ x
    x = x + forcing.send(xp, residual, PLAIN, axes, settings.solver)
    dependent = xp.any(misses(residual, REFINABLE))
    x = xp.when(dependent, by_svd, x)
    nowhere = xp.zeros_like(size) > 0
    missed = xp.when(dependent, lambda: misses(lack - h @ x, SYMBOL_TOLERANCE), nowhere)
    return xp.astype(x, solution.x.dtype), missed


def precoded(
    problem: PrecodingProblem,
    model: NoiseModel,
    solution: PrecodingSolution,
    pilots: Pilots,
    design: designs.Design,
    settings: Settings,
) -> Array:
    """The pilots through the design's regularised filter, at the gain that ``rx`` undoes."""
    xp, symbols, axes = problem.xp, pilots.symbols, pilots.axes
    sent = energy(xp, solution.x, axis=1)
    share_sent = xp.clip(problem.block_mean(xp.astype(sent > 0, xp.float64)), 1e-300, None)
    data_power = problem.block_mean(sent) / share_sent
    power = xp.where(data_power > 0, data_power, 1.0) if settings.power is None else settings.power
    h = symbols.problems(problem.h)
    traits = design.criterion
    if traits.power_rule in (PowerRule.PER_USER, PowerRule.UNKNOWN):
        alpha, share = (
            rzf.regularisation(problem, power),
            rzf.share(xp, power, problem.present)[:, 0],
        )
        beams = _Filter(h, symbols.problems(alpha), power=symbols.problems(share))
        return beams.send(xp, pilots.values, EQUAL, 2, settings.solver)

    weight, ridge = weights(problem, model.assumed.xx, power, axes)
    gain = xp.sqrt(_squared_norm(solution.rx) / _squared_norm(model.rx(xp.ones_like(weight))))
    whitener, ridge = _matrices(pilots, model.rx(weight)), symbols.problems(ridge)
    has_pilot, has_data = pilots.values != 0, symbols.vectors(problem.s) != 0
    if traits.linear and not traits.interferes:
        ridge = xp.zeros_like(ridge)
    elif not traits.interferes:
        # These designs allow for no interference, so pilots must not leak onto data.
        ridge = xp.where(xp.any(has_data, axis=(1, 2)), xp.zeros_like(ridge), ridge)

    amplitude = xp.astype(symbols.problems(weight / gain), pilots.values.dtype)
    targets = pilots.values * amplitude[..., None]

    def through_filter(h: Array) -> Array:
        return _Filter(h, ridge, whitener).send(xp, targets, UNBIASED, axes, settings.solver)

    x = through_filter(h)
    if traits.linear and axes == problem.geometry.axes:
        return x  # This is the data's own filter, so the pilots take their share.

    vectors = xp.astype(xp.any(pilots.mask, axis=1), xp.float64)
    budget = ALLOWANCE * symbols.problems(data_power) * symbols.grid_sum(vectors)
    too_costly = symbols.grid_sum(energy(xp, x, axis=1)) > budget

    def affordable() -> Array:
        listening = xp.any(has_pilot | has_data, axis=2, keepdims=True)
        least = through_filter(xp.where(listening, h, xp.zeros_like(h)))
        return xp.where(too_costly[..., None], _blend(xp, symbols, least, x, budget), x)

    return xp.when(xp.any(too_costly), affordable, x)


def _blend(xp: Namespace, symbols: Selection, least: Array, full: Array, budget: Array) -> Array:
    """As much of ``full`` as the ``budget`` allows, taken first from the costliest vectors.

    ``least`` serves the same users, but does not keep quiet at those whose pilot is 0.
    """
    extra = energy(xp, full - least, axis=1)
    room = xp.clip(budget - symbols.grid_sum(energy(xp, least, axis=1)), 0.0, None)
    cap = room / symbols.grid_sum(xp.ones_like(extra))
    for _ in range(WATER_FILLING_STEPS):
        spent = symbols.grid_sum(xp.where(extra < cap, extra, cap))
        cap = cap * room / xp.where(spent > 0, spent, 1.0)
    capped = (extra > cap) & (cap > 0)
    kept = xp.sqrt(xp.where(capped, cap / xp.where(capped, extra, 1.0), 1.0))
    return least + scale(xp, full - least, kept * xp.astype(cap > 0, xp.float64))
