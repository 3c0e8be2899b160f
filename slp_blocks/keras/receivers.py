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
    """Applies the precoder's ``rx`` to each user's samples, as a genie-aided receiver does.

    Call it as ``(y, rx)``, with ``y`` [..., K, T] and ``rx`` [..., K, 2, 2]. See
    :func:`slp_blocks.equalize`.

    Parameters
    ----------
    **kwargs
        Keras's ``name``, ``dtype`` and ``trainable``.

    Returns
    -------
    s_hat : [..., K, T], complex
        The samples on the constellation's scale.

    Examples
    --------
    >>> import numpy as np
    >>> s_hat = Equalizer()(np.array([[2 + 4j]]), np.array([[[0.5, 0], [0, 0.25]]]))
    >>> keras.ops.convert_to_numpy(s_hat).tolist()
    [[(1+1j)]]
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__({}, **kwargs)

    def call(self, y: Array, rx: Array) -> Array:
        return equalize(self._signal("y", y), rx)

    def compute_output_spec(self, y: Any, rx: Any) -> Any:
        return keras.KerasTensor(broadcast(y.shape, rx.shape[:-2]), self._complex)


@register
class Receiver(Layer):
    """The blind receiver of :func:`slp_blocks.receiver`, as a layer.

    Call it as ``(y, no, jam=None)``, with a coherence block ``y`` [..., K, T] and the ``no`` and
    ``jam`` that the precoder was given. Gradients treat what it learns as constant.

    Parameters
    ----------
    design, constellation
        The precoder's. A list gives each user its own constellation, and makes ``llr`` a list.
    output : {"symbol", "bit"}
        Whether to equalise for a circular demapper, or to demap with the noise's ellipse.
    **kwargs
        Keras's ``name``, ``dtype`` and ``trainable``.

    Returns
    -------
    s_hat, no_eff : [..., K, T] and [..., K, 1]
        For ``output="symbol"``.
    llr : [..., K, T * bits_per_symbol]
        For ``output="bit"``: log P(1) / P(0).

    Examples
    --------
    >>> import numpy as np
    >>> y = np.array([[5, -5, -5, 5, 5, 5, -5, 5]], complex)
    >>> llr = Receiver("zf", "bpsk", output="bit")(y, no=1.0)
    >>> (keras.ops.convert_to_numpy(llr) > 0).astype(int).tolist()
    [[0, 1, 1, 0, 0, 0, 1, 0]]
    """

    def __init__(
        self, design: str, constellation: Any, output: str = "symbol", **kwargs: Any
    ) -> None:
        core = receiver(design, constellation, output)
        names = {"design": core.design, "constellation": core.constellation}
        super().__init__(names | {"output": core.output}, **kwargs)
        self._receiver = core

    def call(self, y: Array, no: Array, jam: Array = None) -> Array:
        return self._receiver(self._signal("y", y), tensor_of(no), tensor_of(jam))

    def compute_output_spec(self, y: Any, no: Any, jam: Any = None) -> Any:
        users, length = broadcast(y.shape[:-1], shape_of(no), shape_of(jam)), y.shape[-1]
        if self._receiver.output == "bit":
            given = self._receiver.constellation

            def llr(shape: tuple[Any, ...], points: Any) -> Any:
                return keras.KerasTensor(
                    (*shape, length and length * points.bits_per_symbol), self._real
                )

            return (
                [llr(users[:-1], c) for c in given]
                if isinstance(given, list)
                else llr(users, given)
            )
        return (
            keras.KerasTensor((*users, length), self._complex),
            keras.KerasTensor((*users, 1), self._real),
        )
