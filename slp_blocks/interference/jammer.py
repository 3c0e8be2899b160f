"""The improper Gaussian jammer: its covariance, its signal, and an estimate from silence."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..backends import Array, Namespace, namespace
from ..backends.matrix2 import Matrix2
from ..checks.arguments import (
    common_shape,
    complex_array,
    count,
    differ,
    real_array,
    real_dtype,
    require,
    require_finite,
    require_noise,
    require_non_negative,
)
from ..checks.covariance import ROUNDING, checked_covariance
from . import antennas


def improper_covariance(impropriety: Array = 1.0, angle: Array = 0.0) -> Array:
    """Computes Q, the covariance of (Re z, Im z) for a jammer z of unit power.

    Parameters
    ----------
    impropriety : scalar or array
        κ = |E z²| / E |z|², from 0 for a circular jammer to 1 for one on a line.
    angle : scalar or array
        The direction of the major axis, in radians. It broadcasts against ``impropriety``.

    Returns
    -------
    q : [..., 2, 2]
        It has the eigenvalues (1 ± κ) / 2.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equations (3) and (63).

    Examples
    --------
    >>> improper_covariance(0.5, 0.0).tolist()
    [[0.75, 0.0], [0.0, 0.25]]
    """
    xp = namespace(impropriety, angle)
    like = impropriety if namespace(impropriety) is xp else angle
    kappa = real_array(xp, "impropriety", impropriety, like)
    angle = real_array(xp, "angle", angle, like)
    rule = "must lie in [0, 1]: 0 is circular, 1 is a line."
    require(xp, "impropriety", kappa, (kappa >= 0) & (kappa <= 1), rule)
    require_finite(xp, "angle", angle)
    sizes = zip(tuple(kappa.shape)[::-1], tuple(angle.shape)[::-1], strict=False)
    if any(differ(a, b) and a != 1 and b != 1 for a, b in sizes):
        raise ValueError(
            f"impropriety has shape {tuple(kappa.shape)} and angle {tuple(angle.shape)}, which do "
            "not broadcast. Give both one shape, or make one a scalar."
        )
    stretch, shear = kappa * xp.cos(2 * angle) / 2, kappa * xp.sin(2 * angle) / 2
    return Matrix2(0.5 + stretch, shear, shear, 0.5 - stretch).pack(xp)


def _require_power(xp: Namespace, power: Array) -> None:
    require_non_negative(xp, "power", power, "the jammer's linear power, not dB")


def check_jammer(power: Array, impropriety: Array, angle: Array) -> None:
    """Refuses bad settings when a block is made: later, compiled code could not."""
    xp = namespace(power)
    _require_power(xp, real_array(xp, "power", power))
    improper_covariance(impropriety=impropriety)
    improper_covariance(angle=angle)


def _checked(xp: Namespace, h_jam: Array, power: Array, q: Array) -> tuple[Array, Array, Matrix2]:
    """``h_jam`` [..., K], with ``power`` and ``q`` shaped to broadcast over the users."""
    h_jam = complex_array(xp, "h_jam", h_jam, q if namespace(q) is xp else None)
    power, q = real_array(xp, "power", power, h_jam), real_array(xp, "q", q, h_jam)
    if len(h_jam.shape) == 0:
        raise ValueError("h_jam is a scalar, but must be [..., users]. Give one gain per user.")
    require_finite(xp, "h_jam", h_jam)
    _require_power(xp, power)
    c, _ = checked_covariance(xp, "q", q)
    rule = "must have trace 1. The jammer's strength belongs in power."
    require(xp, "q", q, xp.abs(c.trace() - 1) <= ROUNDING, rule)
    batched = [
        entry for entry in (("power", power, 0), ("q", q, 2)) if len(entry[1].shape) > entry[2]
    ]
    common_shape(xp, [("h_jam", h_jam, 1), *batched])
    return h_jam, power[..., None], c.column()


def jammer_covariance(h_jam: Array, power: Array, q: Array, *, joint: bool = False) -> Array:
    """Computes ρ² H Q Hᵀ, the real covariance of the jamming that each user receives.

    H is the real 2×2 form of the user's gain. The covariances of independent jammers add.

    Parameters
    ----------
    h_jam : [..., K], complex
        The gains from the jammer to the K users.
    power : scalar or [...]
        The jammer's power ρ². It is linear, not in dB.
    q : [2, 2] or [..., 2, 2]
        The jammer's covariance Q, of trace 1, as from :func:`improper_covariance`.
    joint : bool
        True for users with N antennas, whose ``h_jam`` is [..., K, N].

    Returns
    -------
    jam : [..., K, 2, 2]
        The covariance of (Re, Im), without the white noise. The joint one, for a :func:`combiner`,
        is [..., K, 2N, 2N], over (Re y1, Im y1, Re y2, ...).

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, the first term of equation (5).

    Examples
    --------
    >>> jammer_covariance([1j], 10.0, improper_covariance(1.0)).tolist()
    [[[0.0, 0.0], [0.0, 10.0]]]
    """
    xp = namespace(h_jam, power, q)
    if joint:
        h_jam = antennas.checked_gains(xp, h_jam, q)
        _, power, c = _checked(xp, h_jam[..., 0], power, q)
        return antennas.jamming_covariance(xp, h_jam, c.scaled(power))
    h_jam, power, c = _checked(xp, h_jam, power, q)
    re, im = xp.astype(xp.real(h_jam), xp.float64), xp.astype(xp.imag(h_jam), xp.float64)
    jam = Matrix2(re, -im, im, re).transform(c).scaled(power).pack(xp)
    return xp.astype(jam, real_dtype(xp, h_jam))


def draw_jamming(
    xp: Namespace, h_jam: Array, power: Array, q: Array, length: Any, normal: Callable[..., Array]
) -> Array:
    """Jamming [..., K, length], from ``normal(shape)``, which draws standard normal samples."""
    h_jam, power, c = _checked(xp, h_jam, power, q)
    dtype = real_dtype(xp, h_jam)
    root = c.root(xp).scaled(xp.sqrt(power))
    batch = xp.shape(xp.astype(xp.real(h_jam[..., :1]), xp.float64) * root.xx)
    white = xp.astype(normal((*batch, length, 2)), dtype)
    root = Matrix2(*[xp.astype(entry, dtype) for entry in root]).column()
    return h_jam[..., None] * xp.complex(*root.apply(white[..., 0], white[..., 1]))


def add_jamming(
    y: Array, h_jam: Array, power: Array, q: Array, normal: Callable[..., Array]
) -> Array:
    """``y`` [..., K, T] or [..., K] plus fresh jamming, for the frameworks' layers."""
    xp = namespace(y, h_jam)
    y = complex_array(xp, "y", y)
    h_jam = xp.astype(complex_array(xp, "h_jam", h_jam, y), y.dtype)
    if len(y.shape) == len(h_jam.shape):
        return add_jamming(y[..., None], h_jam, power, q, normal)[..., 0]
    # Coherence blocks that share a channel still get jamming of their own.
    h_jam = xp.broadcast_to(h_jam, common_shape(xp, [("y", y, 1), ("h_jam", h_jam, 0)]))
    return y + draw_jamming(xp, h_jam, power, q, xp.shape(y)[-1], normal)


