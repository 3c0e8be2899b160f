"""Finds the call in which Keras is rebuilding a model.

Keras rebuilds each layer alone, and tells it nothing of the others, nor of the model. But layers
may share a variable, so they need a place to meet, which only the call stack offers. Keras does
not promise its call stack, so the first rebuild with a variable tries it out.
"""

import inspect
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from types import FrameType
from typing import Any, ClassVar

from .framework import keras

#: Each of these makes a model of its own, even while another one is being rebuilt.
_WHOLE = ("load_model", "clone_model", "model_from_json", "_unpickle_model")
#: These may also rebuild a part of their caller's model.
_PART = ("from_config", "deserialize_keras_object")
REMEDY = "Build the model in code, and use load_weights."


def _keras_calls() -> Iterator[FrameType]:
    """Keras's frames from the innermost outwards, up to the user's call for a whole model."""
    frame, whole = inspect.currentframe(), False
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("keras."):
            whole = whole or frame.f_code.co_name in _WHOLE
            yield frame
        elif whole:
            return
        frame = frame.f_back


def _meeting_place() -> dict[Any, Any]:
    calls = [frame for frame in _keras_calls() if frame.f_code.co_name in (*_WHOLE, *_PART)]
    return calls[-1].f_locals.setdefault(__name__, {}) if calls else {}


class _Probe(keras.layers.Identity):
    """Notes where it would meet the other layers."""

    places: ClassVar[list[dict[Any, Any]]] = []

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "_Probe":
        cls.places.append(_meeting_place())
        return cls(**config)


def _layers_meet() -> bool:
    """Whether two layers find one place in each rebuild, and another in the next."""
    start, places = keras.Input((1,)), _Probe.places
    model, known = keras.Model(start, _Probe()(_Probe()(start))), {"_Probe": _Probe}
    places.clear()
    keras.models.clone_model(model)
    keras.Model.from_config(model.get_config(), known)
    keras.models.model_from_json(model.to_json(), known)
    pairs = list(zip(places[::2], places[1::2], strict=True))
    return all(a is b for a, b in pairs) and len({id(a) for a, _ in pairs}) == 3


@cache
def _call_stack_serves() -> bool:
    # A new thread has no rebuild on its stack, and its own count for the names of layers.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(_layers_meet).result()


def shared_variables() -> dict[Any, Any]:
    """A dict that lasts for one ``load_model``, ``clone_model`` or ``Model.from_config``."""
    if _call_stack_serves():
        return _meeting_place()
    warnings.warn(
        f"Under Keras {keras.__version__}, slp_blocks cannot tell which layers belong to one "
        "model. Layers that shared a variable, such as a jammer and its covariance, each get a "
        f"copy, and training will drive the copies apart. {REMEDY}",
        stacklevel=2,
    )
    return {}


def models_being_loaded() -> list[Any]:
    """The model whose weights are being read, and those that hold it."""
    found: dict[int, Any] = {}
    for frame in _keras_calls():
        if frame.f_globals["__name__"].startswith("keras.src.saving."):
            found |= {id(v): v for v in frame.f_locals.values() if isinstance(v, keras.Model)}
    return list(found.values())
