"""What a user knows of its resource grid, on mirror pairs or element by element.

Arrays come in as [B, G, K, S or 1, N or 1], and leave as [U, S or 1, N or 1] for U = B G K users.
"""

from collections.abc import Callable

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog.designs import Design
from ...catalog.traits import PowerRule
from ...interference.subcarriers import mirror, mirrored
from ...receiving.blind.components import Vector
from ...receiving.blind.report import Report
from .. import mirror as pairs


def on_pairs(
    xp: Namespace,
    y: Array,
    no: Array,
    jam: Array,
    design: Design,
    occupied: np.ndarray,
    by_user: Callable,
) -> tuple[Vector, Report]:
    """The real numbers that the combiner of mirror pairs gives."""
    combiner = pairs.Combiner(*map(by_user, pairs.combiner(xp, occupied, no, jam)))
    z, variance = combiner.apply(xp, y), xp.stop_gradient(combiner.variance)
    level = xp.sqrt(variance)
    if design.criterion.power_rule is PowerRule.PER_CHANNEL:
        # Each element has the same power, of which a guard's share of the combiner takes nothing.
        is_pair = xp.asarray(occupied[mirror(len(occupied))], y)
        level = level * xp.where(is_pair, 1.0, xp.clip(xp.abs(combiner.own), 1e-3, None))
    return (z, 0 * z), Report(Matrix2.diagonal(variance), combiner.valid, level)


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
    return report._replace(cross=cross, valid=report.valid & by_user(valid))