def jamming(
    h_jam: Array, power: Array, q: Array, length: int, rng: Any = None, *, joint: bool = False
) -> Array:
    """Draws the jamming that the users receive: one Gaussian signal, through each user's gain.

    Parameters
    ----------
    h_jam : [..., K], complex
        The gains from the jammer to the K users.
    power : scalar or [...]
        The jammer's power ρ². It is linear, not in dB.
    q : [2, 2] or [..., 2, 2]
        The jammer's covariance Q, of trace 1, as from :func:`improper_covariance`.
    length : int
        The number of samples.
    rng : numpy.random.Generator or int, optional
        The generator, or a seed for one.
    joint : bool
        True for users with N antennas. ``h_jam`` is then [..., K, N], and the result
        [..., K, N, length].

    Returns
    -------
    [..., K, length], complex
        Its covariance is that of :func:`jammer_covariance`.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equations (1) and (3).

    Examples
    --------
    >>> jamming([1, 1j], 10.0, improper_covariance(1.0), length=200, rng=0).shape
    (2, 200)
    """
    xp, generator = namespace(h_jam, power, q), np.random.default_rng(rng)
    like = h_jam if namespace(h_jam) is xp else None

    def normal(shape: tuple[int, ...]) -> Array:
        return xp.asarray(generator.standard_normal(shape), like)

    length = count("length", length)
    if not joint:
        return draw_jamming(xp, h_jam, power, q, length, normal)
    h_jam = antennas.checked_gains(xp, h_jam, q)
    _checked(xp, h_jam[..., 0], power, q)
    one = xp.ones_like(h_jam[..., :1, 0])
    return h_jam[..., None] * draw_jamming(xp, one, power, q, length, normal)[..., None, :]


