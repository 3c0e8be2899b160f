"""What a user does before the demapper."""

from ..backends import Array, Namespace, namespace
from ..backends.matrix2 import Matrix2
from ..checks.arguments import common_shape, complex_array, differ, real_array, require_finite
from ..interference.subcarriers import mirrored


def equalize(y: Array, rx: Array) -> Array:
    """Applies each user's ``rx`` to (Re y, Im y), which brings it back onto the constellation.

    This is the genie-aided receiver, since ``rx`` comes from the precoder. :func:`receiver` needs
    no such help.

    Parameters
    ----------
    y : [..., K, T] or [..., K], complex
        The samples of K users. For mirror pairs it is the whole grid, with the subcarriers last.
    rx : [..., K, 2, 2], real
        As a precoder returns it. The [..., fft_size, 2, 4] of mirror pairs also takes each
        subcarrier's mirror from ``y``.

    Returns
    -------
    array
        The estimates of the symbols, with the shape and the precision of ``y``.

    References
    ----------
    ``rx`` is a gain times the whitener of equation (16) in Liu et al., arXiv:2409.07034.

    Examples
    --------
    >>> equalize([[2 + 4j]], [[[0.5, 0], [0, 0.25]]]).tolist()
    [[(1+1j)]]
    """
    xp = namespace(y, rx)
    y = complex_array(xp, "y", y, rx if namespace(rx) is xp else None)
    rx = real_array(xp, "rx", rx, y)
    if len(rx.shape) >= 3 and tuple(rx.shape[-2:]) == (2, 4):
        return _equalize_pairs(xp, y, rx)
    if len(rx.shape) < 3 or differ(rx.shape[-1], 2) or differ(rx.shape[-2], 2):
        raise ValueError(
            f"rx has shape {tuple(rx.shape)}, but must be [..., users, 2, 2]. Pass a precoder's rx."
        )
    single = len(y.shape) == len(rx.shape) - 2
    _check(xp, y, rx, single)
    return _apply(xp, y, rx, single)


def _equalize_pairs(xp: Namespace, y: Array, rx: Array) -> Array:
    if len(y.shape) != len(rx.shape) - 2 or differ(y.shape[-1], rx.shape[-3]):
        raise ValueError(
            f"y has shape {tuple(y.shape)}, but rx of shape {tuple(rx.shape)} is for mirror pairs. "
            "Pass the whole received grid, with its guards, and the subcarriers last."
        )
    _check(xp, y, rx, True)
    return _apply(xp, y, rx[..., :2], True) + _apply(xp, mirrored(xp, y), rx[..., 2:], True)


def _check(xp: Namespace, y: Array, rx: Array, single: bool) -> None:
    common_shape(xp, [("rx", rx, 2), ("y", y, 0 if single else 1)])
    if xp.is_eager():
        require_finite(xp, "y", y)
        require_finite(xp, "rx", rx)


def _apply(xp: Namespace, y: Array, rx: Array, single: bool) -> Array:
    # As a y + b y*, it takes half as many passes over y as the matrix product would.
    m = Matrix2.unpack(rx).scaled(0.5)
    a, b = xp.complex(m.xx + m.yy, m.yx - m.xy), xp.complex(m.xx - m.yy, m.yx + m.xy)
    a, b = [xp.astype(gain if single else gain[..., None], y.dtype) for gain in (a, b)]
    return a * y + b * xp.conj(y)
