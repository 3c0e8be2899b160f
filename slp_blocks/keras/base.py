"""What the layers share: precision, settings, randomness and symbolic shapes."""

from typing import Any

import numpy as np

from ..backends import Array, namespace
from ..checks.arguments import complex_array
from .framework import keras, xp


def tensor(value: Any) -> Any:
    """A Keras variable's own tensor, which gradients flow to. Other values stay as they are."""
    return value.value if isinstance(value, keras.Variable) else value


def _storable(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    value = tensor(value)
    return np.asarray(namespace(value).to_numpy(value)).tolist()


def broadcast(*shapes: tuple[Any, ...]) -> tuple[Any, ...]:
    """Of symbolic shapes. Sizes that do not fit are refused when the layer runs."""
    merged = list(shapes[0])
    for shape in shapes[1:]:
        for axis, size in enumerate(shape[: len(merged)]):
            merged[axis] = size if merged[axis] in (1, None) and size != 1 else merged[axis]
    return tuple(merged)


class Layer(keras.layers.Layer):
    """Works in double precision if its ``dtype`` is float64, else in single."""

    def __init__(self, settings: dict[str, Any], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._settings = settings
        # Keras would round NumPy input to float32, and refuse a plain number for ``no``.
        self._convert_input_args, self._allow_non_tensor_positional_args = False, True
        double = self.compute_dtype == "float64"
        self._real = "float64" if double else "float32"
        self._complex = "complex128" if double else "complex64"
        self.built = True

    def _signal(self, name: str, value: Array) -> Array:
        return xp.astype(complex_array(xp, name, value), getattr(xp, self._complex))

    def get_config(self) -> dict[str, Any]:
        stored = {name: _storable(value) for name, value in self._settings.items()}
        return {"name": self.name, "trainable": self.trainable, "dtype": self._real, **stored}


class RandomLayer(Layer):
    def __init__(self, settings: dict[str, Any], seed: int | None, **kwargs: Any) -> None:
        super().__init__({**settings, "seed": seed}, **kwargs)
        self.seed_generator = keras.random.SeedGenerator(seed)

    def _normal(self, shape: tuple[Any, ...]) -> Array:
        return keras.random.normal(shape, dtype=self._real, seed=self.seed_generator)
