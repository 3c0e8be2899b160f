"""The decision regions of a constellation, as the small tables that designs and solvers use."""

import numpy as np

from ..backends import Array, Namespace
from ..solvers.problem import LOOKUP_CELLS, LOOKUP_RADIUS, Regions


def _plane(z: Array) -> Array:
    return np.stack([z.real, z.imag], axis=-1)


class Geometry:
    """Each point's region has one side per axis: a half plane, or a line that it is pinned to.

    For PSK the sides are the upper (counter-clockwise) and the lower boundary. For QAM and PAM
    they lie across the real and the imaginary axis, and only those of outer coordinates can move.
    """

    def __init__(self, points: Array, psk: bool) -> None:
        self.psk, self.order = psk, len(points)
        self.real = not points.imag.any()
        self.axes = 1 if self.real else 2
        if psk and not self.real:
            turn = np.exp(1j * (np.pi / 2 - np.pi / self.order))
            normals = _plane(points[:, None] * [turn.conjugate(), turn])
            movable = np.ones((self.order, 2))
        else:
            coordinates = _plane(points)[:, : self.axes]
            normals = np.sign(coordinates)[:, :, None] * np.eye(self.axes)
            movable = np.isclose(np.abs(coordinates), coordinates.max()).astype(float)
        reach = np.einsum("psa,pa->ps", normals, _plane(points)[:, : self.axes])
        #: From a point to its nearest boundary.
        self.distance = float(reach.min())
        #: [P + 1, side]: each side's offset in units of that distance, and 0 for the idle symbol.
        self.levels = np.vstack([np.rint(reach / self.distance), np.zeros(self.axes)])
        #: The most boundaries that one symbol has.
        self.boundaries = self.axes if psk else 2 * self.axes

        # Parallel boundaries meet the same noise, so they share a right-hand side.
        nx, ny = normals[..., 0].ravel(), (0 if self.real else 1) * normals[..., -1].ravel()
        forms = np.stack([nx * nx, 2 * nx * ny, ny * ny], axis=1)
        _, first, line = np.unique(forms.round(9), return_index=True, return_inverse=True, axis=0)
        forms = np.where(np.abs(forms) < 1e-12, 0.0, forms)
        #: [N][3]: (C_xx, C_xy, C_yy) times this is nᵀ C n, for each of the N distinct directions.
        self.quadratic: list[list[float]] = forms[first].tolist()
        # Where upper and lower boundaries differ in their margin, the lower ones follow.
        lines = line.reshape(-1, self.axes) + len(first) * np.arange(self.axes)

        with_idle = np.append(points, 0)
        centres = (np.arange(LOOKUP_CELLS) + 0.5) * 2 * LOOKUP_RADIUS / LOOKUP_CELLS - LOOKUP_RADIUS
        cells = (centres[:, None] + 1j * centres).reshape(-1, 1)
        all_normals = np.concatenate([normals, np.eye(self.axes)[None]])
        self.regions = Regions(
            points=_plane(with_idle),
            normals=all_normals,
            edges=np.linalg.inv(all_normals).transpose(0, 2, 1).copy(),
            movable=np.vstack([movable, np.zeros(self.axes)]),
            levels=self.levels,
            lines=np.vstack([lines, np.zeros(self.axes)]).astype(np.int64),
            lookup=np.abs(cells - with_idle).argmin(axis=1).astype(np.int64),
        )

        self._by_cell = np.zeros(self.order, np.intp)
        self._by_cell[self._cell(points)] = np.arange(self.order)

    def regions_like(self, xp: Namespace, like: Array) -> Regions:
        return Regions(*[xp.asarray(table, like) for table in self.regions])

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
        return self._by_cell.take(self._cell(y))
