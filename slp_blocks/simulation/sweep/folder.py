"""A run's output folder: its lock, and the place where an earlier release's results are kept."""

import itertools
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

LOCK = ".lock"


def _has_locks(folder: Path) -> bool:
    """Tried on a file of our own, since filelock may take a missing flock for a lock in use."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system drops the lock with the process, so a killed run leaves none."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {str(folder)!r} is a file. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    if not _has_locks(folder):
        warnings.warn(
            f"The file system of {folder} has no locks (flock), so nothing keeps a second run out "
            "of that folder. Give each run its own --out.",
            stacklevel=4,
        )
        yield
        return
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"Another run is using {folder}. Wait for it, or choose another --out."
        ) from None
    try:
        yield
    finally:
        lock.release()


def set_aside(folder: Path, names: Iterable[str]) -> Path:
    """Moves those of the files that exist into a new subfolder, in this order, and returns it."""
    candidates = (folder / f"earlier-{number}" for number in itertools.count(1))
    target = next(path for path in candidates if not path.exists())
    target.mkdir()
    for name in names:
        if (folder / name).exists():
            (folder / name).rename(target / name)
    return target
