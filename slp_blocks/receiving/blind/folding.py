"""A constellation's symmetry, by which each sample is folded onto one positive half axis."""

import math
from collections.abc import Callable

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...modulation.geometry import Geometry
from .components import edges_of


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

    def arrivals(self, uniform: Array, factor: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Noise-free samples for a = 1, from ``uniform`` [2, N] random numbers.

        ``factor`` multiplies the levels [2, N], and is told which of them may overshoot.
        """
        level = 2 * np.floor(uniform * self.levels) + 1
        first, second = level * factor(level == 2 * self.levels - 1)
        if not self.sectors:
            return second, first
        width = 2 * np.pi / self.sectors
        return (second + first * np.cos(width)) / np.sin(width), first


class Rings(Folding):
    """Points without those symmetries are folded onto their distances from the origin."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self.axes, self.distance = geometry, 1, geometry.distance
        radii = np.abs(geometry.points)
        self.extent = math.sqrt(np.mean(radii**2) / geometry.axes) / self.distance
        self.reach = float(radii.max())
        # Only the table's resolution follows from this. Beyond 16-PAM's, EM does the rest.
        self.levels = min(math.ceil(self.reach / self.distance / 2), 8)

    def fold(self, xp: Namespace, re: Array, im: Array, shape: Matrix2 | None = None) -> Array:
        return xp.abs(re) if self._geometry.real else xp.abs(xp.complex(re, im))

    def arrivals(self, uniform: Array, factor: Callable[[Array], Array]) -> tuple[Array, Array]:
        index = (uniform[0] * self._geometry.order).astype(int)
        point, edges = self._geometry.points[index], edges_of(self._geometry)[index].T
        gain = factor(np.zeros(edges.shape))
        z = gain[0] * point + self.reach * np.sum(edges * (factor(edges != 0) - gain), axis=0)
        return z.real / self.distance, z.imag / self.distance


def folding_of(geometry: Geometry) -> Folding:
    return Folding(geometry) if geometry.named else Rings(geometry)