def positive_part(
    xp: Namespace, first: Array, second: Array, coupling: Array
) -> tuple[Array, Array]:
    """The shift and factor for which factor · (C + shift · I) is C with no negative eigenvalue.

    C is a Hermitian 2×2 matrix with the diagonal ``first``, ``second``, and |C₁₂|² = ``coupling``.
    """
    square = (first - second) ** 2 + 4 * coupling
    gap = xp.where(square > 0, xp.sqrt(xp.where(square > 0, square, 1.0)), 0.0)
    low, high = (first + second - gap) / 2, (first + second + gap) / 2
    # (C − low · I) / gap projects on the major axis.
    factor = xp.where(low < 0, xp.clip(high, 0.0, None) / xp.where(gap > 0, gap, 1.0), 1.0)
    return -xp.clip(low, None, 0.0), factor


def estimate_jammer(y: Array, no: Array, *, joint: bool = False) -> Array:
    """Estimates ``jam`` from samples that were taken while the base station was silent.

    This is the maximum-likelihood estimate for a known ``no``: the sample covariance less
    ``no`` / 2, with negative eigenvalues set to 0. So it is always a covariance.

    Parameters
    ----------
    y : [..., K, T], complex
        T samples of each of the K users.
    no : scalar or [..., K]
        The white noise's complex variance.
    joint : bool
        True for users with N antennas, whose ``y`` is [..., K, N, T].

    Returns
    -------
    jam : [..., K, 2, 2]
        The real covariance of the jamming at each user. The joint one is [..., K, 2N, 2N].

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equation (5), for the model.

    Examples
    --------
    >>> estimate_jammer([[2, -2]], no=1.0).tolist()
    [[[3.5, 0.0], [0.0, 0.0]]]
    """
    xp = namespace(y, no)
    y = complex_array(xp, "y", y)
    no = real_array(xp, "no", no, y)
    axes = ["users", "antennas", "samples"] if joint else ["users", "samples"]
    if len(y.shape) < len(axes) or 0 in tuple(y.shape[1 - len(axes) :]):
        raise ValueError(
            f"y has shape {tuple(y.shape)}, but must be [..., {', '.join(axes)}], and not empty."
        )
    if len(no.shape) > 0:
        common_shape(xp, [("y", y, len(axes) - 1), ("no", no, 0)])
    require_finite(xp, "y", y)
    require_noise(xp, no)
    if joint:
        return antennas.estimated_covariance(xp, y, no)
    re, im = xp.astype(xp.real(y), xp.float64), xp.astype(xp.imag(y), xp.float64)
    xx, xy, yy = [xp.mean(product, axis=-1) for product in (re * re, re * im, im * im)]
    c = Matrix2(xx, xy, xy, yy).shifted(-no / 2)
    shift, factor = positive_part(xp, c.xx, c.yy, xy * xy)
    jam = c.shifted(shift).scaled(factor)
    return xp.astype(jam.pack(xp), real_dtype(xp, y))
