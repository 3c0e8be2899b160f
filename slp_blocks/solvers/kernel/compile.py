"""How the kernels are compiled: without the GIL, cached on disk, and with a word to the user."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event, types

from .cache import Cache

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_INLINE = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_HERE = Path(__file__).parent
_SOURCES = [*sorted(_HERE.glob("*.py")), _HERE.parent / "problem.py", _HERE.parent / "linear.py"]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]
_ENTRIES: list[Any] = []


def _once(dispatcher: Any) -> Any:
    """Numba would compile a function again for each constant that it is called with."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template([*map(types.unliteral, args)], kws)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """A function for kernels to call. It is compiled into them, and cached with them."""
    # It allocates nothing, so it need not count references, which is slow to compile and to run.
    return _once(numba.njit(**_OPTIONS, **_INLINE, _nrt=False)(function))


def allocating(function: Callable[..., Any]) -> Any:
    """A helper that makes arrays."""
    return _once(numba.njit(**_OPTIONS, **_INLINE, _nrt=True)(function))


def pasted(function: Callable[..., Any]) -> Any:
    """A large helper with one caller. It is not compiled on its own first, which saves seconds."""
    return numba.njit(**_OPTIONS, inline="always")(function)


def reduction(function: Callable[..., Any]) -> Any:
    """A helper whose sum may be reordered, so that it runs on vector instructions."""
    options = {**_OPTIONS, "fastmath": {"contract", "reassoc"}}
    return numba.njit(**options, no_cpython_wrapper=True)(function)


def entry(function: Callable[..., Any]) -> Any:
    """A kernel for Python to call."""
    # Numba watches only a kernel's own file. With this name, an edited helper counts too.
    function.__qualname__ += f"_{_DIGEST}"
    kernel = numba.njit(**_OPTIONS, no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # Neither the package nor the user's cache folder can be written.
        kernel._cache = Cache(function)
    _ENTRIES.append(kernel)
    return kernel


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        kernel = started.data["dispatcher"]
        if kernel in _ENTRIES:
            logging.getLogger("slp_blocks").warning(
                "slp-blocks: compiling a solver for this CPU, which takes some seconds. %s",
                "The result is cached."
                if kernel.stats.cache_path
                else "Set NUMBA_CACHE_DIR to a writable folder to keep the result.",
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
