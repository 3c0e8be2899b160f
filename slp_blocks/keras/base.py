"""What the layers share: precision, settings, randomness and symbolic shapes."""

import inspect
import warnings
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..backends import Array
from ..checks.arguments import complex_array
from ..checks.variables import refuse_variable
from . import grids, origin, points, rebuilding, variables
from .framework import ON_TORCH, in_symbolic_scope, keras, xp

#: The key under which a config describes the settings that are variables.
_VARIABLES = "_variables"
#: How the settings that are objects become plain values.
_PLAIN = {
    "constellation": points.stored,
    "resource_grid": grids.stored_grid,
    "stream_management": grids.stored_streams,
}


def shape_of(value: Any) -> tuple[Any, ...]:
    """Of a symbolic tensor or of what stands in its place."""
    return tuple(value.shape if hasattr(value, "shape") else np.shape(value))


def broadcast(*shapes: tuple[Any, ...]) -> tuple[Any, ...]:
    """Of symbolic shapes. Sizes that do not fit are refused when the layer runs."""
    merged = list(shapes[0])
    for shape in shapes[1:]:
        for axis, size in enumerate(shape[: len(merged)]):
            merged[axis] = size if merged[axis] in (1, None) and size != 1 else merged[axis]
    return tuple(merged)


def _is_array(value: Any) -> bool:
    return value is None or hasattr(value, "shape")


def _unrounded(value: Any) -> Any:
    """NumPy input as a tensor of its own precision, where Keras would choose float32."""
    if isinstance(value, (np.ndarray, np.generic)) and value.dtype.kind in "biufc":
        return keras.ops.convert_to_tensor(xp.asarray(value), value.dtype.name)
    return value


