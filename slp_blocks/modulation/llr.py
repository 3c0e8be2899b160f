"""Log-likelihood ratios (LLRs) of any points in Gaussian noise, circular or improper.

For y = p + e, where (Re e, Im e) has the covariance C, the logit of the point p is
−½ (y − p)ᵀ C⁻¹ (y − p) + log P(p). Circular noise of variance ``no`` has C = ``no`` / 2 · I.
Logits have the points on their first axis, so that each step runs over long rows of samples.
"""

import numpy as np

from ..backends import Array, Namespace, namespace
from ..backends.matrix2 import Matrix2
from ..checks.arguments import check_finite, common_shape, differ, real_array, real_dtype, require
from ..checks.covariance import ROUNDING

METHODS = ("app", "maxlog")
#: The spacing of float32 numbers at 1.
_SINGLE_EPSILON = 2.0**-23
#: Stands for an infinite prior, whose differences would be NaN. Sums of it stay finite in float32.
_CERTAIN = 1e30
#: A logit that float32 still holds.
_LEAST_SINGLE = -1e38
#: For a few points, [2, m, 2^m / 2]: those whose bit at each position is 0, and then 1.
_POINTS_WITH_BIT = {
    2**m: np.array([
        [[i for i in range(2**m) if (i >> shift) & 1 == bit] for shift in reversed(range(m))]
        for bit in (0, 1)
    ])
    for m in (1, 2, 3, 4)
}  # fmt: skip


def llrs(
    xp: Namespace, points: Array, y: Array, no: Array, method: str, prior: Array = None
) -> Array:
    """log P(1) / P(0) [..., n * m] for complex ``y`` [..., n], in the precision of ``y``.

    ``points`` [2^m] is an array of ``xp``, and point i carries the bits of i. ``no`` is a scalar,
    a variance with the axes of ``y``, or a covariance with two more. ``prior`` holds LLRs that
    broadcast to [..., n, m]. Compiled code cannot raise, and gives NaN where ``no`` is invalid.
    """
    single = hasattr(no, "dtype") and no.dtype == namespace(no).float32
    no, dtype = real_array(xp, "no", no, y), real_dtype(xp, y)
    if len(y.shape) == 0:
        y, no = y[None], no[None] if len(no.shape) == 2 else no
    check_finite(xp, "y", y)
    points = xp.reshape(points, (-1, *[1] * len(y.shape)))
    if _is_covariance(xp, y, no):
        logits = _improper_logits(xp, points, y, no, single)
    else:
        logits = _circular_logits(xp, points, y, no)
    if prior is not None:
        logits = logits + xp.astype(_prior_logits(xp, prior, y, points.shape[0]), logits.dtype)
    if logits.dtype != dtype:  # Relative to the likeliest point, rounding costs no LLR a digit.
        logits = logits - xp.max(xp.stop_gradient(logits), axis=0)
        logits = xp.astype(xp.clip(logits, _LEAST_SINGLE, None), dtype)
    bits = bit_llrs(xp, logits, method == "app")
    width, *batch, length = xp.shape(bits)
    bits = xp.permute_dims(bits, (*range(1, len(batch) + 2), 0))
    return xp.reshape(bits, (*batch, length * width))


