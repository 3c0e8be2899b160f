"""The users' constellations as a precoder needs them: one for all users, or one for each.

The solvers know a single table of regions, and find a symbol in it by its place in a fixed square.
That suits a named constellation as it is. Any other points, and the constellations of a mixed list,
are joined into one table here, and each symbol is replaced by a code that lies in that square.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..backends import Array, Namespace
from ..backends.matrix2 import Matrix2
from ..solvers.problem import SYMBOL_TOLERANCE, Regions, locate
from .geometry import CELLS, Geometry, plane

#: How many directions are tried, to find one along which a constellation's points lie far apart.
DIRECTIONS = 97
#: Orders of 256 numbers, one for each user, from which random symbols are taken.
_SHUFFLED = np.random.default_rng(0).permuted(np.tile(np.arange(256), (1024, 1)), axis=1)


def _on_two_axes(regions: Regions) -> Regions:
    """A real constellation's tables, with a second side that is pinned to 0."""
    if regions.movable.shape[1] == 2:
        return regions
    normals = np.tile(np.eye(2), (len(regions.points), 1, 1))
    normals[:, :1, :1] = regions.normals
    movable, levels, lines = [np.hstack([table, 0 * table]) for table in regions[3:6]]
    return Regions(regions.points, normals, normals, movable, levels, lines, regions.lookup)


def moments(xp: Namespace, points: Array) -> tuple[Array, Matrix2]:
    """The mean of complex ``points`` [..., P], and the covariance of their (Re, Im)."""
    mean = xp.mean(points, axis=-1)
    re, im = xp.real(points - mean[..., None]), xp.imag(points - mean[..., None])
    xx, xy, yy = [xp.mean(product, axis=-1) for product in (re * re, re * im, im * im)]
    return mean, Matrix2(xx, xy, xy, yy)


class _Search:
    """Finds symbols among the ``geometries``' points by bisection, along a direction for each."""

    def __init__(self, geometries: Sequence[Geometry], own: Array) -> None:
        turns = np.exp(-1j * np.pi * np.arange(DIRECTIONS) / DIRECTIONS)
        self._size = max(g.order for g in geometries)
        best, borders, rows, start = [], [], [], 0
        for g in geometries:
            gaps = np.diff(np.sort((turns[:, None] * g.points).real), axis=1).min(axis=1)
            best.append(turns[gaps.argmax()])
            along = (best[-1] * g.points).real
            order, padding = along.argsort(), self._size - g.order
            between = (along[order][1:] + along[order][:-1]) / 2
            borders.append(np.concatenate([[-np.inf], between, [np.inf] * padding]))
            rows.append(start + np.pad(order, (0, padding)))
            start += g.order + 1
        self._tables = (
            np.array(best)[own, None],
            self._size * own[:, None],
            np.ravel(borders),
            np.ravel(rows),
        )

    def __call__(self, xp: Namespace, s: Array) -> Array:
        """The row of the point that each of ``s`` [..., K, T] is, if it is any."""
        turn, first, borders, rows = [xp.asarray(table, s) for table in self._tables]
        along = xp.real(s * turn)
        place, step = first + xp.astype(along < -np.inf, xp.int64), self._size // 2
        while step:
            beyond = along >= xp.take(borders, place + step, axis=0)
            place, step = place + step * xp.astype(beyond, xp.int64), step // 2
        return xp.take(rows, place, axis=0)


