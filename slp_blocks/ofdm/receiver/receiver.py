"""The receiver for an OFDM grid: each user sees its own grid, ``no`` and ``jam``, and no more."""

from functools import partial
from typing import Any

import numpy as np

from ...backends import Array, Namespace, namespace
from ...backends import numpy as host
from ...backends.matrix2 import Matrix2
from ...catalog import registry
from ...catalog.traits import PowerRule
from ...checks.arguments import real_dtype, require_finite
from ...checks.errors import choose
from ...interference.subcarriers import mirrored
from ...modulation.constellations import Constellation, geometry
from ...modulation.constellations import constellation as find_constellation
from ...receiving.blind.model import Model, Parameters, Pattern
from ...receiving.blind.operation import GradientFree, in_pieces
from ...receiving.blind.report import Observation, checked_design, equalized, observe, reported, total
from ...receiving.blind.search import SHORTEST
from .. import mirror
from ..resource_grid import ResourceGrid
from .learner import GridLearner
from .observation import on_pairs, with_mirror
from .phase import rotation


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
        self._model, self._grid, self._occupied = Model(self._design, geometry(points)), grid, grid.occupied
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
        xp, shape, dtype = namespace(y), tuple(y.shape[1:]), real_dtype(namespace(y), y)
        y, report, used, pilots = self._observe(xp, y, no, jam, active, pilots)
        unit = xp.where(report.level > 0, report.level, 1.0) if self._design.level_follows_noise else 1.0
        seen, scale = observe(xp, y, used, report, unit)
        if report.cross is not None:
            cross = report.cross.scaled(scale * mirrored(xp, scale))
            seen = seen._replace(cross=cross.map(lambda v: xp.astype(xp.stop_gradient(v), xp.float32)))
        seen = seen._replace(pilots=pilots)
        if self._in_bits:
            llr = self._learner.llr(xp, seen)
            return xp.reshape(xp.astype(llr, dtype), (-1, *shape[:-1], shape[-1] * llr.shape[-1]))
        phase, *found = self._learner.estimate(xp, seen)
        if pilots is not None:
            y = rotation(xp, -xp.astype(phase, dtype)).apply(*y)
        return tuple([xp.reshape(v, (-1, *shape)) for v in equalized(xp, y, report, used, scale, *found)])

    def _observe(
        self, xp: Namespace, y: Array, no: Array, jam: Array, active: Array, pilots: Array
    ) -> tuple:
        design, occupied, sizes = self._design, self._occupied, xp.shape(y)

        def by_user(values: Array) -> Array:
            rest = tuple(values.shape[3:])
            return xp.reshape(xp.broadcast_to(values, (*sizes[:3], *rest)), (-1, *rest))

        paired_jam = mirror.paired_jam(xp, design, self._mirror_pairs, jam, no, len(occupied))
        paired = paired_jam is not None
        jam, heard = paired_jam if paired else jam, self._heard[paired]
        if heard is not None:  # Whatever null subcarriers hold is ignored, NaN too.
            heard = xp.asarray(heard, y)
            y = xp.where(heard, y, xp.zeros_like(y))
            no = xp.where(heard, no, 1.0) if no.shape[4] > 1 else no
            if jam is not None and jam.shape[4] > 1:
                jam = xp.where(heard[:, None, None], jam, 0.0)
        finite, y = by_user(require_finite(xp, "y", y)), by_user(y)
        y = y if xp.is_eager() else xp.where(finite, y, xp.zeros_like(y))

        model, heard = self._model, xp.any(y != 0, axis=(1, 2), keepdims=True)
        if paired:
            parts, report = on_pairs(xp, y, no, jam, design, occupied, by_user)
        else:
            own = None if jam is None else jam[..., :2, :2]
            shape = xp.shape(no if own is None else no + own[..., 0, 0])
            report = reported(xp, design, model.geometry, no, own, shape, by_user)
            parts = xp.real(y), xp.imag(y)
        # LLRs need the ellipse, unless the symbols lie along one of its axes or it is whitened.
        # Symbols need it only for a stretched gain, which a jammer that is improper in time lacks.
        size = 0 if jam is None or design.real_only else jam.shape[-1]
        is_stretched = model.pattern is Pattern.MATCHED
        if self._in_bits and size == 4 and self._mirror_pairs is None:
            report = with_mirror(xp, report, no, jam, occupied, by_user)
        elif not (size and (is_stretched or not model.whitens) if self._in_bits else size == 2 and is_stretched):
            report = report._replace(shape=None)

        # A user that hears nothing has no data, nor has one with a bad value in compiled code.
        for good in () if xp.is_eager() else (finite, report.valid):
            heard = heard & xp.all(good, axis=(1, 2), keepdims=True)
        heard = heard if active is None else heard & by_user(active)
        used = heard & by_user(xp.asarray(self._grid.is_data[None], y))
        if paired or not self._has_pilots:  # The phase of a pair is that of neither subcarrier.
            return parts, report, used, None
        pilots = xp.astype(xp.asarray(self._grid.pilots if pilots is None else pilots, y), y.dtype)
        heard = heard & by_user(require_finite(xp, "pilots", pilots)[None])
        pilots = xp.where(heard, by_user(pilots[None]), xp.zeros_like(y))
        pilots = xp.real(pilots), xp.imag(pilots) * float(not design.real_only)
        return parts, report, used, tuple([xp.astype(part, xp.float32) for part in pilots])
