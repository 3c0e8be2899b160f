"""The channel and the white noise, as a layer."""

from typing import Any

from ..backends import Array
from ..interference.awgn import transmit
from .base import RandomLayer, broadcast
from .framework import keras, register


@register
class Channel(RandomLayer):
    """Computes y = h x + n, with fresh circular Gaussian noise n at each call.

    Call it as ``(x, h, no)``, with the transmit signal ``x`` [..., M, T] or [..., M], the channel
    ``h`` [..., K, M], and the noise's complex variance ``no``, a scalar or [..., K].

    Parameters
    ----------
    seed : int, optional
        The seed of the noise.
    **kwargs
        Keras's ``name``, ``dtype`` and ``trainable``.

    Returns
    -------
    y : [..., K, T] or [..., K], complex
        What the K users receive, before any jamming.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equation (1).

    Examples
    --------
    >>> import numpy as np
    >>> tuple(Channel(seed=0)(np.ones((8, 200)), np.ones((4, 8)), 1.0).shape)
    (4, 200)
    """

    def __init__(self, seed: int | None = None, **kwargs: Any) -> None:
        super().__init__({}, seed, **kwargs)

    def call(self, x: Array, h: Array, no: Array) -> Array:
        return transmit(self._signal("x", x), h, no, self._normal)

    def compute_output_spec(self, x: Any, h: Any, no: Any) -> Any:
        batch, time = broadcast(h.shape[:-2], x.shape), x.shape[len(h.shape) - 1 :]
        return keras.KerasTensor((*batch, h.shape[-2], *time), self._complex)
