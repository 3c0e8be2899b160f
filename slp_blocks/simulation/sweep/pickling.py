"""Plug-ins travel from the client to the workers by value, so that all run the very same code."""

import functools
import inspect
import io
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import cloudpickle

from ...catalog.registry import DESIGNS, find, register

Function = Callable[..., Any]
_CACHED = type(functools.cache(len))
#: Runs that share a cluster may mean different functions by one name.
_IN_USE = threading.Lock()


def _cache_again(function: Function, parameters: dict[str, Any]) -> Function:
    return functools.lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """cloudpickle would send only the name of a function under ``functools.cache``."""
        cached: Any = value
        if isinstance(value, _CACHED):
            package = str(cached.__module__).partition(".")[0]
            if package in ("__main__", *cloudpickle.list_registry_pickle_by_value()):
                return _cache_again, (cached.__wrapped__, cached.cache_parameters())
        return super().reducer_override(value)


def _home(function: Function) -> str:
    """The top-level module that defines ``function``."""
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(inspect.unwrap(function), "__module__", "")).partition(".")[0]


def _folder(name: str) -> Path | None:
    """The folder from which a top-level module or package was imported."""
    members = getattr(sys.modules.get(name), "__dict__", {})
    if file := next(iter(members.get("__path__") or ()), members.get("__file__")):
        return Path(os.path.realpath(file)).parent
    return Path.cwd().resolve() if name == "__main__" else None


def _neighbours(home: str) -> list[str]:
    """The user's modules beside ``home``. Those beside an installed package are libraries."""
    folder = _folder(home)
    if folder is None or folder.name.endswith("-packages"):
        return []
    candidates = {path.stem for path in folder.iterdir()} - sys.stdlib_module_names
    return [name for name in candidates & set(sys.modules) if _folder(name) == folder]


def _picklers() -> list[Any]:
    """Numba pickles its functions with a private copy of cloudpickle.

    Should that go, such functions travel by name, and a worker that lacks them says so.
    """
    copy = sys.modules.get("numba.cloudpickle")
    return [cloudpickle, copy] if hasattr(copy, "register_pickle_by_value") else [cloudpickle]


def _dumps(function: Function, by_value: list[str]) -> bytes:
    data = io.BytesIO()
    with ExitStack() as stack:
        for library in _picklers():
            others = {"slp_blocks", *library.list_registry_pickle_by_value()}
            for name in (set(by_value) - others) & set(sys.modules):
                library.register_pickle_by_value(sys.modules[name])
                stack.callback(library.unregister_pickle_by_value, sys.modules[name])
        _Pickler(data).dump(function)
    return data.getvalue()


def pack(design: str) -> bytes | None:
    """A plug-in with all of the user's code that it calls. None for a built-in design."""
    if (function := find(design).function) is None:
        return None
    home = _home(function)
    # A neighbour that holds a lock or an open file cannot travel, but a worker may import it.
    for by_value in ([home, *_neighbours(home)], [home]):
        try:
            return _dumps(function, by_value)
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
    raise ValueError(
        f"design = {design!r} cannot be sent to the workers ({reason}). Create that object inside "
        "the function, or run without workers."
    )


@functools.lru_cache(maxsize=16)
def _unpack(design: str, packed: bytes) -> Function:
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise ValueError(
            f"design = {design!r} cannot be loaded on a worker ({type(error).__name__}: {error}). "
            "Install what it imports on every worker, or run without workers."
        ) from None


@contextmanager
def declared(plug_ins: dict[str, bytes]) -> Iterator[None]:
    """On a worker: meanwhile, these names mean the client's functions."""
    if not plug_ins:
        yield
        return
    with _IN_USE:
        before = dict(DESIGNS)
        try:
            for design, packed in plug_ins.items():
                register(design, _unpack(design, packed))
            yield
        finally:  # A worker may be a thread of the client itself.
            for design in plug_ins.keys() - before.keys():
                DESIGNS.pop(design, None)
            DESIGNS.update(before)
