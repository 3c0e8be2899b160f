"""The whole chain as Keras 3 layers, on the TensorFlow or the torch backend.

Import this module before ``keras.saving.load_model``, so that Keras knows the layers.
"""

from typing import Any

import numpy as np

from .backends import Array, namespace
from .checks.arguments import complex_array
from .checks.errors import choose
from .precoding.precoder import Precoded, precoder
from .receiving.equalizer import equalize
from .signals.channel import transmit
from .signals.constellations import LLR_METHODS
from .signals.constellations import constellation as find_constellation
from .signals.jammer import add_jamming, check_jammer, improper_covariance, jammer_covariance

try:
    import keras
    from keras.src.backend.common.symbolic_scope import in_symbolic_scope
except ImportError as error:
    raise ImportError(
        f"slp_blocks.keras needs Keras 3 and a backend ({error}). Install slp-blocks with its "
        "'tf' extra, or with its 'torch' extra and set KERAS_BACKEND=torch."
    ) from error

if keras.backend.backend() == "tensorflow":
    from .backends import tensorflow as xp
elif keras.backend.backend() == "torch":
    from .backends import torch as xp  # type: ignore[no-redef]
else:
    raise ImportError(
        f"slp_blocks.keras cannot run on the {keras.backend.backend()} backend. "
        "Set KERAS_BACKEND to tensorflow or torch."
    )

__all__ = ["Channel", "Demapper", "Equalizer", "ImproperJammer", "Mapper", "Precoder"]

_register = keras.saving.register_keras_serializable("slp_blocks")


def _tensor(value: Any) -> Any:
    """A Keras variable's own tensor, which gradients flow to. Other values stay as they are."""
    return value.value if isinstance(value, keras.Variable) else value


