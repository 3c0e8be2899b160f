"""Numba's cache on disk, made safe against damaged files and a full disk."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from typing import Any

from numba.core import caching, serialize


def _seal(key: Any, code: bytes) -> bytes:
    # With the key in it, an index that points at another signature's file is caught too.
    return hashlib.sha256(repr(key).encode() + code).digest()


class _SealedFiles:
    """Numba checks nothing that it loads, and damaged machine code can give a wrong number."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        try:
            seal, code = self._files.load(key)
            return pickle.loads(code) if seal == _seal(key, code) else None
        except Exception:  # There is no entry, or a damaged pickle, which can raise anything.
            return None

    def save(self, key: Any, data: Any) -> None:
        code = serialize.dumps(data)
        entry = _seal(key, code), code
        try:
            self._files.save(key, entry)
        except Exception:  # Saving reads the index first. Start a new one.
            self.flush()
            self._files.save(key, entry)


class Cache(caching.FunctionCache):
    """What cannot be read is compiled again, and what cannot be written is only not kept."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _SealedFiles(self._cache_file)

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except OSError as error:
            logging.getLogger("slp_blocks").warning(
                "slp-blocks: the compiled solver cannot be kept in %s (%s). Make room there, or "
                "set NUMBA_CACHE_DIR to a writable folder.",
                self.cache_path,
                error.strerror,
            )
