"""The improper jammer and its covariance, as layers that share their settings."""

from typing import Any

import numpy as np

from ..backends import Array
from ..checks.variables import tensor_of
from ..interference.jammer import add_jamming, check_jammer, improper_covariance, jammer_covariance
from .base import Layer, RandomLayer, broadcast
from .framework import keras, register, xp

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
    """Computes the covariance of the jamming. Get one from :meth:`ImproperJammer.covariance`.

    Saved models hold its name. Its parameters are those of :class:`ImproperJammer`, and it is
    called with ``h_jam`` [..., K] to return ``jam`` [..., K, 2, 2].
    """

    def __init__(self, power: Array, impropriety: Array, angle: Array, **kwargs: Any) -> None:
        super().__init__({"power": power, "impropriety": impropriety, "angle": angle}, **kwargs)

    def call(self, h_jam: Array, joint: bool = False) -> Array:
        h_jam = self._signal("h_jam", h_jam)
        return jammer_covariance(h_jam, *_jammer(self._current(), h_jam), joint=joint)

    def compute_output_spec(self, h_jam: Any, joint: bool = False) -> Any:
        *users, antennas = h_jam.shape if joint else (*h_jam.shape, 1)
        return keras.KerasTensor((*users, 2 * antennas, 2 * antennas), self._real)

    def load_own_variables(self, store: Any) -> None:
        # Saved once, it comes back twice: in the model and in its jammer. One finds no weights.
        if len(store.keys()) > 0:
            super().load_own_variables(store)

    def _sharers(self, layers: list[Any]) -> list[Layer]:
        return _pair(self, layers)


@register
class ImproperJammer(RandomLayer):
    """Adds fresh improper Gaussian jamming, one signal for all users, to what they receive.

    Call it as ``(y, h_jam)``, with ``y`` [..., K, T] or [..., K] and the gains ``h_jam`` [..., K]
    from the jammer. A setting that is a variable becomes a weight of the layer.

    Parameters
    ----------
    power : scalar or [...]
        The jammer's power. It is linear, not in dB.
    impropriety : scalar or [...]
        |E z²| / E |z|², from 0 for a circular jammer to 1 for one on a line.
    angle : scalar or [...]
        The direction of the jammer's major axis, in radians.
    seed : int, optional
        The seed of the jamming.
    **kwargs
        Keras's ``name``, ``dtype`` and ``trainable``.

    Returns
    -------
    y : [..., K, T] or [..., K], complex
        ``y`` plus ``h_jam`` times the jammer's signal.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equations (1) and (3).

    Examples
    --------
    >>> import numpy as np
    >>> y = ImproperJammer(10.0, seed=0)(np.zeros((2, 200)), np.array([1, 1j]))
    >>> tuple(y.shape), float(abs(keras.ops.sum(keras.ops.imag(y[0]))))
    ((2, 200), 0.0)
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

    def covariance(self, h_jam: Array, joint: bool = False) -> Array:
        """The real covariance of the jamming at each user, for a precoder's ``jam``.

        Parameters
        ----------
        h_jam : [..., K], complex
            The gains from the jammer to the users.
        joint : bool
            True for users with N antennas, whose ``h_jam`` is [..., K, N].

        Returns
        -------
        jam : [..., K, 2, 2]
            The joint one, for a :class:`Combiner`, is [..., K, 2N, 2N].

        Examples
        --------
        >>> import numpy as np
        >>> keras.ops.convert_to_numpy(ImproperJammer(10.0).covariance(np.array([1j]))).tolist()
        [[[0.0, 0.0], [0.0, 10.0]]]
        """
        return self._covariance(h_jam, joint=True) if joint else self._covariance(h_jam)

    def call(self, y: Array, h_jam: Array) -> Array:
        y = self._signal("y", y)
        return add_jamming(y, h_jam, *_jammer(self._current(), y), self._normal)

    def compute_output_spec(self, y: Any, h_jam: Any) -> Any:
        return keras.KerasTensor(broadcast(y.shape, h_jam.shape), self._complex)

    def _sharers(self, layers: list[Any]) -> list[Layer]:
        return _pair(self, layers)

    def _follow(self, found: dict[str, Any]) -> None:
        self._take(found)
        self._covariance._take(found)
