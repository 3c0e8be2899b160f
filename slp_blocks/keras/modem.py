"""From bits to symbols, and back."""

from typing import Any

from ..backends import Array
from ..checks.errors import choose
from ..checks.variables import refuse_variable, tensor_of
from ..modulation.constellations import constellation as find_constellation
from ..modulation.llr import METHODS
from .base import Layer
from .framework import keras, register, xp


@register
class Mapper(Layer):
    """Bits [..., n * bits_per_symbol] to symbols [..., n]."""

    def __init__(self, constellation: str, **kwargs: Any) -> None:
        points = find_constellation(constellation)
        super().__init__({"constellation": points.name}, **kwargs)
        self._points = points

    def call(self, bits: Array) -> Array:
        return self._signal("s", self._points.map(xp.asarray(bits)))

    def compute_output_spec(self, bits: Any) -> Any:
        length = bits.shape[-1] and bits.shape[-1] // self._points.bits_per_symbol
        return keras.KerasTensor((*bits.shape[:-1], length), self._complex)


@register
class Demapper(Layer):
    """``(y, no_eff)`` to LLRs log P(1) / P(0) [..., n * bits_per_symbol], or to bits."""

    def __init__(
        self, constellation: str, method: str = "app", hard_out: bool = False, **kwargs: Any
    ) -> None:
        points = find_constellation(constellation)
        method = choose("method", method, METHODS)
        refuse_variable("hard_out", hard_out, "Give True or False.")
        settings = {"constellation": points.name, "method": method, "hard_out": hard_out}
        super().__init__(settings, **kwargs)
        self._points = points

    def call(self, y: Array, no_eff: Array) -> Array:
        llr = self._points.llr(self._signal("y", y), tensor_of(no_eff), self._settings["method"])
        return xp.astype(llr > 0, llr.dtype) if self._settings["hard_out"] else llr

    def compute_output_spec(self, y: Any, no_eff: Any) -> Any:
        length = y.shape[-1] and y.shape[-1] * self._points.bits_per_symbol
        return keras.KerasTensor((*y.shape[:-1], length), self._real)
