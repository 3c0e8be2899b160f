"""A hash of a function: its code, and the user's functions and constants that it refers to.

Comments, line numbers and the file's name do not count. Libraries count by name only.
"""

import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic)


class _Walk:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._package = str(getattr(function, "__module__", "")).partition(".")[0]
        self._libraries = tuple(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib"))
        # The values are kept, so that no id is used twice.
        self._seen: dict[Any, Any] = {}

    def _is_users(self, module: str | None) -> bool:
        package = str(module).partition(".")[0]
        if package in (self._package, "__main__") or module not in sys.modules:
            return True
        file = getattr(sys.modules[str(module)], "__file__", None)
        library = file is None or file.startswith(self._libraries) or "-packages" in file
        return not (library or package == "slp_blocks")

    def _names(self, code: CodeType) -> list[str]:
        inner = [self._names(value) for value in code.co_consts if isinstance(value, CodeType)]
        return sorted({*code.co_names}.union(*inner))

    def _function_parts(self, function: Any) -> list[Any]:
        names = self._names(function.__code__)
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # It has no value yet.
                used.append(cell.cell_contents)
        for module in [value for value in used if isinstance(value, ModuleType)]:
            if self._is_users(module.__name__):
                used += [vars(module)[name] for name in names if name in vars(module)]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, *used]

    def _parts(self, value: Any) -> list[Any]:
        """What ``value`` is made of."""
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, np.ndarray):
            return [value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()]
        if isinstance(value, (list, tuple)):
            return list(value)
        if isinstance(value, (set, frozenset)):
            return sorted("".join(self.describe(entry)) for entry in value)
        if isinstance(value, dict):
            return [part for item in value.items() for part in item]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if inspect.ismethod(value):
            return [value.__func__, value.__self__]
        if isinstance(value, ModuleType):
            return [value.__name__]
        wrapped = [value.__wrapped__] if hasattr(value, "__wrapped__") else []
        if inspect.isfunction(value) and self._is_users(value.__globals__.get("__name__")):
            return self._function_parts(value) + wrapped
        kind = value if isinstance(value, type) else type(value)
        if self._is_users(kind.__module__):
            members = dict(getattr(value, "__dict__", {}))
            return [kind, *[members[key] for key in sorted(members) if key != "__module__"]]
        if kind is not value and kind.__module__.startswith("slp_blocks."):
            return [repr(value)]
        return [getattr(value, "__qualname__", None), *wrapped]

    def describe(self, value: Any) -> Iterator[str]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif id(value) not in self._seen:
            # Python shares equal tuples as it likes, and they cannot hold themselves.
            if not isinstance(value, (tuple, frozenset)):
                self._seen[id(value)] = value
            yield f"{type(value).__name__}("
            for part in self._parts(value):
                yield from self.describe(part)
            yield ")"


def digest(function: Callable[..., Any]) -> str:
    text = ",".join(_Walk(function).describe(function))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
