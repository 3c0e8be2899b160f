"""Numba's cache on disk, made safe against damaged files, edited sources and a full disk.

Numba's public ``cache=True`` runs whatever it loads, and watches only a kernel's own file. It has
no hook to change that, so this extends its private classes. Where those do not behave as expected,
nothing is loaded from disk, and the user is told.
"""

import hashlib
import logging
import pickle
from pathlib import Path
from typing import Any

import numba

_HERE = Path(__file__).parent
_SOURCES = [*sorted(_HERE.glob("*.py")), _HERE.parent / "problem.py", _HERE.parent / "linear.py"]
_SOURCE_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).digest()
_UNSUPPORTED = (
    f"The result is not kept, since the cache of Numba {numba.__version__} cannot be checked. "
    "Update slp-blocks, or install an earlier Numba."
)


def _checksum(key: Any, code: bytes) -> bytes:
    # With the key in it, an index that points at another signature's file is caught too.
    return hashlib.sha256(_SOURCE_DIGEST + repr(key).encode() + code).digest()


class _CheckedFiles:
    """Numba's index and data files, with a checksum: damaged code can give a wrong number."""

    def __init__(self, files: Any) -> None:
        from numba.core.serialize import dumps

        self._load, self._save, self.flush, self._dumps = files.load, files.save, files.flush, dumps
        self.reads = 0

    def load(self, key: Any) -> Any:
        self.reads += 1
        try:
            checksum, code = self._load(key)
            return pickle.loads(code) if checksum == _checksum(key, code) else None
        except Exception:  # There is no entry, or a damaged pickle, which can raise anything.
            return None

    def save(self, key: Any, data: Any) -> None:
        code = self._dumps(data)
        entry = _checksum(key, code), code
        try:
            self._save(key, entry)
        except Exception:  # Saving reads the index first. Start a new one.
            self.flush()
            self._save(key, entry)


class _Cache:
    """What cannot be read is compiled again, and what cannot be written is only not kept."""

    def __init__(self, function: Any) -> None:
        from numba.core.caching import FunctionCache

        self._cache = FunctionCache(function)
        self._files = self._cache._cache_file = _CheckedFiles(self._cache._cache_file)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        reads = self._files.reads
        loaded = self._cache.load_overload(*arguments)
        if self._files.reads > reads:
            return loaded
        logging.getLogger("slp_blocks").warning("slp-blocks: compiling again. %s", _UNSUPPORTED)
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except OSError as error:
            logging.getLogger("slp_blocks").warning(
                "slp-blocks: the compiled solver cannot be kept in %s (%s). Make room there, or "
                "set NUMBA_CACHE_DIR to a writable folder.",
                self.cache_path,
                error.strerror,
            )


def attach(kernel: Any) -> str:
    """Gives ``kernel`` a cache where that is possible, and says for the user whether it was."""
    try:
        kernel._cache = cache = _Cache(kernel.py_func)
        is_used = kernel.stats.cache_path == cache.cache_path
    except RuntimeError:  # Neither the package nor the user's cache folder can be written.
        return "Set NUMBA_CACHE_DIR to a writable folder to keep the result."
    except (ImportError, AttributeError, TypeError):
        is_used = False
    return "The result is cached." if is_used else _UNSUPPORTED
