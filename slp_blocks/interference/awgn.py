"""The downlink without the jammer."""

from collections.abc import Callable

from ..backends import Array, namespace
from ..checks.arguments import (
    common_shape,
    complex_array,
    differ,
    real_array,
    real_dtype,
    require_finite,
    require_noise,
)


def transmit(x: Array, h: Array, no: Array, normal: Callable[..., Array]) -> Array:
    """h x plus circular noise of variance ``no``, for ``x`` [..., M, T] or [..., M].

    ``normal(shape)`` draws standard normal samples.
    """
    xp = namespace(x, h)
    x = complex_array(xp, "x", x)
    h, no = xp.astype(complex_array(xp, "h", h, x), x.dtype), real_array(xp, "no", no, x)
    if len(x.shape) == len(h.shape) - 1:
        return transmit(x[..., None], h, no, normal)[..., 0]
    if len(h.shape) < 2 or len(x.shape) != len(h.shape) or differ(x.shape[-2], h.shape[-1]):
        raise ValueError(
            f"x has shape {tuple(x.shape)} but h has {tuple(h.shape)}. h is "
            "[..., users, antennas], and x is [..., antennas, T] or [..., antennas]."
        )
    common_shape(xp, [("h", h, 2), ("x", x, 2)])
    require_finite(xp, "h", h)
    require_noise(xp, no)
    y, dtype = h @ x, real_dtype(xp, x)
    if len(no.shape) > 0:
        users = common_shape(xp, [("h x", y, 1), ("no", no, 0)])
        y = xp.broadcast_to(y, (*users, xp.shape(y)[-1]))
    noise = xp.astype(normal((*xp.shape(y), 2)), dtype)
    noise = noise * xp.astype(xp.sqrt(no / 2), dtype)[..., None, None]
    return y + xp.complex(noise[..., 0], noise[..., 1])
