"""A design as a layer."""

from typing import Any

import numpy as np

from ..backends import Array
from ..precoding.precoder import Precoded, precoder
from .base import Layer, broadcast, tensor
from .framework import in_symbolic_scope, keras, register, xp


@register
class Precoder(Layer):
    """``(s, h, no, jam=None)`` to ``x``, ``rx``, ``no_eff`` and ``feasible``.

    The arguments are those of :func:`slp_blocks.precoder`, and those of a Keras layer.
    """

    def __init__(self, design: str, constellation: str, **arguments: Any) -> None:
        kwargs = {k: arguments.pop(k) for k in ("name", "dtype", "trainable") if k in arguments}
        core = precoder(design, constellation, **{k: tensor(v) for k, v in arguments.items()})
        names = {"design": core.design, "constellation": core.constellation.name}
        super().__init__({**names, **arguments}, **kwargs)
        self._precoder = core

    def call(self, s: Array, h: Array, no: Array, jam: Array = None) -> Precoded:
        if xp.is_eager() and in_symbolic_scope():
            # On torch, Keras finds a model's shapes by calling it with ones, which are no symbols.
            specs = self.compute_output_spec(s, h, no, jam)
            return Precoded(*[keras.ops.ones(spec.shape, spec.dtype) for spec in specs])
        return self._precoder(self._signal("s", s), h, tensor(no), jam)

    def compute_output_spec(self, s: Any, h: Any, no: Any, jam: Any = None) -> Precoded:
        users, antennas = h.shape[-2:]
        given = [np.shape(v) if isinstance(v, (float, int, list)) else v.shape for v in (s, no)]
        batch = broadcast(h.shape[:-2], *given, () if jam is None else jam.shape)
        time = tuple(s.shape[len(h.shape) - 1 :])
        return Precoded(
            keras.KerasTensor((*batch, antennas, *time), self._complex),
            keras.KerasTensor((*batch, users, 2, 2), self._real),
            keras.KerasTensor((*batch, users, *[1] * len(time)), self._real),
            keras.KerasTensor((*batch, *time), "bool"),
        )
