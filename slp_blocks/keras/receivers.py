"""What a user does with its samples."""

from typing import Any

from ..backends import Array
from ..receiving.equalizer import equalize
from .base import Layer, broadcast
from .framework import keras, register


@register
class Equalizer(Layer):
    """``(y, rx)`` to ``y`` on the constellation's scale."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__({}, **kwargs)

    def call(self, y: Array, rx: Array) -> Array:
        return equalize(self._signal("y", y), rx)

    def compute_output_spec(self, y: Any, rx: Any) -> Any:
        return keras.KerasTensor(broadcast(y.shape, rx.shape[:-2]), self._complex)
