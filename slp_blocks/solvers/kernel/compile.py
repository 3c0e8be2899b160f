"""How the kernels are compiled: without the GIL, cached on disk, and with a word to the user."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from . import cache

#: No ``fastmath`` flag may be set. Each lets the compiler round the copies of an unrolled loop
#: differently, so that a vector's bits depend on how the batch is split among threads.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": False}
#: The kernels that take long to compile, each with a sentence on whether its code is kept.
_CACHE_NOTES: dict[Any, str] = {}


def helper(function: Callable[..., Any]) -> Any:
    """A function for kernels to call. It is compiled into them, and cached with them."""
    # It allocates nothing, so it need not count references, which is slow to compile and to run.
    # Unlike ``njit``, this does not compile it again for each constant that it is called with.
    return register_jitable(**_OPTIONS, forceinline=True, _nrt=False)(function)


def allocating(function: Callable[..., Any]) -> Any:
    """A helper that makes arrays."""
    return register_jitable(**_OPTIONS, forceinline=True, _nrt=True)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A large helper with one caller. It is not compiled on its own first, which saves seconds."""
    return numba.njit(**_OPTIONS, inline="always")(function)


def cached(function: Callable[..., Any]) -> Any:
    """A small kernel for Python to call, which compiles too quickly to need announcing."""
    kernel = numba.njit(**_OPTIONS)(function)
    cache.attach(kernel)
    return kernel


def entry(function: Callable[..., Any]) -> Any:
    """A kernel for Python to call."""
    kernel = numba.njit(**_OPTIONS)(function)
    _CACHE_NOTES[kernel] = cache.attach(kernel)
    return kernel


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        kernel = started.data["dispatcher"]
        if kernel in _CACHE_NOTES:
            logging.getLogger("slp_blocks").warning(
                "slp-blocks: compiling a solver for this CPU, which takes some seconds. %s",
                _CACHE_NOTES[kernel],
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
