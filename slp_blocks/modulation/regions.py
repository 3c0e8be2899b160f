"""Where a symbol-level design may put a symbol, and which decision boundaries it must clear.

A point inside the constellation's convex hull is pinned. One on the hull may move along the outward
normals of the hull's edges that meet there, so that no distance between points shrinks. These are
the distance-preserving regions of Haqiqatnejad, Kayhan and Ottersten, "Constructive Interference
for Generic Constellations", IEEE Signal Process. Lett. 25(4), 2018. QAM and PAM are cases of them.
"""

from typing import NamedTuple

import numpy as np

from ..backends import Array

#: Lengths and angles below this fraction are rounding, of points that came in single precision.
NEGLIGIBLE = 1e-6


class Shape(NamedTuple):
    """The regions of P points. Each has two sides, and directions are complex numbers of size 1."""

    normals: Array  #: [P, 2], pointing into the region
    movable: Array  #: [P, 2], false where the point is pinned to that side
    boundary_normals: Array  #: [n], of all decision boundaries
    boundary_distances: Array  #: [n], from each of these to its points
    most_boundaries: int  #: that any one point has


def dot(a: Array, b: Array) -> Array:
    return a.real * b.real + a.imag * b.imag


def is_psk(points: Array) -> bool:
    """Whether the points are spread evenly over a circle, in any order and at any angle."""
    relative = points / (points[0] or np.inf)
    return bool(np.abs(relative ** len(points) - 1).max() < NEGLIGIBLE * len(points))


def _of_psk(points: Array) -> Shape:
    """The sides are the upper (counter-clockwise) and the lower decision boundary."""
    half_angle = np.pi / len(points)
    turn = np.exp(1j * (np.pi / 2 - half_angle))
    normals = (points / np.abs(points))[:, None] * [turn.conjugate(), turn]
    distances = np.full(normals.size, np.abs(points).mean() * np.sin(half_angle))
    return Shape(normals, np.ones(normals.shape, bool), normals.ravel(), distances, 2)


def _on_a_line(points: Array, direction: complex) -> Shape:
    """Only the two ends may move, and only along the line."""
    along = dot(points, direction)
    movable = np.zeros((len(points), 2), bool)
    movable[[along.argmin(), along.argmax()], 0] = True
    normals = np.tile([direction, 1j * direction], (len(points), 1))
    normals[along.argmin(), 0] *= -1
    distances = np.diff(np.sort(along)) / 2
    return Shape(normals, movable, direction + 0 * distances, distances, min(len(points) - 1, 2))


def _hull_normals(points: Array) -> tuple[Array, Array]:
    from scipy.spatial import ConvexHull  # It is slow to import.

    a, b, offset = ConvexHull(np.c_[points.real, points.imag]).equations.T
    outward = a + 1j * b
    touches = dot(points[:, None], outward) + offset > -NEGLIGIBLE * np.abs(points).max()
    normals, movable = np.tile([1, 1j], (len(points), 1)), np.zeros((len(points), 2), bool)
    for index in np.flatnonzero(touches.any(axis=1)):
        edges = outward[touches[index]]
        angles = np.angle(edges / edges[0])
        first, last = edges[angles.argmin()], edges[angles.argmax()]
        if np.ptp(angles) < 100 * NEGLIGIBLE:  # The point lies within an edge.
            normals[index], movable[index] = (first, 1j * first), (True, False)
        else:  # The region is the wedge between the two normals.
            normals[index], movable[index] = (1j * first, -1j * last), (True, True)
    return normals, movable


def _decision_boundaries(points: Array) -> tuple[Array, Array, int]:
    from scipy.spatial import Voronoi

    cells = Voronoi(np.c_[points.real, points.imag])
    ends = np.array(cells.ridge_vertices)
    lengths = np.linalg.norm(cells.vertices[ends[:, 0]] - cells.vertices[ends[:, 1]], axis=1)
    # Cells that meet only in a corner, as QAM's do across a diagonal, share no boundary.
    pairs = cells.ridge_points[(ends < 0).any(axis=1) | (lengths > NEGLIGIBLE * abs(points).max())]
    steps = points[pairs[:, 0]] - points[pairs[:, 1]]
    return steps / np.abs(steps), np.abs(steps) / 2, int(np.bincount(pairs.ravel()).max())


def _tidied(points: Array, shape: Shape) -> Shape:
    """With the side across the real axis first, and pinned sides' normals pointing outward."""
    first_is_flatter = abs(shape.normals[:, :1].real) < abs(shape.normals[:, 1:].real)
    normals, movable = [np.where(first_is_flatter, v[:, ::-1], v) for v in shape[:2]]
    normals = np.where(~movable & (dot(normals, points[:, None]) < 0), -normals, normals)
    # 0 is also what an idle user and a pilot's place hold, so it stays where it is.
    return shape._replace(normals=normals, movable=movable & (points != 0)[:, None])


def shape(points: Array) -> Shape:
    """The regions and the decision boundaries of the complex ``points`` [P]."""
    if len(points) > 2 and is_psk(points):
        return _of_psk(points)
    steps = points - points[0]
    direction = steps[abs(steps).argmax()] / abs(steps).max() if points.imag.any() else 1 + 0j
    if abs(dot(steps, 1j * direction)).max() < 100 * NEGLIGIBLE * abs(steps).max():
        return _tidied(points, _on_a_line(points, direction))
    return _tidied(points, Shape(*_hull_normals(points), *_decision_boundaries(points)))
