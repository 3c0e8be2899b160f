"""A constellation with overshoot, as the components of a Gaussian mixture.

A point on the constellation's hull has up to two outward edges, along which a symbol-level design
may move it. There is one component for each point and each subset of its edges that overshoots.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...modulation.geometry import Geometry


class Components(NamedTuple):
    """Each entry is [..., C], for C components."""

    x: Array  #: the nominal point
    y: Array
    first_x: Array  #: the unit vector of the first edge if that overshoots, else 0
    first_y: Array
    second_x: Array
    second_y: Array
    passed: Array  #: how many of the point's edges overshoot
    met: Array  #: how many do not
    label: Array  #: the index of the point, whose binary digits are its bits

    def like(self, xp: Namespace, array: Array) -> "Components":
        """On the device and in the precision of ``array``."""
        return Components(*[xp.astype(xp.asarray(entry, array), array.dtype) for entry in self])


def components(points: Array, edges: Array) -> Components:
    """For complex ``points`` [P] and their outward ``edges`` [P, 2], with 0 where there is none."""
    rows = []
    for label, (point, pair) in enumerate(zip(points, edges, strict=True)):
        for first, second in product(*[(0j, edge) if edge else (0j,) for edge in pair]):
            passed = np.count_nonzero([first, second])
            parts = [part for value in (point, first, second) for part in (value.real, value.imag)]
            rows.append([*parts, passed, np.count_nonzero(pair) - passed, label])
    return Components(*np.array(rows, float).T)


def edges_of(geometry: Geometry) -> Array:
    """Each point's outward edges [P, 2] as complex unit vectors, with 0 where there is none."""
    regions, axes = geometry.regions, geometry.axes
    vectors, edges = (
        regions.edges @ np.array([1, 1j])[:axes],
        np.zeros((geometry.order, 2), complex),
    )
    edges[:, :axes] = (vectors / np.abs(vectors) * regions.movable)[:-1]
    return edges


def of_plane(geometry: Geometry, overshoots: bool) -> Components:
    """The whole constellation. Without ``overshoots`` each point is one component."""
    return components(geometry.points, edges_of(geometry) * overshoots)


def of_axis(geometry: Geometry, overshoots: bool) -> Components:
    """The real parts of QPSK, QAM or PAM, whose two axes are alike and independent."""
    levels = np.unique(geometry.regions.points[:-1, 0].round(12)) + 0j
    edges = np.zeros((len(levels), 2), complex)
    edges[[0, -1], 0] = -1, 1
    return components(levels, edges * overshoots)
