"""What happens between the antennas: the channel, the noise and the jammer."""

from typing import Any

import numpy as np

from ..backends import Array
from ..checks.variables import tensor_of
from ..interference.awgn import transmit
from ..interference.jammer import add_jamming, check_jammer, improper_covariance, jammer_covariance
from .base import Layer, RandomLayer, broadcast
from .framework import keras, register, xp


@register
class Channel(RandomLayer):
    """``(x, h, no)`` to h x plus circular noise of variance ``no``, a scalar or [..., K]."""

    def __init__(self, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__({}, seed, **kwargs)

    def call(self, x: Array, h: Array, no: Array) -> Array:
        return transmit(self._signal("x", x), h, tensor_of(no), self._normal)

    def compute_output_spec(self, x: Any, h: Any, no: Any) -> Any:
        batch, time = broadcast(h.shape[:-2], x.shape), x.shape[len(h.shape) - 1 :]
        return keras.KerasTensor((*batch, h.shape[-2], *time), self._complex)


_SETTINGS = ("power", "impropriety", "angle")


def _jammer(settings: dict[str, Any], like: Array) -> tuple[Array, Array]:
    """The power and Q of a jammer's settings."""
    power, impropriety, angle = [xp.asarray(tensor_of(settings[n]), like) for n in _SETTINGS]
    return power, improper_covariance(impropriety, angle)


def _pair(layer: Layer, layers: list[Any]) -> list[Layer]:
    """A jammer and its covariance, which a file of format 1 links only by their equal settings."""
    kind = JammerCovariance if isinstance(layer, ImproperJammer) else ImproperJammer
    for other in layers:
        free = isinstance(other, kind) and other._maybe_format_1 and not other.weights
        if free and all(np.array_equal(other._settings[n], layer._settings[n]) for n in _SETTINGS):
            return [layer, other]
    return [layer]


@register
class JammerCovariance(Layer):
    """The layer behind :meth:`ImproperJammer.covariance`. Saved models hold its name."""

    def __init__(self, power: Array, impropriety: Array, angle: Array, **kwargs: Any) -> None:
        super().__init__({"power": power, "impropriety": impropriety, "angle": angle}, **kwargs)

    def call(self, h_jam: Array) -> Array:
        h_jam = self._signal("h_jam", h_jam)
        return jammer_covariance(h_jam, *_jammer(self._settings, h_jam))

    def compute_output_spec(self, h_jam: Any) -> Any:
        return keras.KerasTensor((*h_jam.shape, 2, 2), self._real)

    def load_own_variables(self, store: Any) -> None:
        # Saved once, it comes back twice: in the model and in its jammer. One finds no weights.
        if len(store.keys()) > 0:
            super().load_own_variables(store)

    def _sharers(self, layers: list[Any]) -> list[Layer]:
        return _pair(self, layers)


@register
class ImproperJammer(RandomLayer):
    """``(y, h_jam)`` to ``y`` plus fresh jamming.

    ``power`` is linear, and ``angle`` is in radians. They and ``impropriety`` may be variables.
    """

    def __init__(
        self,
        power: Array,
        impropriety: Array = 1.0,
        angle: Array = 0.0,
        seed: int | None = None,
        **kwargs: Any,
    ) -> None:
        check_jammer(tensor_of(power), tensor_of(impropriety), tensor_of(angle))
        settings = {"power": power, "impropriety": impropriety, "angle": angle}
        super().__init__(settings, seed, **kwargs | {"trainable": True})
        self._covariance = JammerCovariance(**settings, dtype=self._real)
        if not kwargs.get("trainable", True):  # Only now, so that both layers can thaw them.
            self.trainable = False

    def covariance(self, h_jam: Array) -> Array:
        """``jam`` [..., K, 2, 2] for a precoder."""
        return self._covariance(h_jam)

    def call(self, y: Array, h_jam: Array) -> Array:
        y = self._signal("y", y)
        return add_jamming(y, h_jam, *_jammer(self._settings, y), self._normal)

    def compute_output_spec(self, y: Any, h_jam: Any) -> Any:
        return keras.KerasTensor(broadcast(y.shape, h_jam.shape), self._complex)

    def _sharers(self, layers: list[Any]) -> list[Layer]:
        return _pair(self, layers)

    def _follow(self, found: dict[str, Any]) -> None:
        self._take(found)
        self._covariance._take(found)
