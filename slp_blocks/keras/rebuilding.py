"""Finds the call in which Keras is rebuilding a model.

Keras rebuilds each layer alone, and tells it nothing of the others, nor of the model. But layers
may share a variable, so they need a place to meet, which only the call stack offers.
"""

import inspect
from collections.abc import Iterator
from types import FrameType
from typing import Any

from .framework import keras

_REBUILDERS = ("clone_model", "load_model", "from_config", "deserialize_keras_object")


def _callers() -> Iterator[tuple[FrameType, bool]]:
    """From the innermost outwards, each with whether it is in Keras."""
    frame = inspect.currentframe()
    while frame is not None:
        yield frame, frame.f_globals.get("__name__", "").startswith("keras.")
        frame = frame.f_back


def shared_variables() -> dict[int, Any]:
    """A dict that lasts for one ``load_model``, ``clone_model`` or ``Model.from_config``."""
    outermost = None
    for frame, in_keras in _callers():
        if in_keras and frame.f_code.co_name in _REBUILDERS:
            outermost = frame
        elif not in_keras and outermost and outermost.f_code.co_name == "clone_model":
            break  # A model that clones a part of itself as it loads wants new variables for it.
    return {} if outermost is None else outermost.f_locals.setdefault(__name__, {})


def models_being_loaded() -> list[Any]:
    """The model whose weights are being read, and those that hold it."""
    found: dict[int, Any] = {}
    for frame, in_keras in _callers():
        if in_keras and frame.f_globals["__name__"].startswith("keras.src.saving."):
            found |= {id(v): v for v in frame.f_locals.values() if isinstance(v, keras.Model)}
    return list(found.values())
