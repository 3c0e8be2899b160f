"""The receiver for an OFDM grid: each user sees its own grid, ``no`` and ``jam``, and no more."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...backends import Array, Namespace, namespace
from ...backends import numpy as host
from ...backends.matrix2 import Matrix2
from ...catalog import registry
from ...checks.arguments import real_dtype, require_finite
from ...checks.errors import choose
from ...interference.noise import MIN_NO_EFF, UNHEARD_NO_EFF, complex_variance
from ...interference.subcarriers import mirrored
from ...modulation.constellations import Constellation, geometry
from ...receiving.blind.gradient_free import GradientFree
from ...receiving.blind.report import checked_pair
from ...receiving.blind.search import SHORTEST
from .. import mirror
from ..resource_grid import ResourceGrid
from . import report
from .fit import GridFit
from .model import Observation, Parameters, equalize

#: NumPy takes about this many elements at a time, whose arrays then stay in the processor's cache.
CHUNK = 2**15
#: How many arrays each entry of an ``Observation`` has.
_WIDTHS = 2, 1, 2, 2, 4, 4, 4, 4


def _flattened(xp: Namespace, seen: Observation) -> list[Array]:
    """As the float32 arrays that an operation takes. A scalar stands for None."""
    arrays, nothing = [], xp.sum(seen.is_data[:1, :1, :1])
    for entry, width in zip(seen, _WIDTHS, strict=True):
        arrays += [nothing] * width if entry is None else [entry] if width == 1 else list(entry)
    return [xp.astype(values, xp.float32) for values in arrays]


def _restored(arrays: list[Array]) -> Observation:
    entries: list[Any] = []
    for width in _WIDTHS:
        part, arrays = arrays[:width], arrays[width:]
        entry = part[0] if width == 1 else tuple(part) if width == 2 else Matrix2(*part)
        entries.append(entry if len(part[0].shape) else None)
    return Observation(*entries)


def _in_chunks(function: Callable, xp: Namespace, arrays: list[Array]) -> list[Array]:
    """``function(xp, arrays)``, which treats each user on its own."""
    if xp is not host or len(arrays[0]) < 2:
        return list(function(xp, arrays))
    step = max(1, CHUNK // arrays[0][0].size)
    parts = [
        function(xp, [values[n : n + step] if values.ndim else values for values in arrays])
        for n in range(0, len(arrays[0]), step)
    ]
    return [np.concatenate(part) for part in zip(*parts, strict=True)]


def _estimate(fit: GridFit, xp: Namespace, arrays: list[Array]) -> list[Array]:
    seen, zeros = _restored(arrays), xp.zeros_like(arrays[0])
    # A user without data has no estimate, and 1/2 is a harmless value for every parameter.
    has_data = xp.any(seen.is_data > 0, axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        found = fit(xp, seen)[0]
    return [xp.astype(xp.where(has_data, values, 0.5) + zeros, xp.float64) for values in found]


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
        self._design, points = checked_pair(design, constellation)
        self._geometry, self._grid, self._occupied = geometry(points), grid, grid.occupied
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
        self._fit = GridFit(self._design.criterion, self._design.real_only, self._geometry, rows)
        estimate = partial(_in_chunks, partial(_estimate, self._fit))
        self._estimate = GradientFree(estimate, len(Parameters._fields))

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
        seen = self._observe(xp, y, no, jam, active, pilots)
        arrays = _flattened(xp, seen)
        estimates = self._estimate(xp, arrays)
        estimates = [*estimates[:-3], *[values[:, :1, :1] for values in estimates[-3:]]]
        if self._in_bits:
            (llr,) = _in_chunks(
                self._llr, xp, [xp.astype(v, xp.float32) for v in estimates] + arrays
            )
            return xp.reshape(xp.astype(llr, dtype), (-1, *shape[:-1], shape[-1] * llr.shape[-1]))

        found = Parameters(*[xp.astype(values, dtype) for values in estimates])
        if (
            seen.shape is not None
        ):  # A circular demapper takes the mean gain, and the rest for noise.
            rest = found.gain * found.stretch * seen.shape.trace() / 2
            noise = found.noise + rest * rest / 2
            found = found._replace(gain=found.gain - rest, noise=noise, across=noise)
        equalized = equalize(xp, seen._replace(ellipse=None), found)
        no_eff = complex_variance(equalized.noise, self._geometry.real)
        s_hat = xp.complex(*[part * seen.is_data for part in equalized.w])
        no_eff = xp.where(
            seen.is_data > 0, xp.clip(no_eff, MIN_NO_EFF, UNHEARD_NO_EFF), UNHEARD_NO_EFF
        )
        return xp.reshape(s_hat, (-1, *shape)), xp.reshape(no_eff, (-1, *shape))

    def _llr(self, xp: Namespace, arrays: list[Array]) -> list[Array]:
        count = len(Parameters._fields)
        found, seen = Parameters(*arrays[:count]), _restored(arrays[count:])
        llr = self._fit.likelihood.llr(xp, equalize(xp, seen, found), found) * seen.is_data
        return [xp.permute_dims(llr, (1, 2, 3, 0))]

    def _observe(
        self, xp: Namespace, y: Array, no: Array, jam: Array, active: Array, pilots: Array
    ) -> Observation:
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

        if paired:
            reported = report.on_pairs(xp, y, no, jam, design, occupied, by_user)
        else:
            reported = report.on_elements(xp, y, no, jam, design, self._geometry, by_user)
        # LLRs need the ellipse, unless the symbols lie along one of its axes. Symbols need it only
        # where the gain is stretched, which a jammer that is improper in time does not cause.
        size = 0 if jam is None or design.real_only else jam.shape[-1]
        uses_ellipse = size > 0 if self._in_bits else size == 2 and reported.shape is not None
        if uses_ellipse and size == 4 and self._mirror_pairs is None:
            reported = report.with_mirror(xp, reported, no, jam, occupied, by_user)

        # A user that hears nothing has no data, nor has one with a bad value in compiled code.
        used = xp.any(y != 0, axis=(1, 2), keepdims=True)
        for good in () if xp.is_eager() else (finite, reported.valid):
            used = used & xp.all(good, axis=(1, 2), keepdims=True)
        used = used if active is None else used & by_user(active)
        is_data = used & by_user(xp.asarray(self._grid.is_data[None], y))
        follows_noise = design.criterion.level_follows_noise
        seen = report.observe(xp, reported, is_data, follows_noise, self._geometry.real)
        if not uses_ellipse:
            seen = seen._replace(ellipse=None, shape=None)
        if paired or not self._has_pilots:  # The phase of a pair is that of neither subcarrier.
            return seen
        pilots = xp.astype(xp.asarray(self._grid.pilots if pilots is None else pilots, y), y.dtype)
        used = used & by_user(require_finite(xp, "pilots", pilots)[None])
        pilots = xp.where(used, by_user(pilots[None]), xp.zeros_like(y))
        return seen._replace(
            pilots=(xp.real(pilots), xp.imag(pilots) * float(not design.real_only))
        )
