"""The quiet axis on a grid, against a jammer that correlates each subcarrier with its mirror.

A user forms z = a Y[n] + b Y[−n]*, along the weakest eigenvector of the covariance of
(Y[n], Y[−n]*). The lower subcarrier's symbol is Re z, and the upper one's is Im z.
"""

from typing import NamedTuple

import numpy as np

from ..backends import Array, Namespace
from ..backends.matrix2 import Matrix2
from ..catalog.designs import Design
from ..catalog.noise_models import CIRCULAR, minor_axis
from ..checks.arguments import check_finite, require, require_noise
from ..checks.covariance import ROUNDING
from ..interference.noise import EIGENVALUE_FLOOR
from ..interference.subcarriers import mirror, mirrored


class Combiner(NamedTuple):
    """Element n is read as Re(own Y[n] + other Y[−n]). Each array is [..., N]."""

    own: Array
    other: Array  #: |own|² + |other|² = 1
    variance: Array  #: of the noise and the jamming in that real number
    valid: Array  #: false where compiled code, which cannot raise, has met a bad value

    def row(self, xp: Namespace) -> list[Array]:
        """The weights of (Re Y[n], Im Y[n], Re Y[−n], Im Y[−n])."""
        return _row(xp, self.own, self.other)

    def apply(self, xp: Namespace, y: Array) -> Array:
        """The real numbers that the grid ``y`` [..., N] carries, in its precision."""
        own, other = xp.astype(self.own, y.dtype), xp.astype(self.other, y.dtype)
        return xp.real(own * y + other * mirrored(xp, y))


def check_choice(design: Design, mirror_pairs: object) -> bool | None:
    """``mirror_pairs``, if it suits the design."""
    if mirror_pairs is None:
        return None
    if not isinstance(mirror_pairs, (bool, np.bool_)):
        raise ValueError(
            f"mirror_pairs = {mirror_pairs!r:.60} must be True or False. Leave it out to use pairs "
            "wherever jam is [4, 4]."
        )
    if mirror_pairs and not design.real_only:
        raise ValueError(
            f"mirror_pairs = True does not suit {design.name}, since only the quiet- designs send "
            "on pairs. Leave it out, or use quiet-blp, quiet-ci-mmse or quiet-axis."
        )
    return bool(mirror_pairs)


def uses_pairs(design: Design, mirror_pairs: bool | None, jam: Array) -> bool:
    return design.real_only and (_is_joint(jam) if mirror_pairs is None else mirror_pairs)


def _is_joint(jam: Array) -> bool:
    return tuple(jam.shape if hasattr(jam, "shape") else np.shape(jam))[-1:] == (4,)


def paired_jam(
    xp: Namespace, design: Design, mirror_pairs: bool | None, jam: Array, no: Array, fft_size: int
) -> Array:
    """The ``jam`` [..., N, 4, 4] with which mirror pairs are combined, or None without pairs.

    A [2, 2] ``jam`` says that the subcarriers are jammed independently of each other.
    """
    if not uses_pairs(design, mirror_pairs, jam):
        return None
    if _is_joint(jam):
        return jam
    zero = xp.zeros_like(no[..., :1]) + xp.asarray(np.zeros(fft_size), no)
    here = Matrix2.diagonal(zero) if jam is None else Matrix2.unpack(jam).map(lambda v: v + zero)
    there = here.map(lambda entry: mirrored(xp, entry))
    is_own_mirror = xp.asarray((np.arange(fft_size) == mirror(fft_size)).astype(float), no)
    between = here.scaled(is_own_mirror).pack(xp)
    upper, lower = [here.pack(xp), between], [between, there.pack(xp)]
    last = len(between.shape) - 1
    return xp.concat([xp.concat(upper, axis=last), xp.concat(lower, axis=last)], axis=last - 1)


def _row(xp: Namespace, own: Array, other: Array) -> list[Array]:
    return [xp.real(own), -xp.imag(own), xp.real(other), -xp.imag(other)]


def _moments(xp: Namespace, jam: Array) -> tuple[Array, Array, Array]:
    """The jamming's E |Y[n]|², E |Y[−n]|² and E Y[n] Y[−n]."""
    here, there = jam[..., 0, 0] + jam[..., 1, 1], jam[..., 2, 2] + jam[..., 3, 3]
    product = xp.complex(jam[..., 0, 2] - jam[..., 1, 3], jam[..., 0, 3] + jam[..., 1, 2])
    return here, there, product


def _squared(xp: Namespace, z: Array) -> Array:
    return xp.real(z) ** 2 + xp.imag(z) ** 2


