"""The precoder that users call."""

from typing import Any

from ..backends import Array
from ..modulation.constellations import Constellation
from .configured import ConfiguredDesign
from .inputs import Inputs
from .problem import Precoded

__all__ = ["Precoded", "Precoder", "precoder"]


class Precoder:
    """A design with its arguments. Get one from :func:`precoder`."""

    def __init__(self, design: str, constellation: str | Constellation, **arguments: Any) -> None:
        self._configured = ConfiguredDesign(design, constellation, **arguments)
        self.design, self.constellation = (
            self._configured.design.name,
            self._configured.constellation,
        )

    def __repr__(self) -> str:
        given = "".join(f", {name}={value!r}" for name, value in self._configured.arguments.items())
        return f"precoder({self.design!r}, {self.constellation.name!r}{given})"

    def __call__(
        self, s: Array, h: Array, no: Array, jam: Array = None, csi_error: Array = None
    ) -> Precoded:
        """Precodes ``s`` [..., K, T] or [..., K] for the channel ``h`` [..., K, M].

        ``no`` is the complex AWGN variance, a scalar or [..., K]. ``jam`` [..., K, 2, 2] is the
        real covariance of the jamming at each user. ``csi_error``, shaped like ``no``, is the
        variance of the error in each entry of ``h``. The design allows for the noise of
        ``csi_error`` ‖x‖² that it leaks, and ``no_eff`` includes that.
        """
        return self._configured.precode(Inputs(s, h, no, jam, csi_error))


def precoder(design: str, constellation: str | Constellation, **arguments: Any) -> Precoder:
    """The precoder called ``design`` (see :func:`designs`) for ``constellation``.

    Each design takes some of these arguments, and ``slp-blocks designs`` lists which:

    ``power``
        Linear transmit power, summed over the antennas.
    ``margin``
        Distance from the decision boundaries: a scalar, [K], or [K, 2] for PSK.
    ``confidence``
        Probability of the noise ellipse that must fit inside the region too: a scalar or [K].
    ``target_ser``
        A bound on each user's symbol error rate, in place of ``confidence``.
    ``n_div``
        Number of jammer directions for the paper's Algorithm 2.
    ``solver``
        ``"auto"``, ``"kernel"``, ``"tensor"`` or ``"cvxpy"``.

    ``power``, ``margin`` and ``confidence`` may be tensors or variables. They are read at each
    call, and gradients reach them.

    >>> pre = precoder("nc-slp", "bpsk", margin=1.0, confidence=0)
    >>> pre([[1], [1]], h=[[1, 0], [2, 1]], no=1.0).x.real.round(6) + 0
    array([[1.],
           [0.]])
    """
    return Precoder(design, constellation, **arguments)
