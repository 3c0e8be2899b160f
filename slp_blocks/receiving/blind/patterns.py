"""What a design lets the gain A be. The points A s are a sum of one or two known patterns."""

from enum import Enum

import numpy as np

from ...backends import Array, Namespace
from ...backends import numpy as host
from ...backends.matrix2 import Matrix2
from ...catalog import noise_models
from ...catalog.designs import Design
from ...interference.noise import Noise
from ...modulation.geometry import Geometry
from .components import Components
from .likelihood import Vector


class Gain(Enum):
    """The form of A, and with it what there is to fit beyond ``search``."""

    #: A = a I, and the whitener leaves no ellipse to use: the search is the whole fit.
    CIRCULAR = "circular"
    #: A = a I, in the ellipse of the jammer.
    SCALAR = "scalar"
    #: After a whitener, a regularised design gives the quiet axis more gain than the loud one.
    BY_AXIS = "by axis"
    #: The design keeps each PSK boundary at a distance that grows with the noise across it.
    BY_BOUNDARY = "by boundary"
    #: A real symbol. The imaginary part shows the jammer, and some of the symbol by chance.
    COLUMN = "column"


def gain_of(design: Design, geometry: Geometry) -> Gain:
    """From the criterion's traits, and from what the noise model makes of an ellipse."""
    one = np.ones((1, 1))
    model = design.noise_model(Noise(host, one, Matrix2(one, 0 * one, 0 * one, 0 * one)))
    if model.whitener is not None:
        if design.criterion.interferes and not geometry.real:
            return Gain.BY_AXIS
        if geometry.named:  # For other points the search is only a start.
            return Gain.CIRCULAR
    if geometry.real:
        return Gain.COLUMN
    return Gain.BY_BOUNDARY if geometry.psk and model.assumed.gap(host).any() else Gain.SCALAR


def patterns(
    xp: Namespace, gain: Gain, geometry: Geometry, c: Components, jammed: Matrix2
) -> list[Vector]:
    """Each [..., C], for a user who reported the covariance ``jammed`` before its whitener."""
    if gain is Gain.COLUMN:
        return [(c.x, c.y), (c.y, c.x)]
    if gain is Gain.BY_AXIS:
        cos, sin = noise_models.minor_axis(xp, jammed)
        along = cos * c.x + sin * c.y
        return [(cos * along, sin * along), (c.x - cos * along, c.y - sin * along)]
    if gain is Gain.BY_BOUNDARY:
        label, regions = xp.astype(c.label, xp.int64), geometry.regions

        def at_points(table: Array) -> list[Array]:
            return [xp.take(xp.asarray(column, c.x), label, axis=0) for column in table.T]

        shape, x, y = jammed.scaled(2 / jammed.trace()), 0.0, 0.0
        for side in (0, 1):
            distance = geometry.distance * xp.sqrt(
                shape.along(*at_points(regions.normals[:, side]))
            )
            edge = at_points(regions.edges[:, side])
            x, y = x + distance * edge[0], y + distance * edge[1]
        # A margin that is the same for all boundaries adds the nominal points.
        return [(x, y), (c.x, c.y)]
    return [(c.x, c.y)]
