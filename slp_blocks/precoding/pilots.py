"""The signal that carries a grid's pilots, to be added to that of its data."""

from typing import NamedTuple

from ..backends import Array, Namespace
from ..signals import designs
from ..signals.matrix2 import Matrix2
from ..signals.views import View
from ..solvers.problem import SYMBOL_TOLERANCE
from . import rzf
from .algebra import energy, multiply, pseudo_inverse, real_channel, real_form, scale
from .elements import Selection
from .mmse import Filter, weights
from .task import Plan, Task

#: Precoded pilots may take this multiple of their share of the power.
ALLOWANCE = 1.25
WATER_FILLING_STEPS = 4
#: The fraction of a user's received power that counts as noise when its level is set.
LEVEL_FLOOR = 1e-3


class Pilots(NamedTuple):
    """On the OFDM symbols that have any. Both arrays are [B, K, T]."""

    symbols: Selection
    values: Array  #: 0 where there is none
    mask: Array  #: true also for the pilots that are 0
    axes: int  #: 1 where only their real parts are carried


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


def exact(task: Task, plan: Plan, pilots: Pilots) -> tuple[Array, Array]:
    """The least signal that makes rx h x equal the pilots and leaves other users alone.

    With it comes where [B, 1, T] there is no such signal.
    """
    xp, axes, symbols = task.xp, pilots.axes, pilots.symbols
    values = xp.astype(pilots.values, xp.complex128)
    target = _undo(xp, _matrices(pilots, plan.rx)).column().apply(xp.real(values), xp.imag(values))
    channel = real_channel(xp, symbols.problems(task.h), None, axes)
    lack = xp.concat(list(target[:axes]), axis=1) - channel @ real_form(xp, symbols.vectors(plan.x))
    lack = xp.where(xp.concat([pilots.mask] * axes, axis=1), lack, 0.0)
    x = pseudo_inverse(xp, channel, task.s) @ lack

    tolerance = SYMBOL_TOLERANCE * xp.max(xp.abs(lack), axis=1, keepdims=True)
    missed = xp.any(xp.abs(channel @ x - lack) > tolerance, axis=1, keepdims=True)
    x = xp.complex(x[:, : task.antennas], x[:, task.antennas :])
    return xp.astype(x, plan.x.dtype), missed


def raised(task: Task, view: View, power: Array, halves: int) -> View:
    """The ``view`` with a higher level for the users that hear the base station far above noise.

    Their symbols would arrive many times too large beside their pilots, and a small error in the
    estimated phase would flip bits. A user's level is the same on all ``halves`` and elements.
    """
    xp = task.xp

    def user_sum(values: Array) -> Array:
        grids = xp.reshape(values * task.present, (-1, task.group * halves, task.users // halves))
        sums = xp.sum(grids, axis=1, keepdims=True)
        return xp.reshape(sums + xp.zeros_like(grids), (-1, task.users))

    received = power * energy(xp, task.h, axis=2) / task.antennas
    assumed = 2 * view.assumed.xx if task.geometry.real else view.assumed.trace()
    noise = user_sum(assumed * task.noise.audible)
    snr = xp.where(noise > 0, user_sum(received) / xp.where(noise > 0, noise, 1.0), 0.0)
    attenuation = 1 / xp.sqrt(1 + LEVEL_FLOOR * snr)
    # The weakest user keeps its level, so that a filter still tends to zero forcing without noise.
    weakest = xp.max(xp.where(noise > 0, attenuation, 0.0), axis=1, keepdims=True)
    attenuation = xp.where(noise > 0, attenuation / xp.where(weakest > 0, weakest, 1.0), 1.0)
    return view._replace(whitener=view.rx(attenuation))


def precoded(
    task: Task, view: View, plan: Plan, pilots: Pilots, design: designs.Design, power: Array
) -> Array:
    """The pilots through the design's regularised filter, at the gain that ``rx`` undoes."""
    xp, symbols, axes = task.xp, pilots.symbols, pilots.axes
    sent = energy(xp, plan.x, axis=1)
    share_sent = xp.clip(task.block_mean(xp.astype(sent > 0, xp.float64)), 1e-300, None)
    data_power = task.block_mean(sent) / share_sent
    power = xp.where(data_power > 0, data_power, 1.0) if power is None else power
    h = symbols.problems(task.h)
    if design.criterion in (designs.RZF, designs.PLUG_IN):
        per_problem = task.present, rzf.regularisation(task, power), power + 0 * data_power
        beams = rzf.Beams(xp, h, *[symbols.problems(values) for values in per_problem])
        return multiply(xp, beams.matrix, pilots.values)

    weight, ridge = weights(task, view.assumed.xx, power, axes)
    gain = xp.sqrt(_squared_norm(plan.rx) / _squared_norm(view.rx(xp.ones_like(weight))))
    whitener, ridge = _matrices(pilots, view.rx(weight)), symbols.problems(ridge)
    has_pilot, has_data = pilots.values != 0, symbols.vectors(task.s) != 0
    if design.criterion is designs.ZERO_FORCING:
        ridge = xp.zeros_like(ridge)
    elif design.criterion not in (designs.MMSE, designs.CI_MMSE):
        # These designs allow for no interference, so pilots must not leak onto data.
        ridge = xp.where(xp.any(has_data, axis=(1, 2)), xp.zeros_like(ridge), ridge)

    def through_filter(h: Array) -> Array:
        mmse = Filter(xp, h, whitener, ridge, axes)
        amplitude = symbols.problems(weight / gain) / mmse.self_gain
        amplitude = xp.astype(amplitude, pilots.values.dtype)[..., None]
        return multiply(xp, mmse.matrix, pilots.values * amplitude)

    x = through_filter(h)
    if design.criterion in (designs.MMSE, designs.ZERO_FORCING) and axes == task.geometry.axes:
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
