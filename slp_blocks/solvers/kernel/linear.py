"""The filter of ``solvers.linear``: set up on a bundle of channels, then applied in one pass."""

import numpy as np

from ...backends import Array
from ...backends import numpy as xp
from ..linear import EQUAL, EXTRA_RIDGE, SHARED, UNBIASED, Filtered, Request, filtered, layout
from . import lanes, product
from .compile import entry, helper
from .dense import scratch
from .lanes import MAX_TRACE, SCALE, UNROLL, Bundle, dots, get, put
from .memory import item, load, store
from .simd import LANES, choose, multiply_add, root, zeros
from .symbols import by_precision, read_only
from .threads import spread

# The rows of ``per_user``, which has a vector for each user.
ENERGY, SELF_GAIN, AMPLITUDE, GAIN, INTERFERENCE, ROWS = range(6)


@helper
def _beams(bundle: Bundle, users: int, size: int, width: int, beams: Array) -> None:
    """``beams`` becomes V E, and ``bundle.factor`` the response E Eᵀ V, for the true gains."""
    e, response = bundle.channel, bundle.factor
    for i in range(0, size, UNROLL):
        for c in range(width):
            sums = dots(bundle.inverse, i, e, c * LANES, e.shape[1], 0, size)
            for r in range(UNROLL):
                put(beams, i + r, c, sums[r])
    for j in range(size):
        scale = get(bundle.users, SCALE, j - users if j >= users else j)
        for c in range(width):
            put(beams, j, c, get(beams, j, c) * scale)
        for i in range(0, size, UNROLL):
            sums = dots(e, i, beams, j * beams.shape[1], LANES, 0, width)
            for r in range(UNROLL):
                put(response, i + r, j, sums[r])
    for i in range(size):
        unscale = 1.0 / get(bundle.users, SCALE, i - users if i >= users else i)
        for j in range(size):
            put(response, i, j, get(response, i, j) * unscale)


@helper
def _scale(
    response: Array, shape: Array, scaling: int, power: Array, beams: Array, per_user: Array
) -> None:
    """Sets each user's amplitude, and applies it to ``beams``."""
    (_, users, antennas, _, served), one, whole = shape, zeros() + 1.0, zeros()
    for k in range(users):
        energy, self_gain = zeros(), zeros()
        for j in range(k, served * users, users):
            self_gain = self_gain + get(response, j, j)
            for c in range(2 * antennas):
                energy = multiply_add(get(beams, j, c), get(beams, j, c), energy)
        put(per_user, ENERGY, k, energy * (1.0 / served))
        put(per_user, SELF_GAIN, k, choose(self_gain, self_gain * (1.0 / served), one))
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
        put(per_user, AMPLITUDE, k, amplitude)
        put(per_user, GAIN, k, amplitude * self_gain)
        for j in range(k, served * users, users):
            for c in range(2 * antennas):
                put(beams, j, c, get(beams, j, c) * amplitude)


@helper
def _interference(response: Array, users: int, axes: int, per_user: Array) -> None:
    for k in range(users):
        squares, undo = zeros(), 1.0 / get(per_user, GAIN, k)
        for i in range(k, axes * users, users):
            for j in range(axes * users):
                amplitude = get(per_user, AMPLITUDE, j - users if j >= users else j)
                error = get(response, i, j) * amplitude * undo - (1.0 if i == j else 0.0)
                squares = multiply_add(error, error, squares)
        put(per_user, INTERFERENCE, k, squares * (2.0 / (axes * axes)))


@entry
def filter_range(start: int, stop: int, inputs: Array, outputs: Array) -> None:
    """Filters the vectors ``b * T + t`` from ``start`` to ``stop``, and maybe a few beside them."""
    channels, symbols, shape, points, power, scaling, axes = inputs
    x, gain, interference, known, trace = outputs
    blocks, users, antennas, length, served = shape
    size, bundle = served * users, lanes.allocate(shape)
    beams, per_user = lanes.matrix(size, 2 * antennas + UNROLL), lanes.matrix(ROWS, users)
    tile, vector = product.allocate(shape), scratch(2, LANES)

    for first in range(start // length, (stop - 1) // length + 1, LANES):
        count = min(LANES, blocks - first)
        store(vector, 0, 0, lanes.invert(channels, shape, first, EXTRA_RIDGE, bundle))
        for lane in range(LANES):
            store(vector, 1, lane, power[first + min(lane, count - 1)])
        _beams(bundle, users, size, 2 * antennas, beams)
        _scale(bundle.factor, shape, scaling, load(vector, 1, 0), beams, per_user)
        _interference(bundle.factor, users, axes, per_user)
        for lane in range(count):
            b = first + lane
            trace[b] = item(vector, 0, lane)
            for k in range(users):
                store(gain, b, k, item(per_user, GAIN, k * LANES + lane))
                store(interference, b, k, item(per_user, INTERFERENCE, k * LANES + lane))
            if length >= LANES:
                for t in range(max(start - b * length, 0), min(stop - b * length, length), LANES):
                    place = b, min(t, length - LANES)  # The last tile overlaps the one before.
                    product.along_time(beams, lane, symbols, points, shape, place, tile, x, known)
        if length < LANES:
            for t in range(length):
                product.across_channels(
                    beams, count, symbols, points, shape, (first, t), tile, x, known
                )


def apply(request: Request, scaling: int, axes: int) -> Filtered:
    h, whitener, ridge, power, symbols, regions = request
    (blocks, users, length), antennas = symbols.shape, h.shape[2]
    served = 2 if scaling == EQUAL else axes
    if served * users > 2 * antennas:  # E Eᵀ is singular, so Eᵀ E is the one to invert.
        return filtered(xp, request, scaling, axes)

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
    )
    trace = np.empty(blocks)
    outputs = by_precision(out.x), out.gain, out.interference, out.known.reshape(-1), trace
    spread(filter_range, blocks * length, 2 * served * users * antennas, inputs, outputs)

    if not out.known.all():
        block, time = np.nonzero(~out.known)
        out.x[block, :, time] = 0
    if (deferred := ~(trace < MAX_TRACE)).any():
        parts = [array[deferred] for array in request._replace(regions=None).flatten()]
        again = filtered(xp, Request.unflatten(parts)._replace(regions=regions), scaling, axes)
        for whole, part in zip(out, again, strict=True):
            whole[deferred] = part
    return out
