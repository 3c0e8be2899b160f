"""A constellation with overshoot, as the components of a Gaussian mixture.

A point on the constellation's hull has up to two outward edges, along which a symbol-level design
may move it. There is one component for each point and each subset of its edges that overshoots.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...modulation.geometry import Geometry

#: One array for each coordinate.
Vector = tuple[Array, ...]


class Components(NamedTuple):
    """Each array has the C components on its first axis."""

    point: Vector
    edges: list[Vector]  #: the unit vector of each edge that overshoots, and 0 for one that is met
    passed: Array  #: how many of the point's edges overshoot
    met: Array  #: how many do not
    label: Array  #: the index of the point, whose binary digits are its bits

    def weights(self, share: Array) -> Array:
        """P(component | point), where each edge overshoots by itself with the chance ``share``."""
        return (
            (share + 1e-6) ** self.passed * (1 + 1e-6 - share) ** self.met if self.edges else None
        )


class Table:
    """The components in the plane or, with one of ``dimensions``, along one axis."""

    def __init__(self, geometry: Geometry, overshoots: bool, dimensions: int) -> None:
        points, edges = geometry.points, edges_of(geometry) * overshoots
        bits = np.arange(geometry.order)[:, None] >> np.arange(geometry.order.bit_length() - 1) & 1
        bits = bits[:, ::-1]
        if dimensions < geometry.axes:  # QAM's even bits choose the real part.
            row = np.isclose(points.imag, points.imag.max())
            points, bits = points[row].real + 0j, bits[row, ::2]
            edges = edges[row].sum(axis=1, keepdims=True).real.round() + 0j
        edges = edges[:, : min(dimensions, geometry.axes) * overshoots]

        rows = []
        for label, (point, own) in enumerate(zip(points, edges, strict=True)):
            for taken in product(*[(0j, edge) if edge else (0j,) for edge in own]):
                passed = np.count_nonzero(taken)
                parts = [part for v in (point, *taken) for part in (v.real, v.imag)[:dimensions]]
                rows.append([passed, np.count_nonzero(own) - passed, label, *parts])
        self._columns, self._dimensions, self.size = np.array(rows).T, dimensions, len(rows)
        self.points, labels = len(points), self._columns[2].astype(int)
        #: [2 bits, C]: whether each of a component's bits is 1, and then whether it is 0.
        self.bits = np.hstack([bits[labels], 1 - bits[labels]]).T.astype(np.float32)
        #: [C, C]: whether two components belong to one point.
        self.same_point = (labels[:, None] == labels).astype(float)

    def like(self, xp: Namespace, array: Array, index: Array = None) -> Components:
        """On two new first axes of ``array``, or the components ``index`` in its place."""
        columns = xp.astype(xp.asarray(self._columns, array), array.dtype)
        if index is None:
            columns = xp.reshape(columns, (-1, self.size, *[1] * (len(array.shape) + 1)))
        else:
            columns = xp.take(columns, index, axis=1)
        passed, met, label, *parts = [columns[n] for n in range(len(self._columns))]
        step = self._dimensions
        point, *edges = [tuple(parts[n : n + step]) for n in range(0, len(parts), step)]
        return Components(point, edges, passed, met, label)


def edges_of(geometry: Geometry) -> Array:
    """Each point's outward edges [P, 2] as complex unit vectors, with 0 where there is none."""
    regions, axes = geometry.regions, geometry.axes
    vectors = regions.edges @ np.array([1, 1j])[:axes]
    edges = np.zeros((geometry.order, 2), complex)
    edges[:, :axes] = (vectors / np.abs(vectors) * regions.movable)[:-1]
    return edges
