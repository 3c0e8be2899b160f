"""A constellation's symmetry, used to fold each sample onto the positive half of one real axis."""

import math

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...modulation.geometry import Geometry


class Folding:
    """Without noise, the folded samples are a, 3a, ... for ``levels`` levels, equally often.

    On a lattice they are the sizes of the coordinates. In a PSK sector they are the distances to
    its two boundaries. Either way, a is the distance from a point to its nearest boundary.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.axes, self.distance = geometry.axes, geometry.distance
        self.sectors = geometry.order if geometry.psk and geometry.order > 4 else 0
        self.levels = (int(geometry.levels.max()) + 1) // 2
        #: The root mean square of a point's coordinates, in units of a.
        self.extent = 1 / (self.distance * math.sqrt(self.axes))
        #: How far along its edge an outer point moves to double its distance from a boundary.
        edge = np.linalg.norm(geometry.regions.edges[0, 0])
        self.reach = float(edge * self.distance * (2 * self.levels - 1))

    def fold(self, xp: Namespace, re: Array, im: Array, shape: Matrix2 | None = None) -> Array:
        """[U, T] twice to [U, axes T].

        With a covariance ``shape`` [U, 1], each distance is in units of its spread that way.
        """
        if self.sectors:
            width = 2 * math.pi / self.sectors
            lower = width * xp.floor(xp.atan2(im, re) / width)
            normals = [(-xp.sin(angle), xp.cos(angle)) for angle in (lower, lower + width)]
            distances = [nx * re + ny * im for nx, ny in normals]
        else:
            normals, distances = [(1.0, 0.0), (0.0, 1.0)][: self.axes], [re, im][: self.axes]
        if shape is not None:
            variances = [
                x * x * shape.xx + 2 * x * y * shape.xy + y * y * shape.yy for x, y in normals
            ]
            distances = [d / xp.sqrt(v) for d, v in zip(distances, variances, strict=True)]
        return xp.abs(xp.concat(distances, axis=1))

    def unfold(self, first: Array, second: Array) -> tuple[Array, Array]:
        """A point in the first quadrant or sector with these two distances, for NumPy."""
        if not self.sectors:
            return second, first
        width = 2 * np.pi / self.sectors
        return (second + first * np.cos(width)) / np.sin(width), first
