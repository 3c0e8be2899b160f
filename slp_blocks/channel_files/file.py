"""Channels from a file, which must stay as it was when it was opened."""

import hashlib
import math
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..backends import Array
from ..checks import limits
from ..checks.errors import printable
from . import formats
from .choice import choose_array
from .formats.entries import Entries, Unreadable
from .source import ChannelSource

#: Entries under one checksum.
_GROUP_ENTRIES = 2**12


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class ChannelFile(ChannelSource):
    """See :func:`load_channels` for the arguments.

    Draws that are read again must have the checksum of the first time. Time stamps would not do
    for that: a backup changes them, and writing through a memory map may not.
    """

    _holder = "the file"

    def __init__(
        self,
        path: str | os.PathLike[str],
        variable: Any = None,
        axes: Any = None,
        users: int | None = None,
        antennas: int | None = None,
        normalize: str = "none",
        receive_antennas: int | None = None,
        pool: bool = False,
    ) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise ValueError(f"path is of type {type(path).__name__}. Give the name of a file.")
        self.path = Path(path)
        self._location = Path(os.path.expanduser(path)).absolute()
        self._first_stamp, self._digest = _stamp(self._location), ""
        stored = choose_array(self._contents, variable, self.path.name)
        super().__init__(
            self.path.name, stored, axes, users, antennas, normalize, receive_antennas, pool
        )
        self._group = max(1, _GROUP_ENTRIES // math.prod(self.shape))
        # CRC-32 plus 1, or 0 for a group that was not read yet.
        self._checksums = np.zeros(-(-self.draws // self._group), np.int64)

    def _changed(self) -> ValueError:
        return ValueError(
            f"The channel file {str(self.path)!r} changed while it was in use. Restore it to "
            "continue, or start afresh with the new one."
        )

    def _check_stamp(self) -> None:
        if _stamp(self._location) != self._first_stamp:
            raise self._changed() from None

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Each library fails in its own way on a damaged file.
            self._check_stamp()
            subject, reason = f"path = {str(self.path)!r}", printable(str(error))
            if isinstance(error, FileNotFoundError):
                raise ValueError(f"{subject} does not exist. Correct the path.") from None
            if not isinstance(error, Unreadable):
                reason = reason.rstrip(".") or type(error).__name__
                reason += ". Check the file, or save it again."
            raise ValueError(f"{subject} cannot be read: {reason}") from error

    def _contents(self, wanted: Sequence[str]) -> Entries:
        with self._reading():
            return formats.contents(self._location, wanted)

    def digest(self) -> str:
        """Of the file's bytes."""
        if not self._digest:
            with self._reading(), self._location.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            self._check_stamp()
            self._digest = digest
        return self._digest

    def _fetch(self, start: int, stop: int) -> Array:
        size = self._group
        first, last = start // size, -(-stop // size)
        with self._reading():
            h = super()._fetch(first * size, min(last * size, self.stored))
        h = np.ascontiguousarray(h)
        groups = [h[at : at + size] for at in range(0, len(h), size)]
        found = np.array([zlib.crc32(group.data) + 1 for group in groups])
        known = self._checksums[first:last]
        if not known.all():
            self._check_stamp()
        if np.any((known != 0) & (known != found)):
            raise self._changed()
        known[:] = found
        return h[start - first * size : stop - first * size]


def load_channels(
    path: str | os.PathLike[str],
    *,
    variable: str | Sequence[str] | None = None,
    axes: Sequence[str] | None = None,
    users: int | None = None,
    antennas: int | None = None,
    receive_antennas: int | None = None,
    normalize: str = "none",
    skip_invalid: bool = False,
) -> Array:
    """Reads channel realisations ("draws") from a MATLAB, HDF5, NetCDF or NumPy file.

    Parameters
    ----------
    path : path
        The file. Its format is told from its content.
    variable : str or pair of str, optional
        The array: a name, a path such as ``"sim.H"``, or a pair ``["re", "im"]``. It is not needed
        where the file holds one array. A cell or struct array of equally shaped matrices is one
        array, with the cell's axes first, less those of size 1.
    axes : list of str, optional
        Each stored axis as ``"draw"``, ``"user"`` or ``"antenna"``, by default in that order.
        Several may be ``"draw"``. ``"rx_antenna"`` counts the antennas of each user, a
        ``"subcarrier"`` axis becomes the result's last, and ``"part"`` holds the real and the
        imaginary part. For MATLAB files, give them in the order that MATLAB's ``size`` shows.
    users, antennas, receive_antennas : int, optional
        Keep only the first so many.
    normalize : {"none", "user", "draw"}
        Scale to a mean |h|² of 1 for each user in each draw, or for each draw as a whole. Every
        stored subcarrier counts here. A flowgraph's ``normalize`` leaves out the null subcarriers.
    skip_invalid : bool
        Whether to drop draws with NaN or infinity. Otherwise they are an error.

    Returns
    -------
    h : [draws, users, antennas] or [draws, users, antennas, subcarriers], complex128
        The channel, so that the users receive ``h @ x``. An ``"rx_antenna"`` axis follows that of
        the users, as :func:`combiner` takes it.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/h.npy", np.ones((4, 3, 100), complex))
    ...     load_channels(f"{folder}/h.npy", axes=["antenna", "user", "draw"]).shape
    (100, 3, 4)
    """
    file = ChannelFile(path, variable, axes, users, antennas, normalize, receive_antennas)
    size = 16 * file.draws * math.prod(file.shape)
    remedy = "Select fewer users or antennas, or run a flowgraph, which reads piece by piece."
    limits.check_bytes(f"Loading {file.path.name}", size, limits.MEMORY_BYTES, remedy)
    file.check(skip_invalid)
    return file.read(0, file.draws)