def _storable(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    value = _tensor(value)
    return np.asarray(namespace(value).to_numpy(value)).tolist()


def _broadcast(*shapes: tuple[Any, ...]) -> tuple[Any, ...]:
    """Of symbolic shapes. Sizes that do not fit are refused when the layer runs."""
    merged = list(shapes[0])
    for shape in shapes[1:]:
        for axis, size in enumerate(shape[: len(merged)]):
            merged[axis] = size if merged[axis] in (1, None) and size != 1 else merged[axis]
    return tuple(merged)


class _Layer(keras.layers.Layer):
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


class _RandomLayer(_Layer):
    def __init__(self, settings: dict[str, Any], seed: int | None, **kwargs: Any) -> None:
        super().__init__({**settings, "seed": seed}, **kwargs)
        self.seed_generator = keras.random.SeedGenerator(seed)

    def _normal(self, shape: tuple[Any, ...]) -> Array:
        return keras.random.normal(shape, dtype=self._real, seed=self.seed_generator)


@_register
class Mapper(_Layer):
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


@_register
class Precoder(_Layer):
    """``(s, h, no, jam=None)`` to ``x``, ``rx``, ``no_eff`` and ``feasible``.

    The arguments are those of :func:`slp_blocks.precoder`, and those of a Keras layer.
    """

    def __init__(self, design: str, constellation: str, **arguments: Any) -> None:
        kwargs = {k: arguments.pop(k) for k in ("name", "dtype", "trainable") if k in arguments}
        core = precoder(design, constellation, **{k: _tensor(v) for k, v in arguments.items()})
        names = {"design": core.design, "constellation": core.constellation.name}
        super().__init__({**names, **arguments}, **kwargs)
        self._precoder = core

    def call(self, s: Array, h: Array, no: Array, jam: Array = None) -> Precoded:
        if xp.is_eager() and in_symbolic_scope():
            # On torch, Keras finds a model's shapes by calling it with ones, which are no symbols.
            specs = self.compute_output_spec(s, h, no, jam)
            return Precoded(*[keras.ops.ones(spec.shape, spec.dtype) for spec in specs])
        return self._precoder(self._signal("s", s), h, _tensor(no), jam)

    def compute_output_spec(self, s: Any, h: Any, no: Any, jam: Any = None) -> Precoded:
        users, antennas = h.shape[-2:]
        given = [np.shape(v) if isinstance(v, (float, int, list)) else v.shape for v in (s, no)]
        batch = _broadcast(h.shape[:-2], *given, () if jam is None else jam.shape)
        time = tuple(s.shape[len(h.shape) - 1 :])
        return Precoded(
            keras.KerasTensor((*batch, antennas, *time), self._complex),
            keras.KerasTensor((*batch, users, 2, 2), self._real),
            keras.KerasTensor((*batch, users, *[1] * len(time)), self._real),
            keras.KerasTensor((*batch, *time), "bool"),
        )


@_register
class Channel(_RandomLayer):
    """``(x, h, no)`` to h x plus circular noise of variance ``no``, a scalar or [..., K]."""

    def __init__(self, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__({}, seed, **kwargs)

    def call(self, x: Array, h: Array, no: Array) -> Array:
        return transmit(self._signal("x", x), h, _tensor(no), self._normal)

    def compute_output_spec(self, x: Any, h: Any, no: Any) -> Any:
        batch, time = _broadcast(h.shape[:-2], x.shape), x.shape[len(h.shape) - 1 :]
        return keras.KerasTensor((*batch, h.shape[-2], *time), self._complex)


def _jammer(settings: dict[str, Any], like: Array) -> tuple[Array, Array]:
    """The power and Q of a jammer's settings."""
    power, impropriety, angle = [
        xp.asarray(_tensor(settings[name]), like) for name in ("power", "impropriety", "angle")
    ]
    return power, improper_covariance(impropriety, angle)


@_register
class JammerCovariance(_Layer):
    """The layer behind :meth:`ImproperJammer.covariance`. Saved models hold its name."""

    def __init__(self, power: Array, impropriety: Array, angle: Array, **kwargs: Any) -> None:
        super().__init__({"power": power, "impropriety": impropriety, "angle": angle}, **kwargs)

    def call(self, h_jam: Array) -> Array:
        h_jam = self._signal("h_jam", h_jam)
        return jammer_covariance(h_jam, *_jammer(self._settings, h_jam))

    def compute_output_spec(self, h_jam: Any) -> Any:
        return keras.KerasTensor((*h_jam.shape, 2, 2), self._real)


@_register
class ImproperJammer(_RandomLayer):
    """``(y, h_jam)`` to ``y`` plus fresh jamming. ``power`` is linear, ``angle`` in radians."""

    def __init__(
        self,
        power: Array,
        impropriety: Array = 1.0,
        angle: Array = 0.0,
        seed: int | None = None,
        **kwargs: Any,
    ) -> None:
        check_jammer(_tensor(power), _tensor(impropriety), _tensor(angle))
        settings = {"power": power, "impropriety": impropriety, "angle": angle}
        super().__init__(settings, seed, **kwargs)
        self._covariance = JammerCovariance(**settings, dtype=self._real)

    def covariance(self, h_jam: Array) -> Array:
        """``jam`` [..., K, 2, 2] for a precoder."""
        return self._covariance(h_jam)

    def call(self, y: Array, h_jam: Array) -> Array:
        y = self._signal("y", y)
        return add_jamming(y, h_jam, *_jammer(self._settings, y), self._normal)

    def compute_output_spec(self, y: Any, h_jam: Any) -> Any:
        return keras.KerasTensor(_broadcast(y.shape, h_jam.shape), self._complex)


@_register
class Equalizer(_Layer):
    """``(y, rx)`` to ``y`` on the constellation's scale."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__({}, **kwargs)

    def call(self, y: Array, rx: Array) -> Array:
        return equalize(self._signal("y", y), rx)

    def compute_output_spec(self, y: Any, rx: Any) -> Any:
        return keras.KerasTensor(_broadcast(y.shape, rx.shape[:-2]), self._complex)


@_register
class Demapper(_Layer):
    """``(y, no_eff)`` to LLRs log P(1) / P(0) [..., n * bits_per_symbol], or to bits."""

    def __init__(
        self, constellation: str, method: str = "app", hard_out: bool = False, **kwargs: Any
    ) -> None:
        points = find_constellation(constellation)
        method = choose("method", method, LLR_METHODS)
        settings = {"constellation": points.name, "method": method, "hard_out": hard_out}
        super().__init__(settings, **kwargs)
        self._points = points

    def call(self, y: Array, no_eff: Array) -> Array:
        llr = self._points.llr(self._signal("y", y), _tensor(no_eff), self._settings["method"])
        return xp.astype(llr > 0, llr.dtype) if self._settings["hard_out"] else llr

    def compute_output_spec(self, y: Any, no_eff: Any) -> Any:
        length = y.shape[-1] and y.shape[-1] * self._points.bits_per_symbol
        return keras.KerasTensor((*y.shape[:-1], length), self._real)
