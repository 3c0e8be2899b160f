"""The filter of ``solvers.linear``: set up on a bundle of channels, then applied in one pass."""

import math

import numpy as np

from ...backends import Array
from ...backends import numpy as xp
from ..inverse import served_axes, zero_forced
from ..linear import EQUAL, EXTRA_RIDGE, SHARED, UNBIASED, Filtered, Request, filtered, layout
from . import lanes, product
from .compile import entry, helper
from .dense import padded, scratch
from .lanes import ABSENT, MAX_TRACE, SCALE, UNROLL, Bundle, dots, get, put
from .memory import item, load, store
from .simd import LANES, choose, larger, multiply_add, root, zeros
from .symbols import by_precision, read_only
from .threads import spread

# The rows of ``per_user``, which has a vector for each user. The bundle's E has users of unit
# gain, so a user's beams are those rows of V E times its ``WEIGHT``.
ENERGY, SELF_GAIN, WEIGHT, GAIN, INTERFERENCE, OWN, ROWS = range(7)


@helper
def _beams(
    bundle: Bundle, users: int, size: int, width: int, beams: Array, per_user: Array
) -> None:
    """``beams`` becomes V E, and the row ``OWN`` the diagonal of the response E Eᵀ V."""
    e, share = bundle.channel, users / size
    for i in range(0, size, UNROLL):
        for c in range(width):
            sums = dots(bundle.inverse, i, e, c * LANES, e.shape[1], 0, size)
            for r in range(UNROLL):
                put(beams, i + r, c, sums[r])
    for k in range(users):
        energy, self_gain, scale = zeros(), zeros(), get(bundle.users, SCALE, k)
        for j in range(k, size, users):
            squares, own = zeros(), zeros()
            for c in range(width):
                squares = multiply_add(get(beams, j, c), get(beams, j, c), squares)
                own = multiply_add(get(beams, j, c), get(e, j, c), own)
            put(per_user, OWN, j, own)
            energy, self_gain = energy + squares, self_gain + own
        put(per_user, ENERGY, k, energy * scale * scale * share)
        put(per_user, SELF_GAIN, k, choose(self_gain, self_gain * share, zeros() + 1.0))


@helper
def _squared_condition(bundle: Bundle, users: int, per_user: Array) -> Array:
    """‖E‖² ‖E⁺‖² over the squared number of axes, for the true gains and no ridge."""
    gains, energies = zeros(), zeros()
    for k in range(users):
        scale = get(bundle.users, SCALE, k)
        gains = gains + (1.0 - get(bundle.users, ABSENT, k)) / (scale * scale)
        energies = energies + get(per_user, ENERGY, k)
    return gains * energies


@helper
def _scale(
    bundle: Bundle, shape: Array, scaling: int, power: Array, beams: Array, per_user: Array
) -> None:
    """Sets each user's amplitude, and applies it to ``beams``."""
    (_, users, antennas, _, served), one, whole = shape, zeros() + 1.0, zeros()
    for k in range(users):
        whole = whole + get(per_user, ENERGY, k)
    shared = root(power / choose(whole, whole, power))
    for k in range(users):
        energy, self_gain = get(per_user, ENERGY, k), get(per_user, SELF_GAIN, k)
        if scaling == SHARED:
            amplitude = shared
        elif scaling == EQUAL:
            amplitude = root(power / choose(energy, energy, one))
        else:
            amplitude = 1.0 / self_gain if scaling == UNBIASED else one
        weight = amplitude * get(bundle.users, SCALE, k)
        put(per_user, WEIGHT, k, weight)
        put(per_user, GAIN, k, amplitude * self_gain)
        for j in range(k, served * users, users):
            for c in range(2 * antennas):
                put(beams, j, c, get(beams, j, c) * weight)


@helper
def _interference(bundle: Bundle, users: int, axes: int, per_user: Array) -> None:
    """The response is E Eᵀ V = I − D V, so off its diagonal it needs no further product."""
    for k in range(users):
        squares, self_gain = zeros(), get(per_user, SELF_GAIN, k)
        undo = 1.0 / (get(per_user, WEIGHT, k) * self_gain)
        for i in range(k, axes * users, users):
            others = zeros()
            for j in range(axes * users):
                if j != i:
                    weight = get(per_user, WEIGHT, j - users if j >= users else j)
                    entry = get(bundle.inverse, i, j) * weight * undo
                    others = multiply_add(entry, entry, others)
            loading, own = get(bundle.loading, 0, i), get(per_user, OWN, i) / self_gain - 1.0
            squares = squares + multiply_add(others, loading * loading, own * own)
        put(per_user, INTERFERENCE, k, squares * (2.0 / (axes * axes)))


