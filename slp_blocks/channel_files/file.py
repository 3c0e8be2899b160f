"""Channels from a file."""

import hashlib
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..backends import Array
from ..checks import limits
from ..checks.errors import suggest
from . import formats
from .formats import Box, Stored
from .source import ChannelSource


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


def _paired(real: Stored, imaginary: Stored) -> Stored:
    def read(box: Box) -> Array:
        parts = [real.read(box), imaginary.read(box)]
        if any(np.iscomplexobj(part) for part in parts):
            raise ValueError("variable names two arrays, but one is complex. Name that alone.")
        h = np.array(parts[0], np.complex128)
        h.imag = parts[1]
        return h

    return Stored(real.shape, read, real.from_matlab)


class ChannelFile(ChannelSource):
    """See :func:`load_channels` for the arguments."""

    _holder = "the file"

    def __init__(
        self,
        path: str | os.PathLike[str],
        variable: Any = None,
        axes: Any = None,
        users: int | None = None,
        antennas: int | None = None,
        normalize: str = "none",
    ) -> None:
        self.path = Path(path)
        with _reading(self.path):
            found = formats.arrays(self.path)
        parts = _select(found, variable, self.path)
        stored = parts[0] if len(parts) == 1 else _paired(*parts)
        super().__init__(self.path.name, stored, axes, users, antennas, normalize)

    def digest(self) -> str:
        with _reading(self.path), self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def _fetch(self, start: int, stop: int) -> Array:
        with _reading(self.path):
            return super()._fetch(start, stop)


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
        Several may be ``"draw"``. A ``"subcarrier"`` axis becomes the result's fourth, and
        ``"part"`` holds the real and the imaginary part. For MATLAB files, in the order that
        MATLAB's ``size`` shows.
    ``users``, ``antennas``
        Keep only the first so many.
    ``normalize``
        Unit mean gain for each ``"user"`` in each draw, or for each ``"draw"``.
    ``skip_invalid``
        Drop draws with NaN or infinity. Otherwise they are an error.
    """
    file = ChannelFile(path, variable, axes, users, antennas, normalize)
    size = 16 * file.draws * math.prod(file.shape)
    remedy = "Select fewer users or antennas, or run a flowgraph, which reads piece by piece."
    limits.check_bytes(f"Loading {file.path.name}", size, limits.MEMORY_BYTES, remedy)
    file.check(skip_invalid)
    return file.read(0, file.draws)
