"""A stored array as a sequence of channel draws, read a few at a time."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..backends import Array
from ..checks import limits
from ..checks.arguments import count
from ..checks.errors import choose
from .axes import ROLES, roles
from .formats.entries import Box, Stored

NORMALIZATIONS = ("none", "user", "draw")
#: Entries read at once.
PIECE = 2**21
#: The same for a pool, whose few positions in use lie all over the file.
POOL_PIECE = 2**17
#: Reading so many entries that are not needed costs less than a second read.
GAP = 2**14


def _boxes(shape: Sequence[int], start: int, stop: int) -> Iterator[Box]:
    """Boxes that cover the entries ``start`` to ``stop`` of a C-ordered array, in order."""
    if not shape:
        yield ()
        return
    inner = math.prod(shape[1:])
    while start < stop:
        index, offset = divmod(start, inner)
        rows = 0 if offset else (stop - start) // inner
        end = min(inner, stop - index * inner)
        for rest in _boxes(shape[1:], offset, end):
            yield (slice(index, index + max(rows, 1)), *rest)
        start = (index + rows) * inner if rows else index * inner + end


def normalized(h: Array, normalize: str, used: Array = None) -> Array:
    """``h`` [draws, users, ...] at unit mean gain over the ``used`` subcarriers, its last axis."""
    if normalize == "none":
        return h
    over = tuple(range(2 if normalize == "user" else 1, h.ndim))
    counted = h if used is None else h.take(used, axis=-1)
    gain = np.mean(np.abs(counted) ** 2, axis=over, keepdims=True)
    return h / np.sqrt(np.where(gain > 0, gain, 1))


def _listed(subcarriers: Array) -> str:
    return ", ".join(map(str, subcarriers[:16])) + ", ..." * (len(subcarriers) > 16) + " (from 0)"


def _first(name: str, wanted: Any, available: int, limit: int, holder: str) -> int:
    size = available if wanted is None else count(name, wanted)
    if size > available:
        raise ValueError(f"{name} = {size}, but {holder} has {available}. Lower it, or check axes.")
    if size > limit:
        raise ValueError(
            f"{name} = {size} is over the limit of {limit}. Check axes, or lower {name}."
        )
    return size


def _receive_antennas(
    wanted: Any, size: dict[str, int], axes: list[str], holder: str
) -> int | None:
    if "rx_antenna" in size:
        return _first("receive_antennas", wanted, size["rx_antenna"], limits.ANTENNAS, holder)
    if wanted is not None and count("receive_antennas", wanted) > 1:
        raise ValueError(
            f"receive_antennas = {wanted}, but {holder} is read as {axes}. Give axes, with "
            "'rx_antenna' for the antennas of each user."
        )
    return None


class ChannelSource(ABC):
    """Draws [users, receive_antennas, antennas, subcarriers], less the axes whose size is None.

    After :meth:`check`, ``draws`` counts the valid ones. In a ``pool``, each position of each
    stored draw is a draw of its own with one user, and ``pool.Pool`` puts them together.
    """

    #: What messages call the source.
    _holder: str

    def __init__(
        self,
        name: str,
        stored: Stored,
        axes: Any,
        users: Any,
        antennas: Any,
        normalize: str,
        receive_antennas: Any,
        pool: bool,
    ) -> None:
        self.name, self._stored = name, stored
        self.normalize = choose("normalize", normalize, NORMALIZATIONS)
        if 0 in stored.shape:
            raise ValueError(f"The array in {name} has shape {stored.shape}. It is empty.")
        named = roles(axes, stored.shape, stored.is_real, stored.from_matlab, pool)
        shape = (*stored.shape, *[1] * len(named))[: len(named)]
        size = dict(zip(named, shape, strict=True))
        self._order = sorted(range(len(named)), key=lambda axis: ROLES.index(named[axis]))
        drawn = ("draw", "user") if pool else ("draw",)
        self._draw_shape = [shape[axis] for axis in self._order if named[axis] in drawn]
        self._is_pool = pool
        self._has_parts = "part" in named

        self.stored = self.draws = math.prod(self._draw_shape)
        self.positions = math.prod(
            n for n, role in zip(shape, named, strict=True) if role == "user"
        )
        self.users = 1 if pool else _first("users", users, size["user"], limits.USERS, self._holder)
        self.receive_antennas = _receive_antennas(receive_antennas, size, named, self._holder)
        self.antennas = _first("antennas", antennas, size["antenna"], limits.ANTENNAS, self._holder)
        self.subcarriers: int | None = size.get("subcarrier")
        sizes = self.users, self.receive_antennas, self.antennas, self.subcarriers
        #: The shape of one draw.
        self.shape = tuple(n for n in sizes if n)
        what = f"The array of shape {shape} in {name}"
        limits.check_bytes(what, 16 * math.prod(shape), limits.FILE_BYTES, "Split the file.")
        remedy = "Check axes, or select fewer users or antennas."
        draw_bytes = 16 * math.prod(self.shape)
        limits.check_bytes(f"One draw in {name}", draw_bytes, limits.MEMORY_BYTES, remedy)
        self._piece = max(1, (POOL_PIECE if pool else PIECE) // math.prod(self.shape))
        # For each invalid draw, the number of valid ones before it.
        self._gaps = np.zeros(0, np.int64)
        self._used: Array = None
        #: After :meth:`check`: whether the draws would differ if null subcarriers counted.
        self.nulls_would_matter = False

    @abstractmethod
    def digest(self) -> str:
        """The SHA-256 by which a checkpoint knows these channels again."""

    def keep_subcarriers(self, used: Array) -> None:
        """Leaves out the null subcarriers, where measured channels hold zeros, noise or NaN."""
        if len(used) != self.subcarriers:
            self._used, self.nulls_would_matter = used, self.normalize != "none"

    def _on_used(self, h: Array) -> Array:
        return h if self._used is None else h.take(self._used, axis=-1)

    def _check_empty(self, is_empty: Array, any_is_valid: bool) -> None:
        """For each subcarrier, whether all draws hold 0 or NaN there, as on a guard carrier."""
        if self.subcarriers is None or is_empty.all() or not is_empty.any():
            return
        where = _listed(self._on_used(np.arange(self.subcarriers))[is_empty])
        remedy = (
            "If they are null subcarriers, cut them out, or name them in a flowgraph's "
            "ofdm.guard_carriers and ofdm.dc_null."
        )
        if not any_is_valid:
            raise ValueError(
                f"Every draw in {self.name} holds NaN or infinity, and none has a gain on the "
                f"subcarriers {where}. {remedy}"
            )
        if self.normalize != "none":
            warnings.warn(
                f"normalize = {self.normalize!r} counts the subcarriers {where} of {self.name}, "
                f"which are 0 in every draw. {remedy}",
                stacklevel=4,
            )

    def check(self, skip_invalid: bool) -> None:
        """Reads everything once, to refuse or to drop the draws with NaN or infinity."""
        if not isinstance(skip_invalid, (bool, np.bool_)):
            raise ValueError(f"skip_invalid = {skip_invalid!r} must be true or false.")
        total, invalid, has_gain = self.stored, [], np.False_
        for start in range(0, total, self._piece):
            stored = self._fetch(start, min(start + self._piece, total))
            h = self._on_used(stored)
            is_finite = np.isfinite(h)
            is_valid = is_finite.reshape(len(h), -1).all(axis=1)
            invalid.append(start + np.flatnonzero(~is_valid))
            if self.subcarriers:
                has_gain = has_gain | (is_finite & (h != 0)).reshape(-1, h.shape[-1]).any(axis=0)
            if self._used is not None and not np.isfinite(stored[is_valid]).all():
                self.nulls_would_matter = True
        bad = np.concatenate(invalid)
        self._check_empty(~has_gain, any_is_valid=len(bad) < total)
        if len(bad) == total or (len(bad) and not skip_invalid):
            remedy = "." if len(bad) == total else ", or set skip_invalid to drop them."
            what = "position" if self._is_pool else "draw"
            raise ValueError(
                f"{len(bad)} of the {total} {what}s in {self.name} hold NaN or infinity, or lack "
                f"values: first {what} {bad[0]} (from 0). Repair {self._holder}{remedy}"
            )
        self._gaps, self.draws = bad - np.arange(len(bad)), total - len(bad)

    def _fetch(self, start: int, stop: int) -> Array:
        """Stored draws ``start`` to ``stop``, valid or not."""
        sizes = self.shape[1:] if self._is_pool else self.shape
        one_draw = [slice(0, size) for size in sizes] + [slice(0, 2)] * self._has_parts
        pieces = []
        for draws in _boxes(self._draw_shape, start, stop):
            wanted = [*draws, *one_draw]
            box = tuple(wanted[self._order.index(axis)] for axis in range(len(wanted)))
            values = self._stored.read(box[: len(self._stored.shape)])
            values = values.reshape([part.stop - part.start for part in box]).transpose(self._order)
            if self._has_parts:
                values = np.ascontiguousarray(values, np.float64).view(np.complex128)
            pieces.append(values.reshape(-1, *self.shape))
        h = np.concatenate(pieces, dtype=np.complex128)
        if (unwritten := self._stored.unwritten) is not None:
            is_unwritten = h == (complex(unwritten, unwritten) if self._has_parts else unwritten)
            h[self._on_used(is_unwritten).all(axis=tuple(range(2, h.ndim)))] = np.nan
        return h

    def read(self, start: int, stop: int) -> Array:
        """Valid draws ``start`` to ``stop``, which begin again after the last one."""
        index, repeats = np.unique(np.arange(start, stop) % self.draws, return_inverse=True)
        h = self.take(index, self.normalize)
        return h if (start, stop) == (0, self.draws) else h[repeats]

    def valid_before(self, stored: Array) -> Array:
        """How many valid draws precede each of these stored ones."""
        return stored - np.searchsorted(self._gaps + np.arange(len(self._gaps)), stored)

    def take(self, index: Array, normalize: str) -> Array:
        """The valid draws of this rising ``index``."""
        index = index + np.searchsorted(self._gaps, index, side="right")
        shape = self.shape if self._used is None else (*self.shape[:-1], len(self._used))
        h = np.empty((len(index), *shape), np.complex128)
        is_far = np.diff(index) > max(1, GAP // math.prod(self.shape))
        edges = np.flatnonzero((np.diff(index // self._piece) != 0) | is_far) + 1
        for first, run in zip([0, *edges], np.split(index, edges), strict=True):
            part = self._fetch(int(run[0]), int(run[-1]) + 1)[run - run[0]]
            h[first : first + len(run)] = normalized(self._on_used(part), normalize)
        return h