@entry
def filter_range(start: int, stop: int, inputs: Array, outputs: Array) -> None:
    """Filters the vectors ``b * T + t`` from ``start`` to ``stop``, and maybe a few beside them."""
    channels, symbols, shape, points, power, scaling, axes, cutoff = inputs
    x, gain, interference, known, trace = outputs
    blocks, users, antennas, length, served = shape
    size, bundle = served * users, lanes.allocate(shape)
    beams, per_user = lanes.matrix(size, 2 * antennas + UNROLL), lanes.matrix(ROWS, size)
    tile, vector = product.allocate(shape), scratch(2, LANES)
    unpacked = scratch(LANES * size, padded(2 * antennas))
    extra = 0.0 if cutoff else EXTRA_RIDGE

    for first in range(start // length, (stop - 1) // length + 1, LANES):
        count = min(LANES, blocks - first)
        conditioning = lanes.invert(channels, shape, first, extra, bundle)
        _beams(bundle, users, size, 2 * antennas, beams, per_user)
        if cutoff:  # A channel that may have a direction below it counts as ill-conditioned.
            nearness = _squared_condition(bundle, users, per_user) * (served * cutoff) ** 2
            conditioning = larger(nearness * MAX_TRACE, conditioning)
        store(vector, 0, 0, conditioning)
        for lane in range(LANES):
            store(vector, 1, lane, power[first + min(lane, count - 1)])
        _scale(bundle, shape, scaling, load(vector, 1, 0), beams, per_user)
        _interference(bundle, users, axes, per_user)
        if length >= LANES:
            product.unpack(beams, size, unpacked)
        for lane in range(count):
            b = first + lane
            trace[b] = item(vector, 0, lane)
            for k in range(users):
                store(gain, b, k, item(per_user, GAIN, k * LANES + lane))
                store(interference, b, k, item(per_user, INTERFERENCE, k * LANES + lane))
            if length >= LANES:
                for t in range(max(start - b * length, 0), min(stop - b * length, length), LANES):
                    place = b, min(t, length - LANES)  # The last tile overlaps the one before.
                    product.along_time(
                        unpacked, lane, symbols, points, shape, place, tile, x, known
                    )
        if length < LANES:
            for t in range(length):
                product.across_channels(
                    beams, count, symbols, points, shape, (first, t), tile, x, known
                )


def _by_arrays(request: Request, scaling: int, axes: int, cutoff: float) -> Filtered:
    if cutoff:
        return zero_forced(xp, request, scaling, axes, cutoff)
    return filtered(xp, request, scaling, axes)


def apply(request: Request, scaling: int, axes: int, cutoff: float = 0.0) -> Filtered:
    """As ``linear.filtered``, or with a ``cutoff`` as ``inverse.zero_forced``."""
    h, whitener, ridge, power, symbols, regions = request
    (blocks, users, length), antennas = symbols.shape, h.shape[2]
    served = served_axes(scaling, axes) if cutoff else (2 if scaling == EQUAL else axes)
    if served * users > 2 * antennas:  # E Eᵀ is singular, so Eᵀ E is the one to invert.
        return _by_arrays(request, scaling, axes, cutoff)

    out = Filtered(*[np.empty(shape, dtype) for shape, dtype in layout(xp, request)])
    points = product.first_quadrant(regions.points) if regions else np.zeros((0, 2))
    inputs = (
        lanes.channels(h, whitener, ridge),
        by_precision(read_only(symbols)),
        (blocks, users, antennas, length, served),
        read_only(points),
        read_only(power),
        scaling,
        axes,
        cutoff,
    )
    trace = np.empty(blocks)
    outputs = by_precision(out.x), out.gain, out.interference, out.known.reshape(-1), trace
    # Applying a filter is quick, so a vector's cost is mostly its share of the set-up.
    cost = math.ceil(2 * served * users * antennas * (1 / LANES + 1 / length))
    spread(filter_range, blocks * length, cost, inputs, outputs)

    if not out.known.all():
        block, time = np.nonzero(~out.known)
        out.x[block, :, time] = 0
    if (deferred := ~(trace < MAX_TRACE)).any():
        parts = [array[deferred] for array in request._replace(regions=None).flatten()]
        again = _by_arrays(
            Request.unflatten(parts)._replace(regions=regions), scaling, axes, cutoff
        )
        for whole, part in zip(out, again, strict=True):
            whole[deferred] = part
    return out
