"""From a user's samples and the noise that it reported to what the model takes as known.

Arrays come in as [B, G, K, S or 1, N or 1], and leave as [U, S or 1, N or 1] for U = B G K users.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog import noise_models
from ...catalog.designs import Design
from ...catalog.traits import PowerRule
from ...interference.subcarriers import mirror, mirrored
from ...modulation.geometry import Geometry
from ...receiving.blind.likelihood import TINY, Vector
from ...receiving.blind.report import own_noise
from .. import mirror as pairs
from .model import Observation
from .scores import total

#: Single precision resolves no less noise than this, relative to the samples' power.
LEAST_NOISE = 1e-10


class Report(NamedTuple):
    """As in ``Observation``, but in the caller's units."""

    y: Vector
    noise: Matrix2  #: after the whitener
    spread: Array  #: the standard deviation on which the design builds the user's level
    valid: Array
    whitener: Matrix2 | None = None
    shape: Matrix2 | None = None
    cross: Matrix2 | None = None


def on_pairs(
    xp: Namespace,
    y: Array,
    no: Array,
    jam: Array,
    design: Design,
    occupied: np.ndarray,
    by_user: Callable,
) -> Report:
    """The real numbers that the combiner of mirror pairs gives."""
    combiner = pairs.Combiner(*map(by_user, pairs.combiner(xp, occupied, no, jam)))
    z, variance = combiner.apply(xp, y), xp.stop_gradient(combiner.variance)
    spread = xp.sqrt(variance)
    if design.criterion.power_rule is PowerRule.PER_CHANNEL:
        # Each element has the same power, of which a guard's share of the combiner takes nothing.
        is_pair = xp.asarray(occupied[mirror(len(occupied))], y)
        spread = spread * xp.where(is_pair, 1.0, xp.clip(xp.abs(combiner.own), 1e-3, None))
    return Report((z, 0 * z), Matrix2.diagonal(variance), spread, combiner.valid)


def on_elements(
    xp: Namespace,
    y: Array,
    no: Array,
    jam: Array,
    design: Design,
    geometry: Geometry,
    by_user: Callable,
) -> Report:
    """Each element on its own, under the 2×2 corner of ``jam``."""
    jam = None if jam is None else jam[..., :2, :2]
    sizes = xp.shape(no if jam is None else no + jam[..., 0, 0])

    def placed(values: Array) -> Array:
        return by_user(xp.reshape(values, sizes))

    reported, valid = own_noise(xp, no, jam, sizes)
    model = design.noise_model(reported)
    noise, assumed = reported.total.scaled(reported.audible).map(placed), model.assumed.map(placed)
    spread = xp.sqrt(assumed.xx)
    if design.noise_model is noise_models.non_circular:  # Each boundary has a spread of its own.
        forms = [a * assumed.xx + b * assumed.xy + c * assumed.yy for a, b, c in geometry.quadratic]
        spread = (xp.mean if geometry.psk else xp.max)(xp.sqrt(xp.stack(forms, axis=0)), axis=0)
    report = Report((xp.real(y), xp.imag(y)), noise, spread, placed(valid))
    if model.whitener is None:
        return report
    whitener = model.whitener.map(placed)
    if design.criterion.interferes and not geometry.real:
        # A regularised design spends less on the jammed axis, which the whitener has weakened.
        middle, half = noise.trace() / 2, noise.gap(xp) / 2
        report = report._replace(
            shape=noise.shifted(half - middle).scaled(1 / (middle + half + TINY))
        )
    return report._replace(whitener=whitener, noise=whitener.transform(noise))


def with_mirror(
    xp: Namespace, report: Report, no: Array, jam: Array, occupied: np.ndarray, by_user: Callable
) -> Report:
    """Adds how the jamming on each subcarrier is correlated with that on its mirror."""
    opposite = mirror(len(occupied))
    is_pair = occupied & occupied[opposite] & (opposite != np.arange(len(occupied)))
    jam = xp.where(xp.asarray(is_pair[:, None, None], jam), jam, 0.0)
    valid = pairs.combiner(xp, occupied, no, jam).valid
    cross = Matrix2.unpack(xp.where(valid[..., None, None], jam[..., :2, 2:], 0.0)).map(by_user)
    if report.whitener is not None:
        there = report.whitener.map(lambda entry: mirrored(xp, entry))
        cross = report.whitener.times(cross).times(there.transpose())
    return report._replace(cross=cross, shape=None, valid=report.valid & by_user(valid))


def observe(
    xp: Namespace, report: Report, is_data: Array, follows_noise: bool, real: bool
) -> Observation:
    """In units of the spread if the user's level ``follows_noise``, and of the samples' size."""
    (x, y), dtype = report.y, report.y[0].dtype
    unit = xp.where(report.spread > 0, report.spread, 1.0) if follows_noise else 1.0
    sizes = (xp.astype(xp.abs(x) + xp.abs(y), xp.float64) + xp.sqrt(report.noise.trace())) / unit
    weight = xp.astype(is_data, xp.float64)
    size = total(xp, sizes * weight) / (total(xp, weight) + TINY)
    scale = xp.stop_gradient(1 / (unit * xp.where(size > 0, size, 1.0)))

    def constant(matrix: Matrix2) -> Matrix2:
        return matrix.map(lambda entry: xp.astype(xp.stop_gradient(entry), dtype))

    noise = constant(report.noise.scaled(scale**2).shifted(LEAST_NOISE))
    return Observation(
        y=(x * xp.astype(scale, dtype), y * xp.astype(scale, dtype)),
        is_data=xp.astype(is_data, dtype),
        variances=(noise.xx, noise.yy) if real else (noise.trace() / 2,) * 2,
        whitener=report.whitener and report.whitener.map(lambda entry: xp.astype(entry, dtype)),
        ellipse=noise,
        shape=report.shape and constant(report.shape),
        cross=report.cross and constant(report.cross.scaled(scale * mirrored(xp, scale))),
    )
