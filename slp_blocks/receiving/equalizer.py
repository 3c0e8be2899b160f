"""What a user does before the demapper."""

from ..backends import Array, namespace
from ..checks.arguments import common_shape, complex_array, differ, real_array, require_finite
from ..signals.matrix2 import Matrix2


def equalize(y: Array, rx: Array) -> Array:
    """Applies each user's ``rx`` [..., K, 2, 2] to (Re y, Im y), back onto the constellation.

    ``y`` is [..., K, T], or [..., K] for one vector per channel. The result has its precision.

    >>> equalize([[2 + 4j]], [[[0.5, 0], [0, 0.25]]]).tolist()
    [[(1+1j)]]
    """
    xp = namespace(y, rx)
    y = complex_array(xp, "y", y, rx if namespace(rx) is xp else None)
    rx = real_array(xp, "rx", rx, y)
    if len(rx.shape) < 3 or differ(rx.shape[-1], 2) or differ(rx.shape[-2], 2):
        raise ValueError(
            f"rx has shape {tuple(rx.shape)}, but must be [..., users, 2, 2]. Pass a precoder's rx."
        )
    single = len(y.shape) == len(rx.shape) - 2
    common_shape(xp, [("rx", rx, 2), ("y", y, 0 if single else 1)])
    if xp.is_eager():
        require_finite(xp, "y", y)
        require_finite(xp, "rx", rx)
    # As a y + b y*, it takes half as many passes over y as the matrix product would.
    m = Matrix2.unpack(rx).scaled(0.5)
    a, b = xp.complex(m.xx + m.yy, m.yx - m.xy), xp.complex(m.xx - m.yy, m.yx + m.xy)
    a, b = [xp.astype(gain if single else gain[..., None], y.dtype) for gain in (a, b)]
    return a * y + b * xp.conj(y)
