"""Sionna's demapper, extended to improper noise."""

from functools import partial
from typing import Any

from ..backends import Array, namespace
from ..backends.whole import Layout, WholeCall
from ..checks.arguments import common_shape, real_array, real_dtype
from ..checks.errors import choose
from ..modulation.llr import METHODS, llrs
from .blocks import Block
from .blocks import constellation as named_constellation
from .framework import as_written, call_unrounded, phy, xp

#: Stands for a variance of 0, which Sionna accepts. Up to |y| = 1e8, the LLRs stay finite.
_LEAST_VARIANCE = {"single": 1e-30, "double": 1e-300}


def _llrs(method: str, points: Array, y: Array, no: Array) -> list[Array]:
    return [llrs(namespace(y), points, y, no, method)]


def _layout(points: Array, y: Array, no: Array) -> Layout:
    *batch, length = common_shape(xp, [("y", y, 0), ("no", no, 2)])
    return [((*batch, length * (int(points.shape[0]).bit_length() - 1)), real_dtype(xp, y))]


class Demapper(Block):
    """Computes LLRs like Sionna's ``Demapper``, for circular noise or for improper noise.

    Call it as ``(y, no, prior=None)``:

    - ``y`` [..., n] holds the equalised symbols.
    - ``no`` is the complex noise variance, which broadcasts to ``y``. With two more axes than
      ``y``, [..., n or 1, 2, 2], it is the real covariance of the noise's (Re, Im), as from a
      precoder with ``no_eff="covariance"``. A covariance in float64 is never rounded to float32.
    - ``prior`` [num_bits_per_symbol] or [..., n, num_bits_per_symbol] holds the bits' prior LLRs.

    Parameters
    ----------
    demapping_method : {"app", "maxlog"}
        Whether to sum over the points, or to keep only the likeliest for each value of a bit.
    constellation_type : {"qam", "pam", "custom"}, optional
        Sionna's constellation of that type. It is not needed with ``constellation``.
    num_bits_per_symbol : int, optional
        The size of the constellation of that type.
    constellation : sionna.phy.mapping.Constellation, str or complex array [2^m], optional
        The points, or a name such as ``"8psk"``. A ``Constellation`` is read at each call, centred
        and normalised as for Sionna's mapper, so a trained one is followed.
    hard_out : bool
        Whether to return bits in place of LLRs.
    precision : {"single", "double"}, optional
        By default, Sionna's ``config.precision``.
    device : str, optional
        Under Sionna 2, the torch device.

    Returns
    -------
    llr : [..., n * num_bits_per_symbol]
        log P(1) / P(0), the prior included. Gradients reach all inputs and the points. Compiled
        code cannot raise an error, and gives NaN where ``no`` is invalid.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equation (6), for the covariance.

    Examples
    --------
    Noise that is strong along the real axis leaves the second bit of QPSK reliable:

    >>> import numpy as np
    >>> y, covariance = np.array([1 + 1j]) / 2**0.5, np.array([[[10.0, 0.0], [0.0, 0.1]]])
    >>> [round(float(llr), 3) for llr in Demapper("app", "qam", 2)(y, covariance)]
    [-0.1, -10.0]
    """

    def __init__(
        self,
        demapping_method: str,
        constellation_type: str | None = None,
        num_bits_per_symbol: int | None = None,
        constellation: Any = None,
        hard_out: bool = False,
        precision: str | None = None,
        device: str | None = None,
        **kwargs: Any,
    ) -> None:
        placing = {"precision": precision} | ({} if device is None else {"device": device})
        super().__init__(**placing, **kwargs)
        self._method = choose("demapping_method", demapping_method, METHODS)
        self._hard_out, self._improper = hard_out, WholeCall(partial(_llrs, self._method), _layout)
        if not (constellation is None or isinstance(constellation, phy.mapping.Constellation)):
            constellation = named_constellation(constellation, **placing)
        self._constellation = phy.mapping.Constellation.check_or_create(
            constellation_type=constellation_type,
            num_bits_per_symbol=num_bits_per_symbol,
            constellation=constellation,
            **placing,
        )

    @property
    def constellation(self) -> Any:
        """The Sionna ``Constellation`` whose points are read at each call."""
        return self._constellation

    @as_written
    def __call__(self, y: Array, no: Array, prior: Array = None) -> Array:
        # Rounded to float32, a thin ellipse would lose its weak axis.
        if len(getattr(no, "shape", ())) == len(getattr(y, "shape", ())) + 2:
            return call_unrounded(self, y, no, prior)
        return super().__call__(y, no, prior)

    @as_written
    def call(self, y: Array, no: Array, prior: Array = None) -> Array:
        points = self._constellation()
        y = self._complex("y", y, like=points)
        no = no if hasattr(no, "shape") else real_array(xp, "no", no, y)
        if len(no.shape) <= len(y.shape):
            no = real_array(xp, "no", no, y)
            no = xp.where(no == 0, _LEAST_VARIANCE[self.precision], no)
            # Sionna aligns a variance with the last axes of y.
            no = xp.reshape(no, (*[1] * (len(y.shape) - len(no.shape)), *xp.shape(no)))
        if 2 < len(no.shape) == len(y.shape) + 2 and prior is None:
            (llr,) = self._improper(points, y, no)
        else:
            llr = llrs(xp, points, y, no, self._method, prior)
        return phy.utils.hard_decisions(llr) if self._hard_out else llr
