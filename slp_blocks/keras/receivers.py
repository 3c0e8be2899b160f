"""What a user does with its samples."""

from typing import Any

from ..backends import Array
from ..checks.variables import tensor_of
from ..receiving.equalizer import equalize
from ..receiving.receiver import receiver
from .base import Layer, broadcast, shape_of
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


@register
class Receiver(Layer):
    """:func:`slp_blocks.receiver` as a layer: ``(y, no, jam=None)`` to ``s_hat`` and ``no_eff``."""

    def __init__(self, design: str, constellation: str, **kwargs: Any) -> None:
        core = receiver(design, constellation)
        names = {"design": core.design, "constellation": core.constellation.name}
        super().__init__(names, **kwargs)
        self._receiver = core

    def call(self, y: Array, no: Array, jam: Array = None) -> tuple[Array, Array]:
        return self._receiver(self._signal("y", y), tensor_of(no), tensor_of(jam))

    def compute_output_spec(self, y: Any, no: Any, jam: Any = None) -> tuple[Any, Any]:
        users = broadcast(y.shape[:-1], shape_of(no), shape_of(jam))
        return (
            keras.KerasTensor((*users, y.shape[-1]), self._complex),
            keras.KerasTensor((*users, 1), self._real),
        )
