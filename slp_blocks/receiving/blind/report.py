"""From a user's samples and the noise that it reported to what the model takes as known."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog import noise_models
from ...catalog.designs import Design
from ...catalog.registry import find, refuse_whitening
from ...checks.arguments import require_noise
from ...checks.covariance import checked_covariance
from ...interference.noise import MIN_NO_EFF, UNHEARD_NO_EFF, Noise
from ...interference.subcarriers import mirrored
from ...modulation.constellations import Constellation, geometry
from ...modulation.geometry import Geometry
from .components import Vector
from .mixture import TINY


class Observation(NamedTuple):
    """What U users know, who are each alone. Arrays are [U, S or 1, N or 1], or None if absent."""

    y: Vector
    used: Array  #: 1.0 on the elements that carry data, else 0.0
    noise: Matrix2  #: as reported, after the whitener
    shape: Matrix2 | None = None  #: Ĝ: the same before the whitener, scaled to the trace 2
    whitener: Matrix2 | None = None
    cross: Matrix2 | None = None  #: the covariance of the noise with that of the mirror element
    pilots: Vector | None = None  #: 0 where there is none

    def whitened(self, y: Vector) -> Vector:
        return y if self.whitener is None else self.whitener.apply(*y)


def mapped(function: Callable[..., Array], *given: Any) -> Any:
    """``function`` of each array in nested tuples of one structure. None stays None."""
    if not isinstance(given[0], tuple):
        return None if given[0] is None else function(*given)
    parts = [mapped(function, *entries) for entries in zip(*given, strict=True)]
    return tuple(parts) if type(given[0]) is tuple else type(given[0])(*parts)


def checked_design(name: str, points: Constellation) -> Design:
    design = find(name)
    if design.real_only and not geometry(points).real:
        raise ValueError(
            f"constellation = {points.name!r} does not suit {design.name}, which needs a real one. "
            "Use bpsk, 4pam, 8pam or 16pam."
        )
    refuse_whitening(design.name)
    return design


class Report(NamedTuple):
    """As in ``Observation``, but in the caller's units."""

    noise: Matrix2
    valid: Array  #: false where compiled code, which cannot raise, has met a bad value
    level: Array  #: the standard deviation on which a design would build the user's level
    shape: Matrix2 | None = None
    whitener: Matrix2 | None = None
    cross: Matrix2 | None = None


def reported(
    xp: Namespace,
    design: Design,
    geometry: Geometry,
    no: Array,
    jam: Array,
    sizes: tuple,
    by_user: Callable[[Array], Array],
) -> Report:
    """``no`` and ``jam`` [..., 2, 2] broadcast to ``sizes``, from which ``by_user`` leads on."""

    def column(values: Array) -> Array:
        return xp.reshape(xp.broadcast_to(values, sizes), (-1, 1))

    def placed(values: Array) -> Array:
        return by_user(xp.reshape(values, sizes))

    valid, no = column(require_noise(xp, no)), column(no)
    covariance = Matrix2.diagonal(xp.zeros_like(no))
    if jam is not None:
        covariance, proper = checked_covariance(xp, "jam", jam)
        covariance, valid = covariance.map(column), valid & column(proper)
    if not xp.is_eager():
        no, covariance = xp.where(valid, no, 1.0), covariance.map(lambda v: xp.where(valid, v, 0.0))

    noise = Noise(xp, no, covariance)
    (whitener, assumed), total = design.noise_model(noise), noise.total
    variance = assumed.xx
    if design.noise_model is noise_models.non_circular:  # PSK has a margin for each boundary.
        forms = [a * assumed.xx + b * assumed.xy + c * assumed.yy for a, b, c in geometry.quadratic]
        variance = (xp.mean if geometry.psk else xp.max)(xp.stack(forms, axis=0), axis=0)
    after = total if whitener is None else whitener.transform(total)
    return Report(
        after.scaled(noise.audible).map(placed),
        placed(valid),
        placed(xp.sqrt(variance)),
        total.scaled(2 / total.trace()).map(placed),
        whitener and whitener.map(placed),
    )


def observe(
    xp: Namespace, y: Vector, used: Array, report: Report, follows_noise: bool = False
) -> tuple[Observation, Array]:
    """In single precision, with samples of about the size 1, and the scale that makes them so.

    Where the gain ``follows_noise``, the scale undoes that, so that the gain is more even.
    """
    unit = xp.where(report.level > 0, report.level, 1.0) if follows_noise else 1.0
    used, deviation = xp.astype(used, y[0].dtype), xp.sqrt(report.noise.trace())
    sizes = xp.abs(y[0]) + xp.abs(y[1]) + xp.astype(deviation, used.dtype)
    weight = used * xp.astype(1 / unit, used.dtype) if follows_noise else used
    size, count = total(xp, sizes * weight), count_of(xp, used, sizes)
    size = xp.astype(size / (count + TINY), xp.float64)
    scale = xp.stop_gradient(1 / (unit * xp.where(size > 0, size, 1.0)))

    def single(values: Array) -> Array:
        return xp.astype(values, xp.float32)

    def constant(values: Array) -> Array:
        return single(xp.stop_gradient(values))

    seen = Observation(
        tuple([single(part * xp.astype(scale, part.dtype)) for part in y]),
        single(used),
        report.noise.scaled(scale * scale).shifted(MIN_NO_EFF / 2).map(constant),
        report.shape and report.shape.map(constant),
        report.whitener and report.whitener.map(single),
        report.cross and report.cross.scaled(scale * mirrored(xp, scale)).map(constant),
    )
    return seen, scale


def equalized(
    xp: Namespace,
    y: Vector,
    report: Report,
    used: Array,
    scale: Array,
    gain: Array,
    variance: Array,
) -> tuple[Array, Array]:
    """``s_hat`` and ``no_eff``, for the ``gain`` and the ``variance`` on that ``scale``."""
    dtype = y[0].dtype
    if report.whitener is not None:
        y = report.whitener.map(lambda entry: xp.astype(entry, dtype)).apply(*y)
    factor = xp.astype(scale, dtype) * xp.astype(xp.where(used, 1 / gain, 0.0), dtype)
    no_eff = xp.clip(xp.astype(2 * variance / gain**2, dtype), MIN_NO_EFF, UNHEARD_NO_EFF)
    return xp.complex(y[0] * factor, y[1] * factor), xp.where(used, no_eff, UNHEARD_NO_EFF)


def total(xp: Namespace, values: Array) -> Array:
    """Over each user's elements."""
    return xp.sum(values, axis=(-2, -1), keepdims=True)


def count_of(xp: Namespace, used: Array, samples: Array) -> Array:
    """Of each user's ``samples`` that are ``used``, a mask that broadcasts to them."""
    size = xp.asarray(xp.shape(samples)[1] * xp.shape(samples)[2], used)
    return xp.mean(used, axis=(1, 2), keepdims=True) * xp.astype(size, used.dtype)