class Layer(keras.layers.Layer):
    """Works in double precision if its ``dtype`` is float64, else in single.

    ``settings`` are the subclass's arguments. Those that are variables become its weights.
    """

    trainable: bool

    def __init__(self, settings: dict[str, Any], **kwargs: Any) -> None:
        super().__init__(**kwargs | {"autocast": False})  # A float64 covariance must stay one.
        double = self.compute_dtype == "float64"
        self._real = "float64" if double else "float32"
        self._complex = "complex128" if double else "complex64"
        self.dtype_policy = self._real  # A mixed policy would round the variables to 16 bits.
        # In a dict of the layer's own, Keras would replace lists by its wrappers.
        self._given, self._parameters_of = SimpleNamespace(), SimpleNamespace()
        self._input_names = tuple(inspect.signature(self.call).parameters)
        self._followed: dict[str, Any] = {}
        self._maybe_format_1 = False
        self._origin = SimpleNamespace(
            **origin.mark(settings["design"]) if "design" in settings else {}
        )
        self._take(settings)
        self.built = True
        if ON_TORCH:
            self.register_load_state_dict_post_hook(Layer._adopt_loaded_parameters)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        # Keras takes a plain number, such as ``no``, only by keyword.
        plain = [at for at, value in enumerate(args) if not _is_array(value)]
        if plain and len(args) <= len(self._input_names):
            named = zip(self._input_names[plain[0] :], args[plain[0] :], strict=False)
            args, kwargs = args[: plain[0]], dict(**dict(named), **kwargs)
        kwargs = {name: _unrounded(value) for name, value in kwargs.items()}
        return super().__call__(*[_unrounded(value) for value in args], **kwargs)

    @property
    def _settings(self) -> dict[str, Any]:
        return vars(self._given)

    def _current(self) -> dict[str, Any]:
        """The settings, with the tensors that torch has put in place of their parameters."""
        return self._settings | self._replaced()

    def _replaced(self) -> dict[str, Any]:
        """``functional_call`` and ``load_state_dict(assign=True)`` pass Keras's variables by."""
        first = vars(self._parameters_of)
        now = {name: self.torch_params[self._settings[name].path] for name in first}
        return {name: value for name, value in now.items() if value is not first[name]}

    def _adopt_loaded_parameters(self, _: Any) -> None:
        """Writes them into the variables, which are what Keras trains and saves."""
        for name, value in self._replaced().items():
            self._settings[name].assign(value.detach())
            self.torch_params[self._settings[name].path] = vars(self._parameters_of)[name]

    def _take(self, settings: dict[str, Any]) -> None:
        for name, value in settings.items():
            self._settings[name] = value = variables.as_weight(value)
            if isinstance(value, keras.Variable):
                self._followed[name] = value
        if not self.trainable:
            self.trainable = False  # Passes it on to the variables.
        if ON_TORCH:
            self._register_parameters()

    def _register_parameters(self) -> None:
        """As parameters, the variables get their gradients cleared by torch at each step."""
        self.named_parameters()  # Makes ``torch_params``.
        self.torch_params.update({v.path: v.value for v in self.variables})
        for name, variable in self._followed.items():
            if self.torch_params[variable.path] is variable.value:  # Two may have one name.
                vars(self._parameters_of)[name] = variable.value

    def _signal(self, name: str, value: Array) -> Array:
        return xp.astype(complex_array(xp, name, value), getattr(xp, self._complex))

    def _only_shapes_are_wanted(self) -> bool:
        """On torch, Keras finds a model's shapes by calling it with ones, which are no symbols."""
        return xp.is_eager() and in_symbolic_scope()

    def _ones(self, specs: Any) -> Any:
        return keras.tree.map_structure(lambda spec: keras.ops.ones(spec.shape, spec.dtype), specs)

    def _stored(self, value: Any) -> Any:
        plain = value is None or isinstance(value, str)
        return value if plain else variables.numbers(value).tolist()

    def get_config(self) -> dict[str, Any]:
        config = {"name": self.name, "trainable": self.trainable, "dtype": self._real}
        config |= {n: _PLAIN.get(n, self._stored)(value) for n, value in self._settings.items()}
        # What is frozen only with the layer must thaw with it.
        frozen = [] if self.trainable else [id(v) for v in self._trainable_variables]
        described = {
            name: variables.describe(variable, variable.trainable or id(variable) in frozen)
            for name, variable in self._followed.items()
        }
        return config | vars(self._origin) | ({_VARIABLES: described} if described else {})

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Layer":
        config = origin.unmarked(config)
        described = config.pop(_VARIABLES, {})
        shared = rebuilding.shared_variables() if described else {}
        for name, description in described.items():
            # Two checkpoints of one model have the same ids, but other values.
            key = description["id"], repr(config[name])
            if key not in shared:
                shared[key] = variables.rebuild(config[name], description)
            config[name] = variable = shared[key]
            variable.trainable = description["trainable"]  # An earlier layer may have frozen it.
        layer = cls(**config)
        layer._maybe_format_1 = not described
        return layer

    def save_own_variables(self, store: Any) -> None:
        """By name, since Keras's order changes when a variable is frozen."""
        if len(self._followed) < len(self._trainable_variables + self._non_trainable_variables):
            super().save_own_variables(store)  # A subclass has added weights.
            return
        for name, variable in self._followed.items():
            store[name] = variable

    def load_own_variables(self, store: Any) -> None:
        keys = set(store.keys())
        if keys and keys == set(self._followed):
            for name, variable in self._followed.items():
                variable.assign(store[name])
        elif not ("0" in keys and self._maybe_format_1 and self._revive(store)):
            super().load_own_variables(store)

    def _revive(self, store: Any) -> bool:
        """Makes variables of the settings that a file of format 1 has weights for."""
        stored = [np.asarray(store[str(i)]) for i in range(len(store.keys()))]
        settings = {name: value for name, value in self._settings.items() if name != "seed"}
        found = {} if self.weights else variables.recognise(self.name, settings, stored)
        if not found:
            return False
        models = rebuilding.models_being_loaded()
        if not models:
            warnings.warn(
                f"Under Keras {keras.__version__}, slp_blocks cannot find the model that holds "
                f"{self.name!r}, so its variables may be neither shared nor known to the "
                f"optimiser. {rebuilding.REMEDY}",
                stacklevel=2,
            )
        for layer in self._sharers([layer for model in models for layer in _graph(model)]):
            layer._follow(found)
        for model in models:
            if model.compiled:  # Its optimiser was built before the variables existed.
                model.compile_from_config(model.get_compile_config())
        return True

    def _sharers(self, layers: list[Any]) -> list["Layer"]:
        """This layer, and those of the model's ``layers`` that had the same variables."""
        return [self]

    def _follow(self, found: dict[str, Any]) -> None:
        self._take(found)


def _graph(model: Any) -> list[Any]:
    """Its layers and those of the models in it, without the layers that are part of a layer."""
    if not isinstance(model, keras.Model):
        return [model]
    return [layer for part in model.layers for layer in _graph(part)]


class RandomLayer(Layer):
    def __init__(self, settings: dict[str, Any], seed: int | None, **kwargs: Any) -> None:
        refuse_variable("seed", seed, "Give a whole number.")
        super().__init__({**settings, "seed": seed}, **kwargs)
        self.seed_generator = keras.random.SeedGenerator(seed)
        if not ON_TORCH:
            self._seed_state = self.seed_generator.state.value  # For tf.saved_model.save to find.

    def _normal(self, shape: tuple[Any, ...]) -> Array:
        return keras.random.normal(shape, dtype=self._real, seed=self.seed_generator)