class Alphabets:
    """For the ``geometries`` of the K users, or for one that all share."""

    def __init__(self, geometries: Sequence[Geometry], name: str) -> None:
        self.name, self._geometries = name, list(geometries)
        distinct = list(dict.fromkeys(geometries))
        own = np.array([distinct.index(g) for g in geometries])
        #: Whether all users share a named constellation, which the kernels take as it is.
        self.standard = len(distinct) == 1 and distinct[0].named
        self.psk, self.real = all(g.psk for g in distinct), all(g.real for g in distinct)
        self.any_real, self.axes = any(g.real for g in distinct), 1 if self.real else 2
        #: As in ``Geometry``, with the directions of one constellation after those of another.
        self.quadratic = [form for g in distinct for form in g.quadratic]
        self._firsts = np.cumsum([0] + [len(g.quadratic) for g in distinct])
        self.regions = distinct[0].regions if len(distinct) == 1 else self._joined(distinct)

        # [N, K]: PSK's level is the mean over its own directions, and any other's the largest.
        self._weights = np.zeros((2, len(self.quadratic), 1, len(own)))
        for user, g in enumerate(geometries):
            rows = slice(*self._firsts[own[user] : own[user] + 2])
            self._weights[int(g.psk), rows, 0, user] = (
                1 / len(g.quadratic) if g.psk else g.closeness
            )
        if not self.standard:
            self._search = _Search(distinct, own)
            self._idle = np.cumsum([g.order + 1 for g in distinct])[own, None] - 1
            self._sizes = np.array([[np.abs(g.points).max()] for g in geometries])
            # Repeating the points leaves their moments as they are.
            most = max(g.order for g in distinct)
            self._points = np.array([np.resize(g.points, most) for g in geometries])

    def _joined(self, distinct: list[Geometry]) -> Regions:
        parts = []
        for g, first in zip(distinct, self._firsts, strict=False):
            regions = g.regions if self.real else _on_two_axes(g.regions)
            lower = len(self.quadratic) * np.arange(self.axes)
            parts.append(regions._replace(lines=regions.lines % len(g.quadratic) + first + lower))
        joined = Regions(*[np.concatenate(tables) for tables in zip(*parts, strict=True)])
        if len(joined.points) > len(CELLS):
            raise ValueError(
                f"constellation lists {len(joined.points) - len(parts)} different points, but the "
                f"solvers have room for about {len(CELLS)}. Let more users share a constellation."
            )
        return joined

    def twice(self) -> "Alphabets":
        """For mirror pairs, on which each user appears twice."""
        return self if len(self._geometries) == 1 else Alphabets(self._geometries * 2, self.name)

    def each(self, attribute: str) -> Any:
        """An attribute of ``Geometry``: its value if all users share that, else an array [K]."""
        values = [getattr(g, attribute) for g in self._geometries]
        return values[0] if all(v == values[0] for v in values) else np.array(values)

    def _all_points(self, xp: Namespace, like: Array) -> Array:
        return xp.asarray(self._geometries[0].points[None] if self.standard else self._points, like)

    def moments(self, xp: Namespace, like: Array) -> tuple[Array, Matrix2]:
        """The mean and the covariance of each user's symbols, [K] or [1]."""
        return moments(xp, self._all_points(xp, like))

    def random_symbols(self, xp: Namespace, users: int, count: int, like: Array) -> Array:
        """[K, count], always the same. Of 256, each user's points take equal shares."""
        points = self._all_points(xp, like)
        rows, size = np.arange(users)[:, None], points.shape[1]
        index = _SHUFFLED[rows % len(_SHUFFLED), np.arange(count)] * size // 256
        index = index + (rows * size if points.shape[0] > 1 else 0)
        return xp.take(xp.reshape(points, (-1,)), xp.asarray(index, like), axis=0)

    def level(self, xp: Namespace, sides: Array) -> Array:
        """The distance [B, K] of a point from its nearest boundary, for ``sides`` [N, B, K]."""
        if self.standard:
            return xp.mean(sides, axis=0) if self.psk else xp.max(sides, axis=0)
        if sides.shape[0] == 2 * len(self.quadratic):  # PSK's upper and lower boundaries.
            sides = (sides[: len(self.quadratic)] + sides[len(self.quadratic) :]) / 2
        weights = xp.asarray(self._weights, sides)
        return xp.max(weights[0] * sides, axis=0) + xp.sum(weights[1] * sides, axis=0)

    def regions_like(self, xp: Namespace, like: Array) -> Regions:
        return Regions(*[xp.asarray(table, like) for table in self.regions])

    def locate(self, xp: Namespace, s: Array) -> tuple[Array, Array]:
        """The row in ``regions`` of each of ``s`` [..., K, T], and whether it is that point."""
        s = xp.stop_gradient(s)
        if self.standard:
            return locate(xp, s, self.regions_like(xp, s))
        s = xp.astype(s, xp.complex128)
        rows = xp.where(s == 0, xp.asarray(self._idle, s), self._search(xp, s))
        nearest = xp.take(xp.asarray(self.regions.points @ [1, 1j], s), rows, axis=0)
        return rows, xp.abs(s - nearest) <= SYMBOL_TOLERANCE * xp.asarray(self._sizes, s)

    def for_solver(self, xp: Namespace, s: Array) -> tuple[Array, Regions]:
        """The symbols, or their codes, with the regions in which a solver finds them."""
        if self.standard:
            return s, self.regions_like(xp, s)
        count, (rows, known) = len(self.regions.points), self.locate(xp, s)
        codes = xp.take(xp.astype(xp.asarray(CELLS[:count], s), s.dtype), rows, axis=0)
        lookup = np.minimum(np.arange(len(CELLS)), count - 1)
        coded = self.regions._replace(points=plane(CELLS[:count]), lookup=lookup)
        # 0 is the corner of four cells, and so no code.
        return xp.where(known, codes, xp.zeros_like(codes)), Regions(
            *[xp.asarray(table, s) for table in coded]
        )


class TrainedAlphabets(Alphabets):
    """The present ``points`` [P] of a trained constellation. Only linear designs can use these."""

    def __init__(self, xp: Namespace, first: Alphabets, points: Array) -> None:
        vars(self).update(vars(first), standard=False, name="trained")
        points = xp.astype(points, xp.complex128)
        # A design that was made for real points serves only the real axis.
        self._now = xp.astype(xp.real(points), xp.complex128) if self.real else points

    def twice(self) -> "Alphabets":
        return self

    def _all_points(self, xp: Namespace, like: Array) -> Array:
        return self._now[None]

    def locate(self, xp: Namespace, s: Array) -> tuple[Array, Array]:
        points = xp.stop_gradient(self._now)
        closeness = -xp.abs(xp.astype(xp.stop_gradient(s), xp.complex128)[..., None] - points)
        near = xp.max(closeness, axis=-1) >= -SYMBOL_TOLERANCE * xp.max(xp.abs(points), axis=0)
        return xp.argmax(closeness, axis=-1), near | (s == 0)
