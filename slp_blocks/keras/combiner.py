"""The combiner of users with several antennas, as a layer."""

from typing import Any

from ..backends import Array
from ..modulation.constellations import Constellation
from ..receiving.combiner import Combined, combine, combiner
from .base import Layer, broadcast, shape_of
from .framework import keras, register


@register
class Combine(Layer):
    """The layer behind :meth:`Combiner.combine`. Saved models hold its name."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__({}, **kwargs)

    def call(self, y: Array, w: Array) -> Array:
        return combine(self._signal("y", y), w)

    def compute_output_spec(self, y: Any, w: Any) -> Any:
        *batch, users = broadcast(w.shape[:-2], y.shape)
        time = y.shape[len(w.shape) - 1 :]
        return keras.KerasTensor((*batch, users and users * w.shape[-2], *time), self._complex)


@register
class Combiner(Layer):
    """Chooses the weights of users with several antennas, as :func:`slp_blocks.combiner` does.

    Call it as ``(h, no, jam=None)``, for K users with N antennas and a base station with M:

    - ``h`` [..., K, N, M] is the channel, and ``no`` the white noise's variance, a scalar or
      [..., K].
    - ``jam`` [..., K, 2N, 2N] is the covariance of the jamming, made with ``joint=True``.

    Parameters
    ----------
    constellation : str, complex array [2^m], or Constellation
        That of the precoder. With a real one, each stream is Re(w y).
    streams : int
        The number S of streams for each user: at most N, or 2N for a real constellation.
    **kwargs
        Keras's ``name``, ``dtype`` and ``trainable``.

    Returns
    -------
    Combined
        The weights ``w`` [..., K, S, N] for :meth:`combine`, and the ``h`` [..., K·S, M], ``no``
        [..., K·S] and ``jam`` [..., K·S, 2, 2] for a precoder and a receiver.

    References
    ----------
    See :func:`slp_blocks.combiner`.

    Examples
    --------
    >>> import numpy as np
    >>> layer = Combiner("4pam")
    >>> seen = layer(np.ones((4, 2, 8)), 1.0)
    >>> tuple(layer.combine(np.ones((4, 2, 200)), seen.w).shape)
    (4, 200)
    """

    def __init__(self, constellation: str | Constellation, streams: int = 1, **kwargs: Any) -> None:
        core = combiner(constellation, streams)
        settings = {"constellation": core.constellation, "streams": core.streams}
        super().__init__(settings, **kwargs)
        self._combiner, self._combine = core, Combine(dtype=self._real)

    def combine(self, y: Array, w: Array) -> Array:
        """Applies the weights, as :func:`slp_blocks.combine` does.

        Parameters
        ----------
        y : [..., K, N, T] or [..., K, N], complex
        w : [..., K, S, N], complex

        Returns
        -------
        array, [..., K·S, T] or [..., K·S]
            The complex w y.
        """
        return self._combine(y, w)

    def call(self, h: Array, no: Array, jam: Array = None) -> Combined:
        return self._combiner(self._signal("h", h), no, jam)

    def compute_output_spec(self, h: Any, no: Any, jam: Any = None) -> Combined:
        (antennas, inputs), streams = h.shape[-2:], self._combiner.streams
        self._combiner.check_antennas(antennas)
        *batch, users = broadcast(h.shape[:-2], shape_of(no), shape_of(jam))
        rows = (*batch, users and users * streams)
        return Combined(
            keras.KerasTensor((*batch, users, streams, antennas), self._complex),
            keras.KerasTensor((*rows, inputs), self._complex),
            keras.KerasTensor(rows, self._real),
            keras.KerasTensor((*rows, 2, 2), self._real),
        )
