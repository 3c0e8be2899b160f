"""Users' own designs: how they are declared and loaded."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from ...catalog.registry import check_name, find, register
from .fingerprint import digest

__all__ = ["design", "fingerprint", "load", "running"]

Function = TypeVar("Function", bound=Callable[..., Any])

#: From a plug-in's hash after a run to the one that it had before.
_BEFORE_RUN: dict[str, str] = {}


def design(name: str) -> Callable[[Function], Function]:
    """Makes a NumPy function the design ``name``, wherever a design is taken by name.

    Write the function as ``f(s, h, no, jam, constellation, *, power)``. It is called with the
    symbols ``s`` [B, K, T], the channel ``h`` [B, K, M], the noise variance ``no`` [B, K], the
    jamming's covariance ``jam`` [B, K, 2, 2] and the constellation, for B coherence blocks of T
    vectors. Its keyword-only parameters are the design's arguments.

    Parameters
    ----------
    name : str
        Letters, digits and hyphens. Declaring a name again replaces the function, and the name of
        a built-in design is refused.

    Returns
    -------
    decorator
        It registers the function, and returns it unchanged.

    Notes
    -----
    The function returns one of these:

    ``x`` [B, M, T]
        ``rx`` then undoes the gain with which a user's own symbol arrives, for each channel, and
        ``no_eff`` includes the interference and distortion that are left. If ``x`` is a matrix
        times ``s``, both are exact, as for the built-in linear designs. On blocks of fewer than 64
        vectors the function is called once more, with random symbols, so that ``rx`` does not
        depend on the data.
    ``(x, rx)``
        ``no_eff`` is then that of the noise after ``rx`` [B, K, 2, 2].
    a :class:`Precoded`
        It is passed on.

    On a resource grid, each subcarrier is one channel. The function acts on subcarriers there,
    and not on time samples, so it cannot model a converter or an amplifier.

    Examples
    --------
    >>> import numpy as np, slp_blocks as slp
    >>> @slp.design("inverse")
    ... def inverse(s, h, no, jam, constellation, *, gain=1.0):
    ...     return gain * np.linalg.pinv(h) @ s
    >>> out = slp.precoder("inverse", "bpsk", gain=2.0)([[1, -1]], h=[[4]], no=1.0)
    >>> out.x.real.tolist(), out.no_eff.tolist()
    ([[0.5, -0.5]], [[0.25]])
    """
    check_name(name)

    def declare(function: Function) -> Function:
        register(name, function)
        return function

    return declare


def load(source: str) -> None:
    """Runs the Python file or imports the module ``source``, for the designs that it declares."""
    path = Path(source)
    if not path.is_file() and (path.suffix == ".py" or len(path.parts) > 1):
        raise ValueError(f"--plugin {source!r} is no file. Name a Python file or a module.")
    try:
        if path.is_file():
            _run_file(path)
        else:
            importlib.import_module(source)
    except Exception as error:
        raise ValueError(
            f"--plugin {source!r} cannot be loaded: {type(error).__name__}: {error}. Name a "
            "Python file or an installed module that runs."
        ) from error


def _run_file(path: Path) -> None:
    # From the source itself: Python's cache would miss an edit within the same second.
    code = compile(path.read_bytes(), str(path), "exec")
    name = f"slp_blocks_plugin_{path.stem}"
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
    module.__file__ = str(path)
    sys.modules[name] = module
    sys.path.insert(0, str(path.resolve().parent))  # As for a script, its neighbours import.
    try:
        exec(code, vars(module))
    finally:
        sys.path.remove(str(path.resolve().parent))


def fingerprint(name: str) -> str | None:
    """A hash that changes with what the plug-in ``name`` computes. None for a built-in design."""
    function = find(name).function
    if function is None:
        return None
    found = digest(function)
    return _BEFORE_RUN.get(found, found)


@contextmanager
def running(fingerprints: Mapping[str, str]) -> Iterator[None]:
    """What these plug-ins change by themselves meanwhile, such as a cache, counts as no edit."""
    functions = {name: find(name).function for name in fingerprints}
    try:
        yield
    finally:
        for name, function in functions.items():
            assert function is not None
            _BEFORE_RUN[digest(function)] = fingerprints[name]
