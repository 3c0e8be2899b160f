"""A design as a layer."""

from typing import Any

from ..backends import Array
from ..catalog.registry import find
from ..checks.variables import is_tensor, tensor_of
from ..precoding.precoder import Precoded, precoder
from ..precoding.settings import FOLLOWED
from .base import Layer, broadcast, shape_of
from .framework import in_symbolic_scope, keras, register, xp


@register
class Precoder(Layer):
    """``(s, h, no, jam=None, csi_error=None)`` to ``x``, ``rx``, ``no_eff`` and ``feasible``.

    The arguments are those of :func:`slp_blocks.precoder`, and those of a Keras layer. A ``power``,
    ``margin`` or ``confidence`` that is a variable becomes a weight of the layer.
    """

    def __init__(self, design: str, constellation: str, **arguments: Any) -> None:
        kwargs = {k: arguments.pop(k) for k in ("name", "dtype", "trainable") if k in arguments}
        core = precoder(design, constellation, **arguments)
        names = {"design": core.design, "constellation": core.constellation.name}
        super().__init__({**names, **arguments}, **kwargs)
        self._precoder = precoder(**self._settings) if self._followed else core
        self._plug_in = find(core.design).function is not None
        in_python = self._plug_in or arguments.get("solver") in ("kernel", "cvxpy")
        # Keras would choose XLA by itself on a GPU.
        self.supports_jit = not (in_python and keras.backend.backend() == "tensorflow")

    def _stored(self, value: Any) -> Any:
        if self._plug_in and not is_tensor(value):  # Its function must get an array back as such.
            return keras.saving.serialize_keras_object(value)
        return super()._stored(value)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Layer:
        arguments = {
            name: keras.saving.deserialize_keras_object(config[name])
            for name in find(config["design"]).arguments
            if isinstance(config.get(name), (dict, list))
        }
        return super().from_config(config | arguments)

    def _follow(self, found: dict[str, Any]) -> None:
        self._take({name: value for name, value in found.items() if name in FOLLOWED})
        self._precoder = precoder(**self._settings)

    def call(
        self, s: Array, h: Array, no: Array, jam: Array = None, csi_error: Array = None
    ) -> Precoded:
        if xp.is_eager() and in_symbolic_scope():
            # On torch, Keras finds a model's shapes by calling it with ones, which are no symbols.
            specs = self.compute_output_spec(s, h, no, jam, csi_error)
            return Precoded(*[keras.ops.ones(spec.shape, spec.dtype) for spec in specs])
        return self._precoder(self._signal("s", s), *map(tensor_of, (h, no, jam, csi_error)))

    def compute_output_spec(
        self, s: Any, h: Any, no: Any, jam: Any = None, csi_error: Any = None
    ) -> Precoded:
        users, antennas = h.shape[-2:]
        batch = broadcast(h.shape[:-2], *map(shape_of, (s, no, jam, csi_error)))
        time = tuple(s.shape[len(h.shape) - 1 :])
        return Precoded(
            keras.KerasTensor((*batch, antennas, *time), self._complex),
            keras.KerasTensor((*batch, users, 2, 2), self._real),
            keras.KerasTensor((*batch, users, *[1] * len(time)), self._real),
            keras.KerasTensor((*batch, *time), "bool"),
        )
