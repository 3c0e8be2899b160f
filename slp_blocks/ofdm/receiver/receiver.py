"""The receiver for an OFDM grid: each user sees its own grid, ``no`` and ``jam``, and no more."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...backends import Array, Namespace, namespace
from ...backends import numpy as host
from ...backends.matrix2 import rotation
from ...catalog import registry
from ...checks.arguments import real_dtype, require_finite
from ...checks.errors import choose
from ...interference.subcarriers import mirrored
from ...modulation.constellations import Constellation, geometry
from ...modulation.constellations import constellation as find_constellation
from ...receiving.blind.components import Vector
from ...receiving.blind.model import Model, Pattern
from ...receiving.blind.report import Report, checked_design, equalized, observe, reported
from ...receiving.blind.search import SHORTEST
from .. import mirror
from ..resource_grid import ResourceGrid
from .learner import GridLearner
from .observation import on_pairs, with_mirror


class GridReceiver:
    """Undoes what ``GridPrecoder`` and the channel did, for pilots of either kind or none.

    ``output`` is ``"symbol"`` or ``"bit"``. ``mirror_pairs`` is that of the precoder.
    """

    def __init__(
        self,
        design: str,
        constellation: str | Constellation,
        grid: ResourceGrid,
        output: str = "symbol",
        mirror_pairs: bool | None = None,
    ) -> None:
        points = find_constellation(constellation)
        self._design = checked_design(design, points)
        self._model = Model(self._design, geometry(points))
        self._grid, self._occupied = grid, grid.occupied
        self._in_bits = choose("output", output, ("symbol", "bit")) == "bit"
        self._mirror_pairs = mirror.check_choice(self._design, mirror_pairs)
        fewest = int(grid.is_data.sum(axis=(2, 3)).min())
        if fewest < SHORTEST:
            raise ValueError(
                f"resource_grid gives a user {fewest} data elements, but its gain is learned from "
                f"at least {SHORTEST}. Use a larger grid, or apply the precoder's rx."
            )
        rows = np.flatnonzero(grid.is_pilot.any(axis=(0, 1, 3)))
        self._has_pilots = len(rows) > 0
        # Mirror pairs listen on a guard that lies opposite an occupied subcarrier.
        heard = self._occupied, self._occupied | mirrored(host, self._occupied)
        self._heard = [None if mask.all() else mask for mask in heard]
        self._learner = GridLearner(self._model, rows, self._in_bits)

    def __call__(
        self, y: Array, no: Array, jam: Array = None, active: Array = None, pilots: Array = None
    ) -> Any:
        """``s_hat`` and ``no_eff`` [B, G, K, S, N], or the LLRs [B, G, K, S, N * bits].

        ``y`` is [B, G, K, S, N]. ``no`` in float64 and the boolean ``active`` are shaped like it,
        and so is ``jam`` before its [2, 2] or [4, 4]. Any of their axes may be 1. ``pilots``
        [G, K, S, N] takes the place of the grid's. Elements without data get 0 and 1e6, or 0.
        """
        registry.refuse_whitening(self._design.name)
        xp, sizes = namespace(y), namespace(y).shape(y)
        shape, dtype = (-1, *y.shape[1:]), real_dtype(xp, y)

        def by_user(values: Array) -> Array:
            rest = tuple(values.shape[3:])
            return xp.reshape(xp.broadcast_to(values, (*sizes[:3], *rest)), (-1, *rest))

        paired_jam = mirror.paired_jam(xp, self._design, self._mirror_pairs, jam, no, y.shape[4])
        paired = paired_jam is not None
        y, no, jam = _without_nulls(xp, self._heard[paired], y, no, paired_jam if paired else jam)
        finite, y = by_user(require_finite(xp, "y", y)), by_user(y)
        y = y if xp.is_eager() else xp.where(finite, y, xp.zeros_like(y))
        if paired:
            parts, report = on_pairs(xp, y, no, jam, self._design, self._occupied, by_user)
        else:
            parts, report = (xp.real(y), xp.imag(y)), self._report(xp, no, jam, by_user)

        # A user that hears nothing has no data, nor has one with a bad value in compiled code.
        heard = xp.any(y != 0, axis=(1, 2), keepdims=True)
        for good in () if xp.is_eager() else (finite, report.valid):
            heard = heard & xp.all(good, axis=(1, 2), keepdims=True)
        heard = heard if active is None else heard & by_user(active)
        used = heard & by_user(xp.asarray(self._grid.is_data[None], y))
        seen, scale = observe(xp, parts, used, report, self._design.level_follows_noise)
        if self._has_pilots and not paired:  # The phase of a pair is that of neither subcarrier.
            seen = seen._replace(pilots=self._pilots(xp, pilots, heard, by_user))

        if self._in_bits:
            llr = xp.astype(self._learner.llr(xp, seen), dtype)
            return xp.reshape(llr, (*shape[:-1], shape[-1] * llr.shape[-1]))
        phase, gain, variance = self._learner.estimate(xp, seen)
        parts = rotation(xp, -xp.astype(phase, dtype)).apply(*parts) if seen.pilots else parts
        s_hat, no_eff = equalized(xp, parts, report, used, scale, gain, variance)
        return xp.reshape(s_hat, shape), xp.reshape(no_eff, shape)

    def _report(self, xp: Namespace, no: Array, jam: Array, by_user: Callable) -> Report:
        """Element by element, with the ellipse and the mirror only where they are of use."""
        model, own = self._model, None if jam is None else jam[..., :2, :2]
        sizes = xp.shape(no if own is None else no + own[..., 0, 0])
        report = reported(xp, model.design, model.geometry, no, own, sizes, by_user)
        size = 0 if jam is None or model.design.real_only else jam.shape[-1]
        if self._in_bits and size == 4 and self._mirror_pairs is None:
            return with_mirror(xp, report, no, jam, self._occupied, by_user)
        # A jammer that is improper in time is circular on each subcarrier, and stretches no gain.
        is_stretched = size == 2 and model.pattern is not Pattern.NONE
        has_ellipse = size > 0 and self._in_bits and not model.whitens
        return report if is_stretched or has_ellipse else report._replace(shape=None)

    def _pilots(self, xp: Namespace, pilots: Array, heard: Array, by_user: Callable) -> Vector:
        pilots = xp.asarray(self._grid.pilots if pilots is None else pilots, heard)
        heard = heard & by_user(require_finite(xp, "pilots", pilots)[None])
        parts = [xp.astype(part, xp.float32)[None] for part in (xp.real(pilots), xp.imag(pilots))]
        re, im = [xp.where(heard, by_user(part), 0.0) for part in parts]
        return re, im * float(not self._design.real_only)


def _without_nulls(xp: Namespace, heard: Array, y: Array, no: Array, jam: Array) -> list[Array]:
    """Whatever the subcarriers that are not ``heard`` hold is ignored, NaN too."""
    if heard is None:
        return [y, no, jam]
    heard = xp.asarray(heard, y)
    no = xp.where(heard, no, 1.0) if no.shape[4] > 1 else no
    if jam is not None and jam.shape[4] > 1:
        jam = xp.where(heard[:, None, None], jam, 0.0)
    return [xp.where(heard, y, xp.zeros_like(y)), no, jam]
