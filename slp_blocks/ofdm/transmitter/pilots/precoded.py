"""Pilots that are sent as the data are, and so take about their share of the power.

A linear design sends them through its own matrix. Any other design has none, so its pilots go
through the regularised filter of equation (13), at the gain that ``rx`` undoes.
"""

from .... import solvers
from ....backends import Array, Namespace
from ....catalog.noise_models import NoiseModel
from ....precoding.configured import ConfiguredDesign
from ....precoding.problem import PrecodingProblem, PrecodingSolution
from ....precoding.settings import Settings
from ....precoding.steps.algebra import (
    energy,
    real_form,
    scale,
)
from ....precoding.steps.mmse_filter import weights
from ....solvers.linear import UNBIASED, Request
from ..elements import Selection
from .base import Pilots, squared_norm

#: Pilots that do not pass through the data's own matrix may take this multiple of their share.
ALLOWANCE = 1.25
WATER_FILLING_STEPS = 4


def on_one_axis(xp: Namespace, pilots: Array, halves: int) -> Array:
    """The real parts of ``pilots`` [B, G, halves K, S, N], raised to each user's pilot energy."""

    def per_user(squares: Array) -> Array:
        sums = xp.sum(squares, axis=(3, 4), keepdims=True)
        users = sums.shape[2] // halves
        total = sum([sums[:, :, half * users : (half + 1) * users] for half in range(halves)])
        return xp.concat([total] * halves, axis=2)

    real = xp.real(pilots)
    carried = per_user(real * real)
    whole = carried + per_user(xp.imag(pilots) ** 2)
    ratio = xp.where(carried > 0, whole / xp.where(carried > 0, carried, 1.0), 1.0)
    return xp.complex(real * xp.sqrt(ratio), xp.zeros_like(real))


def send(
    configured: ConfiguredDesign,
    problem: PrecodingProblem,
    model: NoiseModel,
    solution: PrecodingSolution,
    pilots: Pilots,
    settings: Settings,
) -> Array:
    """The pilots' signal [B, M, T], on the OFDM symbols that have any."""
    xp, traits, select = problem.xp, configured.design.criterion, pilots.symbols.problems
    # A widely linear matrix leaves a real user's imaginary axis to chance, and a pilot may need it.
    lacks_an_axis = traits.widely_linear and problem.geometry.any_real and pilots.axes == 2
    if traits.linear and not lacks_an_axis:
        whitener = None if model.whitener is None else model.whitener.map(select)
        if len(settings.power.shape) > 0:
            settings = settings._replace(power=select(settings.power))
        on_pilots = problem.with_symbols(pilots.values, select)
        model = NoiseModel(whitener, model.assumed.map(select))
        x = configured.criterion(on_pilots, model, settings).x
        return x if solution.scale is None else scale(xp, x, select(solution.scale))

    x = _regularised(problem, model, solution, pilots, settings, traits.interferes)
    if traits.linear or solution.matrix is None:
        return x
    # A plug-in has turned out to be linear.
    values = xp.astype(real_form(xp, pilots.values), xp.complex128)
    own = xp.astype(select(solution.matrix.columns) @ values, x.dtype)
    return xp.where(select(solution.matrix.exists)[:, None, None], own, x)


def _regularised(
    problem: PrecodingProblem,
    model: NoiseModel,
    solution: PrecodingSolution,
    pilots: Pilots,
    settings: Settings,
    may_interfere: bool,
) -> Array:
    xp, symbols, axes = problem.xp, pilots.symbols, pilots.axes
    data_power = problem.mean_of_sent(energy(xp, solution.x, axis=1))
    power = xp.where(data_power > 0, data_power, 1.0) if settings.power is None else settings.power

    # The filter's whitener is rx, scaled so that the noise after it has unit variance.
    weight, ridge = weights(problem, model.assumed.xx, power, axes)
    size = squared_norm(solution.rx)
    amplitude = xp.sqrt(squared_norm(model.rx(weight)) / xp.where(size > 0, size, 1.0))
    whitener, ridge = solution.rx.scaled(amplitude).map(symbols.problems), symbols.problems(ridge)
    targets = pilots.values * xp.astype(symbols.problems(amplitude), pilots.values.dtype)[..., None]
    has_pilot, has_data = pilots.values != 0, symbols.vectors(problem.s) != 0
    if not may_interfere:  # Then pilots must not disturb the data of other users either.
        ridge = xp.where(xp.any(has_data, axis=(1, 2)), xp.zeros_like(ridge), ridge)

    def through_filter(h: Array) -> Array:
        request = Request(h, whitener, ridge, xp.ones_like(ridge), targets)
        return solvers.apply_filter(xp, request, UNBIASED, axes, settings.solver).x

    h = symbols.problems(problem.h)
    x = through_filter(h)
    vectors = xp.astype(xp.any(pilots.mask, axis=1), xp.float64)
    budget = ALLOWANCE * symbols.problems(data_power) * symbols.grid_sum(vectors)
    # A grid without data has no share to keep to.
    too_costly = (symbols.grid_sum(energy(xp, x, axis=1)) > budget) & (budget > 0)

    def affordable() -> Array:
        listening = xp.any(has_pilot | has_data, axis=2, keepdims=True)
        least = through_filter(xp.where(listening, h, xp.zeros_like(h)))
        return xp.where(too_costly[..., None], _blend(xp, symbols, least, x, budget), x)

    return xp.when(xp.any(too_costly), affordable, x)


def _blend(xp: Namespace, symbols: Selection, least: Array, full: Array, budget: Array) -> Array:
    """As much of ``full`` as the ``budget`` allows, taken first from the costliest vectors.

    ``least`` serves the same users, but does not keep quiet at those whose pilot is 0. Where
    even that is too costly, all pilots are sent below the data's gain, rather than starve the data.
    """
    extra = energy(xp, full - least, axis=1)
    cost = symbols.grid_sum(energy(xp, least, axis=1))
    room = xp.clip(budget - cost, 0.0, None)
    cap = room / symbols.grid_sum(xp.ones_like(extra))
    for _ in range(WATER_FILLING_STEPS):
        spent = symbols.grid_sum(xp.where(extra < cap, extra, cap))
        cap = cap * room / xp.where(spent > 0, spent, 1.0)
    capped = (extra > cap) & (cap > 0)
    kept = xp.sqrt(xp.where(capped, cap / xp.where(capped, extra, 1.0), 1.0))
    blend = least + scale(xp, full - least, kept * xp.astype(cap > 0, xp.float64))
    over = (cost > budget) & (budget > 0)
    return scale(xp, blend, xp.sqrt(xp.where(over, budget / xp.where(over, cost, 1.0), 1.0)))
