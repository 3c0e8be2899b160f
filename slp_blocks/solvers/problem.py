"""The one problem that every symbol-level design reduces to.

For each of B coherence blocks, with one channel and T symbol vectors each::

    minimise ‖x‖² + ridge ‖e‖²   subject to   nᵀ (E x + ridge e)_k = b + δ + u

for each side (normal n, offset b) of the region of each user k's symbol. The slack u is
non-negative on a movable side and 0 on a pinned one. δ is 0, unless there is a ``budget``: then
it is the largest δ ≥ 0, added on movable sides, at which ‖x‖² stays within the budget. The code
calls δ the ``lift``. With no ridge and no budget, this is the paper's problem (45) to (47).

A region has D sides: 2, or 1 for a real constellation. Row ``d * K + k`` of E is user k's axis d,
after its whitener, and x is the real parts followed by the imaginary parts.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..backends import Array, Namespace

SOLVED, INFEASIBLE, OFF_CONSTELLATION = 0, 1, 2

#: A symbol may lie this far from its point: well above single-precision rounding.
SYMBOL_TOLERANCE = 1e-4
#: ``lookup`` covers the square of this half width, which holds every constellation.
LOOKUP_RADIUS, LOOKUP_CELLS = 1.7, 64
#: An infeasible vector is solved again with this fraction of each user's gain added to the ridge.
BEST_EFFORT_RIDGE = 1e-2


class Regions(NamedTuple):
    """Tables over the P points of a constellation, followed by the idle symbol 0."""

    points: Array  #: [P + 1, 2]
    normals: Array  #: [P + 1, side, axis]
    edges: Array  #: [P + 1, side, axis], the direction in which only that side's slack grows
    movable: Array  #: [P + 1, side], 1.0 or 0.0
    levels: Array  #: [P + 1, side], the offset in units of its right-hand side
    lines: Array  #: [P + 1, side], the number of that right-hand side, modulo how many there are
    lookup: Array  #: [LOOKUP_CELLS²], the point nearest to each cell


class Problem(NamedTuple):
    """A batch of problems. Real arrays are float64."""

    h: Array  #: [B, K, M], complex
    whitener: Sequence[Array]  #: the entries xx, xy, yx and yy, each [B, K]
    sides: Array  #: [N, B, K], the distinct right-hand sides
    ridge: Array  #: [B]
    symbols: Array  #: [B, K, T], complex
    regions: Regions
    budget: Array | None = None  #: scalar

    def flatten(self) -> list[Array]:
        budget = [] if self.budget is None else [self.budget]
        return [self.h, *self.whitener, *self[2:5], *self.regions, *budget]

    @staticmethod
    def unflatten(arrays: list[Array]) -> "Problem":
        sides, ridge, symbols = arrays[5:8]
        regions, budget = Regions(*arrays[8:15]), arrays[15:]
        return Problem(arrays[0], arrays[1:5], sides, ridge, symbols, regions, *budget)


class Solution(NamedTuple):
    x: Array  #: [B, M, T], in the dtype of the symbols; 0 where one is off the constellation
    power: Array  #: ‖x‖², [B, T]
    lift: Array  #: δ, [B, T]
    status: Array  #: [B, T], int8
    tight: Array  #: [B, T, D K], the sides that hold x where it is


def layout(xp: Namespace, problem: Problem) -> list[tuple[tuple[Any, ...], Any]]:
    """The shape and dtype of each array of the problem's ``Solution``."""
    (blocks, _, length), (_, users, antennas) = problem.symbols.shape, problem.h.shape
    size = problem.regions.movable.shape[1] * users
    return [
        ((blocks, antennas, length), problem.symbols.dtype),
        ((blocks, length), xp.float64),
        ((blocks, length), xp.float64),
        ((blocks, length), xp.int8),
        ((blocks, length, size), xp.bool),
    ]


def real_channel(xp: Namespace, h: Array, whitener: Sequence[Array] | None, axes: int) -> Array:
    """E [B, axes K, 2 M] for ``h`` [B, K, M] after ``whitener``: all first rows come first."""
    _, users, antennas = h.shape
    re, im = [xp.astype(part, xp.float64)[:, None, :, None] for part in (xp.real(h), xp.imag(h))]
    if whitener is None:
        one = xp.ones_like(re[:, 0, :, 0, 0])
        whitener = one, 0 * one, 0 * one, one
    # The whitener's row (a, b) gives (a re + b im, b re - a im). XLA is slow to join large arrays.
    a, b = [xp.stack(list(whitener[column::2][:axes]), axis=1) for column in range(2)]
    rows = xp.stack([a, b], axis=3)[..., None] * re + xp.stack([b, -a], axis=3)[..., None] * im
    return xp.reshape(rows, (-1, axes * users, 2 * antennas))


def locate(xp: Namespace, symbols: Array, regions: Regions) -> tuple[Array, Array]:
    """Each symbol's row in the tables, and whether it really lies on that point."""
    re, im = xp.real(symbols), xp.imag(symbols)

    def cell(value: Array) -> Array:
        inside = xp.where(xp.abs(value) < LOOKUP_RADIUS - SYMBOL_TOLERANCE, value, 0.0)
        return xp.astype((inside + LOOKUP_RADIUS) * (LOOKUP_CELLS / 2 / LOOKUP_RADIUS), xp.int64)

    index = xp.take(regions.lookup, cell(re) * LOOKUP_CELLS + cell(im), axis=0)
    points = xp.astype(regions.points, re.dtype)
    re, im = re - xp.take(points[:, 0], index, axis=0), im - xp.take(points[:, 1], index, axis=0)
    return index, re * re + im * im <= SYMBOL_TOLERANCE**2