def _checked(xp: Namespace, jam: Array, here: Array, there: Array, product: Array) -> Array:
    """[..., N]: whether ``jam`` can be the covariance of each subcarrier with its mirror."""
    limit = ROUNDING * (here + there)
    skew = xp.max(xp.abs(jam - xp.matrix_transpose(jam)), axis=(-2, -1))
    good = (skew <= limit) & (_squared(xp, product) <= (here + limit) * (there + limit))
    require(xp, "jam", jam, good, "is no covariance. It must be symmetric, with eigenvalues ≥ 0.")
    agrees = xp.abs(mirrored(xp, here) - there) <= limit
    agrees = agrees & (_squared(xp, mirrored(xp, product) - product) <= limit**2)
    rule = (
        "does not agree with the entry of its mirror subcarrier, so it is for another grid. Take "
        "jam from TimeDomainJammer.covariance or estimate_jammer, with this resource grid."
    )
    return good & require(xp, "jam", jam, agrees, rule)


def _weakest(xp: Namespace, excess: Array, product: Array, jamming: Array) -> tuple[Array, Array]:
    """(a, b), where Y[n] has an ``excess`` of power over Y[−n]. Equal weights if nothing tells."""
    negligible = (CIRCULAR * jamming) ** 2
    correlated = _squared(xp, product) > negligible
    product = xp.where(correlated, product, xp.ones_like(product))
    size = xp.sqrt(_squared(xp, product))
    phase = product / xp.astype(size, product.dtype)
    # The argument of a circle is replaced, as atan2 has no derivative at the origin.
    coupling = xp.where(correlated, 2 * size, xp.astype(excess**2 <= negligible, size.dtype))
    major = xp.atan2(coupling, xp.where(correlated | (excess**2 > negligible), excess, 0.0)) / 2
    return xp.astype(xp.sin(major), phase.dtype), -phase * xp.astype(xp.cos(major), phase.dtype)


def _cancelling(xp: Namespace, product: Array, guard_power: Array) -> tuple[Array, Array]:
    """(a, b) that subtract what a null subcarrier predicts of the jamming."""
    prediction = product / xp.astype(xp.where(guard_power > 0, guard_power, 1.0), product.dtype)
    norm = xp.astype(xp.sqrt(1 + _squared(xp, prediction)), product.dtype)
    return 1 / norm, -prediction / norm


def combiner(xp: Namespace, occupied: np.ndarray, no: Array, jam: Array) -> Combiner:
    """For ``no`` [..., N or 1] and ``jam`` [..., N, 4, 4] in float64, and the ``occupied`` [N]."""
    check_finite(xp, "jam", jam)
    here, there, product = _moments(xp, jam)
    valid = _checked(xp, jam, here, there, product) & require_noise(xp, no)
    if not xp.is_eager():
        jam = xp.where(xp.isfinite(jam), jam, 0.0)
        here, there, product = _moments(xp, jam)
    no = xp.where(valid, no, 1.0)
    no_there = mirrored(xp, no)
    product = product + xp.astype(xp.zeros_like(no), product.dtype)
    index, opposite = np.arange(len(occupied)), mirror(len(occupied))

    def choose(where: np.ndarray, these: tuple[Array, ...], rest: tuple[Array, ...]) -> list[Array]:
        return [xp.where(xp.asarray(where, no), *both) for both in zip(these, rest, strict=True)]

    a, b = _weakest(xp, (here - there) + (no - no_there), product, here + there)
    real_part = a, xp.conj(b)
    imaginary_part = 1j * xp.conj(mirrored(xp, b)), -1j * mirrored(xp, a)
    weights = choose(index < opposite, real_part, imaginary_part)

    if not (xp.is_eager() and occupied.all()):
        a, b = _cancelling(xp, product, there + no_there)
        weights = choose(~occupied[opposite], (a, xp.conj(b)), tuple(weights))

    # DC and Nyquist are their own mirrors, so the jamming there is an ellipse.
    cos, sin = minor_axis(xp, Matrix2.unpack(jam[..., :2, :2]).shifted(no / 2))
    quiet_axis = xp.complex(cos, -sin), xp.zeros_like(a)
    own, other = choose(index == opposite, quiet_axis, tuple(weights))

    row = xp.stack(_row(xp, own, other), axis=-1)
    jamming = xp.sum(xp.sum(jam * row[..., None, :], axis=-1) * row, axis=-1)
    noise = (_squared(xp, own) * no + _squared(xp, other) * no_there) / 2
    floor = EIGENVALUE_FLOOR * xp.stop_gradient(here + there) / 2
    variance = xp.clip(jamming, 0.0, None) + noise
    return Combiner(own, other, xp.where(variance > floor, variance, floor), valid)
