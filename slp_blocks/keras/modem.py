"""From bits to symbols, and back."""

from typing import Any

from ..backends import Array
from ..checks.errors import choose
from ..checks.variables import refuse_variable
from ..modulation.llr import METHODS, llrs
from .base import Layer
from .framework import keras, register, xp
from .points import Points


@register
class Mapper(Layer):
    """Maps bits to symbols. The named constellations are Gray-labelled and have unit mean power.

    Call it with ``bits`` [..., n * bits_per_symbol], each 0 or 1, most significant first.

    Parameters
    ----------
    constellation : str, complex array [2^m], or Constellation
        A name such as ``"qpsk"``, or points. See :func:`slp_blocks.constellation`. A Sionna
        ``Constellation`` is read at each call, and is saved with the points that it has then.
    **kwargs
        Keras's ``name``, ``dtype`` and ``trainable``.

    Returns
    -------
    s : [..., n], complex

    References
    ----------
    3GPP TS 38.211, section 5.1, for the labels of QPSK and QAM.

    Examples
    --------
    >>> import numpy as np
    >>> keras.ops.convert_to_numpy(Mapper("bpsk")(np.array([0, 1]))).real.tolist()
    [1.0, -1.0]
    """

    def __init__(self, constellation: Any, **kwargs: Any) -> None:
        points = Points(constellation)
        super().__init__({"constellation": points.given}, **kwargs)
        self._points = points

    def call(self, bits: Array) -> Array:
        return self._signal("s", self._points.map(xp.asarray(bits)))

    def compute_output_spec(self, bits: Any) -> Any:
        length = bits.shape[-1] and bits.shape[-1] // self._points.bits_per_symbol
        return keras.KerasTensor((*bits.shape[:-1], length), self._complex)


@register
class Demapper(Layer):
    """Computes the bits' log-likelihood ratios (LLRs), in circular or improper Gaussian noise.

    Call it as ``(y, no_eff)``, with the equalised symbols ``y`` [..., n]. ``no_eff`` is the complex
    noise variance, a scalar or [..., n or 1]. With two more axes than ``y``, [..., n or 1, 2, 2],
    it is the real covariance of the noise's (Re, Im), and is never rounded to float32.

    Parameters
    ----------
    constellation : str, complex array [2^m], or Constellation
        A name such as ``"qpsk"``, or points. See :func:`slp_blocks.constellation`. A Sionna
        ``Constellation`` is read at each call, and is saved with the points that it has then.
    method : {"app", "maxlog"}
        Whether to sum over the points, or to keep only the likeliest for each value of a bit.
    hard_out : bool
        Whether to return bits in place of LLRs.
    **kwargs
        Keras's ``name``, ``dtype`` and ``trainable``.

    Returns
    -------
    llr : [..., n * bits_per_symbol]
        log P(1) / P(0).

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equation (6), for the covariance.

    Examples
    --------
    >>> import numpy as np
    >>> keras.ops.convert_to_numpy(Demapper("bpsk")(np.array([1.0, -0.5]), 0.5)).tolist()
    [-8.0, 4.0]
    """

    def __init__(
        self, constellation: Any, method: str = "app", hard_out: bool = False, **kwargs: Any
    ) -> None:
        points = Points(constellation)
        method = choose("method", method, METHODS)
        refuse_variable("hard_out", hard_out, "Give True or False.")
        settings = {"constellation": points.given, "method": method, "hard_out": hard_out}
        super().__init__(settings, **kwargs)
        self._points = points

    def call(self, y: Array, no_eff: Array) -> Array:
        y = self._signal("y", y)
        llr = llrs(xp, self._points.now(y), y, no_eff, self._settings["method"])
        return xp.astype(llr > 0, llr.dtype) if self._settings["hard_out"] else llr

    def compute_output_spec(self, y: Any, no_eff: Any) -> Any:
        length = y.shape[-1] and y.shape[-1] * self._points.bits_per_symbol
        return keras.KerasTensor((*y.shape[:-1], length), self._real)
