"""The precoder that users call."""

from typing import Any

from ..backends import Array
from ..modulation.constellations import shown
from .configured import ConfiguredDesign
from .problem import Precoded

__all__ = ["Precoded", "Precoder", "precoder"]


class Precoder:
    """A design with its arguments. Get one from :func:`precoder`."""

    def __init__(self, design: str, constellation: Any, **arguments: Any) -> None:
        self._configured = ConfiguredDesign(design, constellation, **arguments)
        self.design = self._configured.design.name
        self.constellation = self._configured.constellation

    def __repr__(self) -> str:
        arguments = self._configured.arguments
        given = "".join(f", {name}={value!r}" for name, value in arguments.items())
        return f"precoder({self.design!r}, {shown(self.constellation)}{given})"

    def __call__(
        self, s: Array, h: Array, no: Array, jam: Array = None, csi_error: Array = None
    ) -> Precoded:
        """Precodes the symbols ``s`` of K users for a base station with M antennas.

        Parameters
        ----------
        s : [..., K, T] or [..., K], complex
            Points of the constellation, or 0 for an idle user. T vectors share each channel.
        h : [..., K, M], complex
            The channel, so that the users receive ``h @ x``.
        no : float or [..., K]
            The complex variance of each user's white noise.
        jam : [..., K, 2, 2], optional
            The real covariance of the jamming at each user, as from :func:`jammer_covariance`.
        csi_error : float or [..., K], optional
            The variance of the error in each entry of ``h``. It adds interference of variance
            ``csi_error`` ‖x‖², which the design allows for and ``no_eff`` includes.

        Returns
        -------
        Precoded
            ``x``, ``rx``, ``no_eff`` and ``feasible``, in the precision of ``s``.
        """
        return self._configured.precode(s, h, no, jam, csi_error)


def precoder(
    design: str,
    constellation: Any,
    *,
    power: Array | None = None,
    margin: Array | None = None,
    confidence: Array | None = None,
    target_ser: float | None = None,
    n_div: int | None = None,
    solver: str | None = None,
    no_eff: str | None = None,
    transmitter: str | None = None,
    **arguments: Any,
) -> Precoder:
    """Makes a precoder, which is then called as ``(s, h, no, jam=None, csi_error=None)``.

    Each design takes only some of the arguments, and ``slp-blocks designs`` lists which. An
    argument that is None counts as not given. ``power``, ``margin`` and ``confidence`` may be
    tensors or variables, which are read at each call and have gradients.

    Parameters
    ----------
    design : str
        One of :func:`designs`, such as ``"pw-slp"``, ``"pw-blp"`` or ``"rzf"``.
    constellation : str, complex array [2^m], Constellation, or a list of K
        The users' constellation, such as ``"qpsk"`` (see :func:`constellation`), or a list with a
        name or a ``Constellation`` for each user. A linear design reads a Sionna ``Constellation``
        at each call, so it can be trained. The other designs need fixed points.
    power : float, optional
        The transmit power, summed over the antennas. It is linear, not in dB. All designs but
        those of least power need it.
    margin : float, [K] or [K, 2], optional
        The distance that each noise-free signal keeps from its decision boundaries, by default 0.
        [K, 2] is for PSK's upper and lower boundary.
    confidence : float or [K], optional
        The probability of the noise ellipse that must fit inside the decision region as well. It
        is by default 0.8, but 0 for ``msm`` and ``pw-msm``.
    target_ser : float, optional
        A bound on each user's symbol error rate, in place of ``confidence``.
    n_div : int, optional
        For ``robust-slp``, the number of jammer directions in the paper's Algorithm 2.
    solver : {"auto", "kernel", "tensor", "cvxpy"}, optional
        What solves a symbol-level design's quadratic programme, by default ``"auto"``.
    no_eff : {"variance", "covariance"}, optional
        The form of the result's ``no_eff``, by default ``"variance"``. With ``"covariance"`` it
        has two more axes of size 2, for a demapper that knows the ellipse, and a linear design's
        ``rx`` also undoes each user's 2×2 gain. ``x`` is the same in both.
    transmitter : {"ideal", "per-antenna", "constant-envelope", "1-bit"}, optional
        What each antenna can send, for the linear and the ``min-ser`` designs. With P = ``power``
        / M that is anything (the default), |x|² ≤ P, |x|² = P, or √(P / 2) (±1 ± j).
    **arguments
        The arguments of a plug-in. See :func:`design`.

    Returns
    -------
    Precoder
        It takes NumPy arrays, TensorFlow tensors or torch tensors, and returns a :class:`Precoded`.

    References
    ----------
    L. Liu, R. Liu, L. V. Nguyen and A. L. Swindlehurst, "Symbol Level Precoding for Systems with
    Improper Gaussian Interference", arXiv:2409.07034.

    Examples
    --------
    The second user's signal passes its margin of 1, which costs less than meeting it exactly.

    >>> pre = precoder("nc-slp", "bpsk", margin=1.0, confidence=0)
    >>> pre([[1], [1]], h=[[1, 0], [2, 1]], no=1.0).x.real.round(6) + 0
    array([[1.],
           [0.]])
    """
    return Precoder(
        design,
        constellation,
        power=power,
        margin=margin,
        confidence=confidence,
        target_ser=target_ser,
        n_div=n_div,
        solver=solver,
        no_eff=no_eff,
        transmitter=transmitter,
        **arguments,
    )
