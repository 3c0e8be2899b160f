"""The decision regions of a constellation, as the small tables that designs and solvers use."""

import numpy as np

from ..backends import Array
from ..solvers.problem import LOOKUP_CELLS, LOOKUP_RADIUS, Regions
from . import regions

#: The centres [LOOKUP_CELLS²] of the cells by which the solvers find a symbol's point.
_TICKS = (np.arange(LOOKUP_CELLS) + 0.5) * 2 * LOOKUP_RADIUS / LOOKUP_CELLS - LOOKUP_RADIUS
CELLS = (_TICKS[:, None] + 1j * _TICKS).ravel()


def plane(z: Array) -> Array:
    return np.stack([z.real, z.imag], axis=-1)


def _without_rounding(values: Array) -> Array:
    """What is a whole number up to rounding becomes one, so that QAM's axes stay exactly apart."""
    whole = np.rint(values) + 0.0
    return np.where(np.abs(values - whole) < 1e-12, whole, values)


def _is_square_lattice(levels: Array) -> bool:
    """Whether the points' ``levels`` [P, side] are all odd numbers up to the largest one."""
    odd = np.rint(levels)
    is_full = (odd.max() + 1) ** levels.shape[1] == len(levels)
    return bool(is_full and np.abs(levels - odd).max() < 1e-4 and (odd % 2 == 1).all())


class Geometry:
    """Each point's region has one side per axis: a half plane, or a line that it is pinned to.

    ``named`` says that the points are one of our PSK, QAM or PAM constellations, of unit power.
    """

    def __init__(self, points: Array, named: bool) -> None:
        self.points, self.order, self.named = points, len(points), named
        self.real = not points.imag.any()
        self.axes = 1 if self.real else 2
        self.psk = regions.is_psk(points) and (self.real or self.order > 2)
        shape = regions.shape(points)
        normals = _without_rounding(plane(shape.normals))[:, : self.axes, : self.axes]
        #: From a point to its nearest boundary.
        self.distance = float(shape.boundary_distances.min())
        #: The most boundaries that one symbol has.
        self.boundaries = shape.most_boundaries
        reach = np.einsum("psa,pa->ps", normals, plane(points)[:, : self.axes]) / self.distance
        reach = np.ones_like(reach) if self.psk else _without_rounding(reach)
        #: [P + 1, side]: each side's offset in units of that distance, and 0 for the idle symbol.
        self.levels = np.vstack([reach, np.zeros(self.axes)])

        #: Whether each side has a decision boundary one ``distance`` away, as for PSK, QAM and PAM.
        self.regular = self.psk or _is_square_lattice(reach)

        # Parallel boundaries meet the same noise, so they share a right-hand side.
        nx, ny = shape.boundary_normals.real, shape.boundary_normals.imag
        forms = _without_rounding(np.stack([nx * nx, 2 * nx * ny, ny * ny], axis=1))
        _, first, line = np.unique(forms.round(9), return_index=True, return_inverse=True, axis=0)
        #: [N][3]: (C_xx, C_xy, C_yy) times this is nᵀ C n, for each of the N distinct directions.
        self.quadratic: list[list[float]] = forms[first].tolist()
        #: [N]: ``distance`` over that of the nearest boundary in each direction.
        self.closeness = np.zeros(len(first))
        np.maximum.at(self.closeness, line.ravel(), self.distance / shape.boundary_distances)
        self.closeness = _without_rounding(self.closeness)

        # Only PSK keeps a margin for each boundary. Other sets are scaled as a whole.
        has_own_lines = self.psk and not self.real
        lines = line.reshape(-1, 2) if has_own_lines else np.zeros((self.order, self.axes))
        # Where upper and lower boundaries differ in their margin, the lower ones follow.
        lines = lines + len(first) * np.arange(self.axes)
        with_idle = np.append(points, 0)
        all_normals = np.concatenate([normals, np.eye(self.axes)[None]])
        self.regions = Regions(
            points=plane(with_idle),
            normals=all_normals,
            edges=np.linalg.inv(all_normals).transpose(0, 2, 1).copy(),
            movable=np.vstack([shape.movable[:, : self.axes], np.zeros(self.axes)]),
            levels=self.levels,
            lines=np.vstack([lines, np.zeros(self.axes)]).astype(np.int64),
            lookup=np.abs(CELLS[:, None] - with_idle).argmin(axis=1).astype(np.int64),
        )
        if named:
            self._by_cell = np.zeros(self.order, np.intp)
            self._by_cell[self._cell(points)] = np.arange(self.order)

    def _cell(self, y: Array) -> Array:
        """The number of the sector, or of the lattice's cell, that holds ``y``."""
        if self.psk and self.order > 4:
            return np.floor(np.angle(y) * (self.order / 2 / np.pi)).astype(np.intp) % self.order
        side = self.order if self.real else round(self.order**0.5)

        def along(value: Array) -> Array:
            if side == 2:
                return (value >= 0).astype(np.intp)
            return np.clip(value / (2 * self.distance) + side / 2, 0, side - 1).astype(np.intp)

        return along(y.real) if self.real else along(y.real) * side + along(y.imag)

    def nearest(self, y: Array) -> Array:
        """The index of the point nearest to each entry of NumPy ``y``."""
        if self.named:
            return self._by_cell.take(self._cell(y))
        from scipy.spatial import KDTree  # It is slow to import.

        return KDTree(plane(self.points)).query(plane(y))[1]
