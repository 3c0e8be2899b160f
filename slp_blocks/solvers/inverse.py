"""Zero forcing, x = a E⁺ s, for any channel. E is as in ``problem``, without a whitener.

A well-conditioned channel is inverted through its Gram matrix, as in ``linear``. Only the others
take a singular value decomposition (SVD), which costs twenty times as much. This is the form from
tensor operations, and ``kernel.linear`` computes the same faster on a CPU.
"""

from ..backends import Array, Namespace
from .linear import (
    EXTRA_RIDGE,
    SHARED,
    Filtered,
    Request,
    interference,
    known_symbols,
    multiply,
    real_form,
)
from .problem import SYMBOL_TOLERANCE, real_channel
from .sides import identity

#: The singular values, over the largest, that x is too coarse for in single and double precision.
CUTOFFS = (1e-7, 1e-12)
#: The error of E E⁺ that one refinement takes down to rounding.
REFINABLE = 1e-6


def _pseudo_inverse(xp: Namespace, channel: Array, served: Array, cutoff: float) -> Array:
    """E⁺, without the directions below ``cutoff``. ``served`` is E E⁺ for independent rows."""
    if channel.shape[1] > channel.shape[2]:
        return xp.pinv(channel, cutoff)
    transpose, eye = xp.matrix_transpose, identity(xp, channel.shape[1], channel)
    gram = channel @ transpose(channel)
    diagonal = xp.stop_gradient(gram) * eye
    rough = transpose(xp.solve(gram + EXTRA_RIDGE * diagonal + (eye - served), channel))
    miss = served - channel @ rough
    inverse = rough + rough @ miss

    # ‖E‖ ‖E⁺‖ is at least the condition number, so below this limit no direction is cut off.
    squared_condition = xp.sum(diagonal, axis=(1, 2)) * xp.sum(rough * rough, axis=(1, 2))
    regular = xp.all(xp.abs(miss) < REFINABLE, axis=(1, 2)) & (squared_condition < cutoff**-2)

    def by_svd() -> Array:
        return xp.where(regular[:, None, None], inverse, xp.pinv(channel, cutoff))

    return xp.when(~xp.all(regular), by_svd, inverse)


def served_axes(scaling: int, axes: int) -> int:
    """The ``zf`` design inverts the complex channel, even for real symbols."""
    return 2 if scaling == SHARED else axes


def zero_forced(
    xp: Namespace, request: Request, scaling: int, axes: int, cutoff: float
) -> Filtered:
    """As ``linear.filtered`` for ``SHARED`` or ``PLAIN``, where there is no whitener and no ridge.

    Dependent rows reach only some symbol vectors. The others are sent, but are not ``known``.
    """
    served, rows = served_axes(scaling, axes), axes * request.h.shape[1]
    symbols, known = known_symbols(xp, request)
    channel = real_channel(xp, request.h, None, served)
    has_path = xp.astype(xp.any(channel != 0, axis=2, keepdims=True), xp.float64)
    wanted = identity(xp, channel.shape[1], channel) * has_path
    inverse = _pseudo_inverse(xp, channel, wanted, cutoff)

    amplitude = xp.ones_like(request.power)
    if scaling == SHARED:
        energy = xp.sum(inverse * inverse, axis=(1, 2)) / 2  # E ‖E⁺ s‖²
        amplitude = xp.sqrt(request.power / xp.where(energy > 0, energy, request.power))
    x = multiply(xp, amplitude[:, None, None] * inverse, symbols)

    response, parts = channel @ inverse, real_form(xp, xp.stop_gradient(symbols), served)
    error = xp.max(xp.abs((xp.stop_gradient(response) - wanted) @ parts), axis=1)
    reached = error <= SYMBOL_TOLERANCE * xp.max(xp.abs(parts), axis=1)
    leftover = interference(xp, response[:, :rows, :rows], axes)
    return Filtered(x, amplitude[:, None] + xp.zeros_like(leftover), leftover, known & reached)
