"""A file's array as a sequence of channel draws, read a few at a time."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..backends import Array
from ..checks import limits
from ..checks.arguments import count
from ..checks.errors import choose, suggest
from . import formats
from .formats import Box, Stored

AXES, NORMALIZATIONS = ("draw", "user", "antenna"), ("none", "user", "draw")
#: Entries read at once.
PIECE = 2**21


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise ValueError(f"path = {str(path)!r} does not exist. Correct the path.") from None
    except Exception as error:  # Each library fails in its own way on a damaged file.
        reason = str(error).rstrip(".") or type(error).__name__
        remedy = "" if "limit" in reason else " Check the file, or save it again."
        raise ValueError(f"path = {str(path)!r} cannot be read: {reason}.{remedy}") from error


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


def _select(found: dict[str, Stored], variable: Any, path: Path) -> list[Stored]:
    listing = ", ".join(f"{name} {array.shape}" for name, array in found.items())
    holds = f"{path.name} holds {listing or 'no numeric array (objects are never unpickled)'}."
    if variable is None:
        candidates = [a for a in found.values() if math.prod(a.shape) > 1] or list(found.values())
        if len(candidates) != 1:
            raise ValueError(
                f"variable is needed: {holds} Name one array, or the real and the imaginary one "
                'as ["re", "im"].'
            )
        return candidates
    names = [variable] if isinstance(variable, str) else variable
    if not isinstance(names, (list, tuple)) or len(names) not in (1, 2):
        raise ValueError(
            f"variable = {variable!r} must be a name, or two: real and imaginary part."
        )
    chosen = []
    for name in names:
        key = str(name).strip("/").replace("/", ".")
        if key not in found:
            raise ValueError(f"variable = {name!r} is not there: {holds} {suggest(key, found)}")
        chosen.append(found[key])
    if chosen[0].shape != chosen[-1].shape or (len(chosen) == 2 and chosen[0] is chosen[1]):
        raise ValueError(f"variable = {variable!r} must be two arrays of one shape, but {holds}")
    return chosen


def _roles(axes: Any, stored: Stored) -> list[str]:
    rank = len(stored.shape)
    if axes is None:
        axes = AXES[1:] if rank == 2 else AXES
    if not isinstance(axes, (list, tuple)):
        raise ValueError(f"axes = {axes!r} must be a list, such as {list(AXES)}.")
    plain = [a.lower().removesuffix("s") if isinstance(a, str) else a for a in axes]
    roles = [choose("axes", axis, AXES) for axis in plain]
    # MATLAB drops trailing axes of size 1.
    fits = len(roles) == rank or (stored.from_matlab and len(roles) > rank)
    if not fits or roles.count("user") != 1 or roles.count("antenna") != 1:
        raise ValueError(
            f"axes = {roles} does not fit the array of shape {stored.shape}. Name each axis: "
            "'user' and 'antenna' once, and 'draw' for all others."
        )
    return roles


def _first(name: str, wanted: Any, available: int, limit: int) -> int:
    size = available if wanted is None else count(name, wanted)
    if size > available:
        raise ValueError(f"{name} = {size}, but the file has {available}. Lower it, or check axes.")
    if size > limit:
        raise ValueError(
            f"{name} = {size} is over the limit of {limit}. Check axes, or lower {name}."
        )
    return size


class ChannelFile:
    """See :func:`load_channels` for the arguments. ``draws`` counts the valid draws."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        variable: Any = None,
        axes: Any = None,
        users: int | None = None,
        antennas: int | None = None,
        normalize: str = "none",
    ) -> None:
        self.path, self._normalize = Path(path), choose("normalize", normalize, NORMALIZATIONS)
        with _reading(self.path):
            found = formats.arrays(self.path)
        self._parts = _select(found, variable, self.path)
        self._roles = _roles(axes, self._parts[0])
        self._shape = (*self._parts[0].shape, *[1] * len(self._roles))[: len(self._roles)]
        if 0 in self._shape:
            raise ValueError(f"The array in {self.path.name} has shape {self._shape}. It is empty.")
        self._draw_axes = [i for i, role in enumerate(self._roles) if role == "draw"]
        self._matrix_axes = [self._roles.index("user"), self._roles.index("antenna")]
        rows, columns = [self._shape[axis] for axis in self._matrix_axes]
        self.users = _first("users", users, rows, limits.USERS)
        self.antennas = _first("antennas", antennas, columns, limits.ANTENNAS)
        what = f"The array of shape {self._shape} in {self.path.name}"
        limits.check_bytes(what, 16 * math.prod(self._shape), limits.FILE_BYTES, "Split the file.")
        self.draws = math.prod(self._shape[axis] for axis in self._draw_axes)
        self._piece = max(1, PIECE // (self.users * self.antennas))
        # For each invalid draw, the number of valid ones before it.
        self._gaps = np.zeros(0, np.int64)

    def check(self, skip_invalid: bool) -> None:
        """Reads the file once, to refuse or to drop the draws with NaN or infinity."""
        if not isinstance(skip_invalid, (bool, np.bool_)):
            raise ValueError(f"skip_invalid = {skip_invalid!r} must be true or false.")
        invalid = []
        for start in range(0, self.draws, self._piece):
            h = self._stored(start, min(start + self._piece, self.draws))
            invalid.append(start + np.flatnonzero(~np.isfinite(h).all(axis=(1, 2))))
        bad = np.concatenate(invalid)
        if len(bad) == self.draws or (len(bad) and not skip_invalid):
            remedy = "." if len(bad) == self.draws else ", or set skip_invalid to drop them."
            raise ValueError(
                f"{len(bad)} of the {self.draws} draws in {self.path.name} hold NaN or infinity, "
                f"first draw {bad[0]} (from 0). Repair the file{remedy}"
            )
        self._gaps, self.draws = bad - np.arange(len(bad)), self.draws - len(bad)

    def _stored(self, start: int, stop: int) -> Array:
        pieces = []
        for slices in _boxes([self._shape[axis] for axis in self._draw_axes], start, stop):
            order = [*self._draw_axes, *self._matrix_axes]
            wanted = [*slices, slice(0, self.users), slice(0, self.antennas)]
            box = tuple(wanted[order.index(axis)] for axis in range(len(order)))
            with _reading(self.path):
                values = [part.read(box[: len(part.shape)]) for part in self._parts]
            if len(values) == 2 and any(np.iscomplexobj(part) for part in values):
                raise ValueError("variable names two arrays, but one is complex. Name that alone.")
            h = np.array(values[0], np.complex128)
            if len(values) == 2:
                h.imag = values[1]
            h = h.reshape([part.stop - part.start for part in box]).transpose(order)
            pieces.append(h.reshape(-1, self.users, self.antennas))
        return np.concatenate(pieces)

    def read(self, start: int, stop: int) -> Array:
        """Valid draws ``start`` to ``stop``, which begin again after the last one."""
        index, repeats = np.unique(np.arange(start, stop) % self.draws, return_inverse=True)
        index += np.searchsorted(self._gaps, index, side="right")
        h = np.empty((len(index), self.users, self.antennas), np.complex128)
        edges = np.flatnonzero((np.diff(index // self._piece) != 0) | (np.diff(index) > 64)) + 1
        for first, run in zip([0, *edges], np.split(index, edges), strict=True):
            part = self._stored(int(run[0]), int(run[-1]) + 1)[run - run[0]]
            if self._normalize != "none":
                over = 2 if self._normalize == "user" else (1, 2)
                gain = np.mean(np.abs(part) ** 2, axis=over, keepdims=True)
                part /= np.sqrt(np.where(gain > 0, gain, 1))
            h[first : first + len(run)] = part
        return h if (start, stop) == (0, self.draws) else h[repeats]


def load_channels(
    path: str | os.PathLike[str],
    *,
    variable: str | Sequence[str] | None = None,
    axes: Sequence[str] | None = None,
    users: int | None = None,
    antennas: int | None = None,
    normalize: str = "none",
    skip_invalid: bool = False,
) -> Array:
    """Channels [draws, users, antennas], complex128, from MATLAB, HDF5, NetCDF or NumPy files.

    ``variable``
        The array: a name, a path such as ``"sim.H"``, or a pair ``["re", "im"]``. Optional where
        the file holds one array.
    ``axes``
        Each stored axis as ``"draw"``, ``"user"`` or ``"antenna"``, by default in that order.
        Several may be ``"draw"``. For MATLAB files, in the order that MATLAB's ``size`` shows.
    ``users``, ``antennas``
        Keep only the first so many.
    ``normalize``
        Unit mean gain for each ``"user"`` in each draw, or for each ``"draw"``.
    ``skip_invalid``
        Drop draws with NaN or infinity. Otherwise they are an error.
    """
    file = ChannelFile(path, variable, axes, users, antennas, normalize)
    size = 16 * file.draws * file.users * file.antennas
    remedy = "Select fewer users or antennas, or run a flowgraph, which reads piece by piece."
    limits.check_bytes(f"Loading {file.path.name}", size, limits.MEMORY_BYTES, remedy)
    file.check(skip_invalid)
    return file.read(0, file.draws)
