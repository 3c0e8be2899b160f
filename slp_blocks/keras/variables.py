"""Settings that are variables: into a layer's config, and back."""

import itertools
import warnings
import weakref
from typing import Any

import numpy as np

from ..backends import Array, namespace
from ..checks.variables import tensor_of
from .framework import keras

#: Layers that are given one variable of the backend must hold one weight for it.
_WRAPPED: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_RULES = {"constraint": keras.constraints, "regularizer": keras.regularizers}


def as_weight(value: Any) -> Any:
    """A ``tf.Variable`` or torch ``Parameter`` inside a Keras variable, so that Keras sees it."""
    native = hasattr(value, "assign") or type(value).__name__ == "Parameter"
    if isinstance(value, keras.Variable) or not native:
        return value
    weight = _WRAPPED.get(id(value))
    if weight is None:
        trainable = value.trainable if hasattr(value, "trainable") else value.requires_grad
        weight = _WRAPPED[id(value)] = keras.Variable(value, trainable=trainable)
    return weight


def numbers(value: Any) -> Array:
    value = tensor_of(value)
    return np.asarray(namespace(value).to_numpy(value))


def describe(variable: Any, trainable: bool) -> dict[str, Any]:
    """All but its value. Layers that share it give the same ``id``."""
    rules = {name: getattr(variable, name) for name in _RULES}
    return {
        "id": id(variable),
        "name": variable.name,
        "dtype": variable.dtype,
        "trainable": trainable,
        **{name: keras.saving.serialize_keras_object(rule) for name, rule in rules.items()},
    }


def rebuild(value: Any, description: dict[str, Any]) -> Any:
    dtype, name, trainable = description["dtype"], description["name"], description["trainable"]
    variable = keras.Variable(np.array(value, dtype), dtype=dtype, name=name, trainable=trainable)
    for rule, module in _RULES.items():
        setattr(variable, rule, module.get(description[rule]))
    return variable


def recognise(layer: str, settings: dict[str, Any], stored: list[Array]) -> dict[str, Any]:
    """New variables for the ``settings`` whose values are ``stored``, or none if some fit nothing.

    Format 1 kept a variable's value in the config, and again, without a name, among the weights.
    """
    fitting = [
        [name for name, value in settings.items() if np.array_equal(value, array)]
        for array in stored
    ]
    order = list(settings)

    def steps_back(names: tuple[str, ...]) -> list[bool]:
        return [order.index(b) < order.index(a) for a, b in itertools.pairwise(names)]

    readings = [names for names in itertools.product(*fitting) if len(set(names)) == len(names)]
    if not readings:
        return {}
    names = min(readings, key=lambda names: sum(steps_back(names)))
    if len({frozenset(reading) for reading in readings}) > 1:
        warnings.warn(
            f"The file does not say which of the equal settings of {layer!r} were variables. Taken "
            f"as such: {', '.join(names)}. If that is wrong, build the model and use load_weights.",
            stacklevel=2,
        )
    # Keras writes the trainable weights first, and each kind in the order of the settings.
    fixed = itertools.accumulate([False, *steps_back(names)], max)
    return {
        name: keras.Variable(array, dtype=str(array.dtype), trainable=not is_fixed)
        for name, array, is_fixed in zip(names, stored, fixed, strict=True)
    }