def bit_llrs(xp: Namespace, logits: Array, exact: bool) -> Array:
    """The LLRs [m, ...] of ``logits`` [2^m, ...], most significant bit first."""
    count = int(logits.shape[0])
    if count in _POINTS_WITH_BIT:
        table = xp.take(logits, xp.asarray(_POINTS_WITH_BIT[count], logits), axis=0)
        sums = _soft_maximum(xp, table, 2, exact)
        return sums[1] - sums[0]
    # Summing out the low half of the bits leaves the logits of the high half, and the reverse.
    # That takes about 2 · 2^m exponentials, where a sum for each bit takes m · 2^m.
    high = 2 ** (count.bit_length() // 2)
    table = xp.reshape(logits, (high, count // high, *xp.shape(logits)[1:]))
    halves = [_soft_maximum(xp, table, axis, exact) for axis in (1, 0)]
    return xp.concat([bit_llrs(xp, half, exact) for half in halves], axis=0)


def _soft_maximum(xp: Namespace, logits: Array, axis: int, exact: bool) -> Array:
    if not exact:
        return xp.max(logits, axis=axis)
    top = xp.max(xp.stop_gradient(logits), axis=axis, keepdims=True)
    total = xp.sum(xp.exp(logits - top), axis=axis)
    return xp.reshape(top, xp.shape(total)) + xp.log(total)


def _is_covariance(xp: Namespace, y: Array, no: Array) -> bool:
    """Also checks that the shape of ``no`` fits ``y``."""
    if len(no.shape) == 0:
        return False
    more = len(no.shape) - len(y.shape)
    if more != 0 and (more != 2 or differ(no.shape[-1], 2) or differ(no.shape[-2], 2)):
        raise ValueError(
            f"no has shape {tuple(no.shape)}, which does not fit y of shape {tuple(y.shape)}. Give "
            f"no {len(y.shape)} axes for a variance, or those and then (2, 2) for a covariance. "
            "An axis of y may have size 1 in no."
        )
    common_shape(xp, [("y", y, 0), ("no", no, more)])
    return more == 2


def _circular_logits(xp: Namespace, points: Array, y: Array, no: Array) -> Array:
    good = require(xp, "no", no, xp.isfinite(no) & (no > 0), "must be a finite variance above 0.")
    no = xp.astype(no if xp.is_eager() else xp.where(good, no, np.nan), real_dtype(xp, y))
    points = xp.astype(points, y.dtype)
    re, im = xp.real(points), xp.imag(points)
    # −|y − p|² without |y|², which cancels in each ratio and would only cost precision.
    return (2 * re * xp.real(y) + 2 * im * xp.imag(y) - (re * re + im * im)) / no


def _improper_logits(xp: Namespace, points: Array, y: Array, no: Array, single: bool) -> Array:
    """In double precision: the weak axis's logits can be 1e7 times the strong axis's."""
    first, slope, rest = _decorrelated(xp, no, single)
    y = xp.astype(y, xp.complex128)
    # The logit is pᵀ C⁻¹ y − ½ pᵀ C⁻¹ p: five weights of the sample, times five terms of the point.
    with_im = (xp.imag(y) - slope * xp.real(y)) / rest
    with_re = xp.real(y) / first - slope * with_im
    inverse = 1 / first + slope * slope / rest, -slope / rest, 1 / rest
    weights = xp.stack(
        [xp.broadcast_to(v, xp.shape(with_re)) for v in (with_re, with_im, *inverse)]
    )
    points = xp.astype(xp.reshape(points, (-1,)), xp.complex128)
    re, im = xp.real(points), xp.imag(points)
    terms = xp.stack([re, im, -re * re / 2, -re * im, -im * im / 2], axis=1)
    logits = terms @ xp.reshape(weights, (5, -1))
    return xp.reshape(logits, (points.shape[0], *xp.shape(with_re)))


def _decorrelated(xp: Namespace, no: Array, single: bool) -> tuple[Array, Array, Array]:
    """The variance of Re e, the slope of Im e over Re e, and the variance of the rest of Im e."""
    check_finite(xp, "no", no)
    c = Matrix2.unpack(no)
    cross = (c.xy + c.yx) / 2
    good = xp.isfinite(c.trace()) & xp.isfinite(cross) & (c.xx > 0) & (c.yy > 0)
    good = good & (xp.abs(c.xy - c.yx) <= ROUNDING * c.trace())
    slope = cross / xp.where(good, c.xx, 1.0)
    rest = c.yy - slope * cross
    if single:  # Past about 75 dB, rounding to float32 can leave a valid covariance singular.
        good = good & (rest >= -ROUNDING * c.yy)
        rest = xp.where(rest > _SINGLE_EPSILON * c.yy, rest, _SINGLE_EPSILON * c.yy)
    rule = "is no covariance of (Re, Im). It must be symmetric, with both eigenvalues above 0."
    good = require(xp, "no", no, good & (rest > 0), rule)
    return c.xx, slope, xp.where(good, rest, np.nan)


def _prior_logits(xp: Namespace, prior: Array, y: Array, count: int) -> Array:
    """log P(p) [2^m, ...] of independent bits, relative to the likeliest point."""
    prior, width = real_array(xp, "prior", prior, y), int(count).bit_length() - 1
    missing = len(y.shape) + 1 - len(prior.shape)
    if missing < 0 or (len(prior.shape) > 0 and prior.shape[-1] not in (1, width)):
        raise ValueError(
            f"prior has shape {tuple(prior.shape)}, but holds an LLR for each of a symbol's "
            f"{width} bits. Give it the shape ({width},) or {(*y.shape, width)}."
        )
    require(xp, "prior", prior, xp.abs(prior) >= 0, "is not a number. Give an LLR, or 0 for none.")
    prior = xp.reshape(prior, (*[1] * missing, *xp.shape(prior)))
    common_shape(xp, [("y", y, 0), ("prior", prior, 1)])
    prior = xp.clip(prior, -_CERTAIN, _CERTAIN)
    logits = xp.zeros_like(prior[None, ..., 0])
    for position in range(width):
        llr = prior[..., position % prior.shape[-1]]
        # A bit that agrees with its prior adds 0, so a strong prior costs the others no precision.
        zero, one = xp.where(llr > 0, -llr, 0.0), xp.where(llr > 0, 0.0, llr)
        both = xp.stack([logits + zero, logits + one], axis=1)
        logits = xp.reshape(both, (2 ** (position + 1), *xp.shape(llr)))
    return logits
