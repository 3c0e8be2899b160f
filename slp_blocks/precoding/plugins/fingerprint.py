"""A hash of a function: its code, and the user's functions and the values that it refers to.

Comments, line numbers and the file's name do not count. A library's code counts by name only,
but its objects count by their state, such as settings or a network's weights.
"""

import dis
import functools
import hashlib
import importlib
import importlib.util
import inspect
import json
import os
import random
import re
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic)
#: Their state differs from process to process, and no user would call that an edit.
_VOLATILE = (np.random.Generator, np.random.RandomState, random.Random, type(os.environ))
#: The objects of these libraries hold traced graphs, and names that count their instances.
_TRACING = ("keras", "tf_keras", "tensorflow")
_LIBRARIES = tuple(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib"))
#: Closes an object in the walk.
_END = object()


def _package(module: object) -> str:
    return str(module).partition(".")[0]


def _is_library(file: str | None) -> bool:
    return file is None or file.startswith(_LIBRARIES) or "-packages" in file


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _names(code: CodeType) -> list[str]:
    """The globals and attributes that ``code`` mentions."""
    return sorted({name for part in _with_inner(code) for name in part.co_names})


def _imported(code: CodeType) -> Iterator[ModuleType]:
    """The user's modules that ``code`` imports when it runs."""
    steps = [step for part in _with_inner(code) for step in dis.get_instructions(part)]
    for name in [step.argval for step in steps if step.opname == "IMPORT_NAME"]:
        with suppress(Exception):  # The plug-in's own call reports that.
            found = importlib.util.find_spec(_package(name))
            if found and found.has_location and not _is_library(found.origin):
                yield importlib.import_module(name)


def _attributes(value: Any) -> dict[str, Any]:
    """Without asking ``__getattr__``, which may answer to any name."""
    with suppress(AttributeError):
        return dict(object.__getattribute__(value, "__dict__"))
    return {}


def _tensor_values(tensor: Any) -> Any:
    """Of a tensor or variable of torch, TensorFlow or Keras."""
    if not hasattr(tensor, "detach"):
        return np.asarray(tensor.numpy())
    tensor = tensor.detach().cpu().to_dense().resolve_conj().resolve_neg()
    try:
        return tensor.numpy()
    except TypeError:  # NumPy lacks its type, such as bfloat16.
        return tensor.dequantize().double().numpy()


def _pickled_state(value: Any) -> list[Any]:
    """What pickle would store of ``value``. A lock or an open file has nothing to store."""
    try:
        reduced = value.__reduce_ex__(4)
        parts = [reduced] if isinstance(reduced, str) else list(reduced)
        return parts[:3] + [list(items or ()) for items in parts[3:5]]
    except Exception:
        if hasattr(type(value), "state_dict"):  # TorchScript has its own way of saving.
            return [value.state_dict(), getattr(value, "code", None)]
        return []


class _Walk:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._package = _package(getattr(function, "__module__", ""))
        # The values are kept, so that no id is used twice.
        self._seen: dict[int, tuple[int, Any]] = {}

    def _is_users(self, module: str | None) -> bool:
        if _package(module) in (self._package, "__main__") or module not in sys.modules:
            return True
        members = vars(sys.modules[str(module)])  # A folder without __init__.py has only a path.
        file = members.get("__file__") or next(iter(members.get("__path__") or ()), None)
        return not (_is_library(file) or _package(module) == "slp_blocks")

    def _function_parts(self, function: Any) -> list[Any]:
        code, names = function.__code__, _names(function.__code__)
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # It has no value yet.
                used.append(cell.cell_contents)
        used += _imported(code)
        opened: list[ModuleType] = []
        for value in used:  # It grows, so that package.module.CONSTANT is found.
            is_module = isinstance(value, ModuleType) and value not in opened
            if is_module and self._is_users(value.__name__):
                opened.append(value)
                used += [vars(value)[name] for name in names if name in vars(value)]
        return [code, function.__defaults__, function.__kwdefaults__, vars(function), *used]

    def _class_parts(self, kind: type) -> list[Any]:
        if not self._is_users(kind.__module__):
            return [kind.__qualname__]
        # Python and libraries keep line numbers and caches under names with two underscores.
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if not name.startswith("__") or isinstance(member, FunctionType)
        }
        return [kind.__bases__, members]

    def _layer_parts(self, layer: Any) -> list[Any]:
        """Of a Keras layer or a TensorFlow module: settings, weights and the user's attributes."""
        classes = [kind for kind in type(layer).__mro__ if self._is_users(kind.__module__)]
        members = [member for kind in classes for member in vars(kind).values()]
        codes = [inspect.unwrap(m).__code__ for m in members if inspect.isfunction(m)]
        mentioned = {name for code in codes for name in _names(code)} - {"name"}
        parts = [{name: v for name, v in _attributes(layer).items() if name in mentioned}]
        with suppress(Exception):  # Only Keras has one, and a user's layer may lack it.
            config = json.dumps(layer.get_config(), default=lambda value: type(value).__name__)
            parts.append({"config": re.sub(r'_\d+"', '"', config)})
        return [*parts, *getattr(layer, "layers", ()), *getattr(layer, "variables", ())]

    def _object_parts(self, value: Any) -> list[Any]:
        kind, attributes = type(value), _attributes(value)
        if hasattr(kind, "numpy"):
            with suppress(Exception):  # A lazy layer's weights have no values yet.
                return [_tensor_values(value)]
        if "__wrapped__" in attributes and not self._is_users(kind.__module__):
            return [attributes["__wrapped__"]]  # A cache, or compiled code.
        if any(_package(base.__module__) in _TRACING for base in kind.__mro__):
            return [kind, *self._layer_parts(value)]
        if _package(kind.__module__) == "slp_blocks" and "__repr__" in vars(kind):
            return [repr(value)]
        if isinstance(value, _VOLATILE):
            return []
        return [kind, *(_pickled_state(value) or [attributes] * self._is_users(kind.__module__))]

    def _parts(self, value: Any) -> list[Any]:
        """What ``value`` is made of."""
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, np.ndarray):
            entries = value.tolist() if value.dtype.hasobject else value.tobytes()
            return [value.shape, value.dtype.str, entries]
        if isinstance(value, (list, tuple, dict, MappingProxyType)):
            own = [type(value), _attributes(value)] * self._is_users(type(value).__module__)
            return [*(value if isinstance(value, (list, tuple)) else value.items()), *own]
        if isinstance(value, (set, frozenset)):
            return sorted(self._aside(entry) for entry in value)
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, (classmethod, staticmethod)):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if inspect.ismethod(value):
            return [value.__func__, value.__self__]
        if inspect.isbuiltin(value):
            return [value.__qualname__, value.__self__]
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, type):
            return self._class_parts(value)
        if not inspect.isfunction(value):
            return self._object_parts(value)
        if self._is_users(value.__globals__.get("__name__")):
            return self._function_parts(value)
        return [value.__qualname__, vars(value).get("__wrapped__")]

    def _aside(self, value: Any) -> bytes:
        """The hash of a set's entry, which must not depend on the entries before it."""
        seen, self._seen = self._seen, dict(self._seen) if not isinstance(value, _PLAIN) else {}
        found, self._seen = self.hash(value), seen
        return found

    def hash(self, root: Any) -> bytes:
        """With a stack of its own, since objects may nest deeper than Python recurses."""
        sha, stack = hashlib.sha256(), [root]
        while stack:
            value = stack.pop()
            if value is _END:
                word = ")"
            elif isinstance(value, bytes):
                word = hashlib.sha256(value).hexdigest()
            elif isinstance(value, _PLAIN):
                word = repr(value)
            elif id(value) in self._seen:
                word = f"#{self._seen[id(value)][0]}"
            else:
                # Python shares equal constants as it likes, and they cannot hold themselves.
                if not isinstance(value, (tuple, frozenset, CodeType)):
                    self._seen[id(value)] = len(self._seen), value
                word = f"{type(value).__name__}("
                stack += [_END, *reversed(self._parts(value))]
            sha.update(f"{word},".encode(errors="backslashreplace"))
        return sha.digest()


def digest(function: Callable[..., Any]) -> str:
    return _Walk(function).hash(function).hex()
