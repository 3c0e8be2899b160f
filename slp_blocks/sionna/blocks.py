"""The precoder and the equaliser as Sionna blocks."""

from typing import Any

from ..backends import Array
from ..checks.arguments import complex_array
from ..checks.variables import is_tensor
from ..modulation import constellations
from ..precoding.configured import ConfiguredDesign
from ..precoding.problem import Precoded
from ..receiving.equalizer import equalize
from .framework import as_written, phy, xp


def constellation(name: Any, precision: str | None = None, **kwargs: Any) -> Any:
    """Makes a Sionna ``Constellation`` of one of ours, for Sionna's mapper and demapper.

    Parameters
    ----------
    name : str, complex array [2^m], or Constellation
        A name such as ``"8psk"``, or points. See :func:`slp_blocks.constellation`.
    precision : {"single", "double"}, optional
        By default, Sionna's ``config.precision``.
    **kwargs
        Further arguments of Sionna's ``Constellation``.

    Returns
    -------
    sionna.phy.mapping.Constellation
        It has the type ``"custom"``, and our points and labels.

    References
    ----------
    3GPP TS 38.211, section 5.1, for the labels of QPSK and QAM.

    Examples
    --------
    >>> phy.mapping.Mapper(constellation=constellation("8psk")).constellation.num_points
    8
    """
    ours = constellations.constellation(name)
    return phy.mapping.Constellation(
        "custom", ours.bits_per_symbol, points=ours.points, precision=precision, **kwargs
    )


class Block(phy.Block):
    """What our blocks add to Sionna's."""

    def _complex(self, name: str, value: Array, like: Array = None) -> Array:
        """Sionna converts only some kinds of argument, and leaves real ones real."""
        return xp.astype(complex_array(xp, name, value, like), self.cdtype)


def _attribute(argument: str) -> str:
    """Saved states hold these names."""
    return "_margin" if argument == "margin" else f"_argument_{argument}"


class DesignBlock(Block):
    """A block that holds a design, whose tensor arguments are its own attributes."""

    def __init__(self, design: str, constellation: Any, **arguments: Any) -> None:
        ours = ("precision", "device")
        super().__init__(**{key: arguments.pop(key) for key in ours if key in arguments})
        self._configured = ConfiguredDesign(design, constellation, **arguments)
        # As an attribute, a torch Parameter or Buffer is moved, saved and loaded with the block.
        for name, value in arguments.items():
            if is_tensor(value):
                setattr(self, _attribute(name), value)

    def _current(self) -> dict[str, Any]:
        """Read at each call, since torch may have put other tensors in their places."""
        names = [name for name in self._configured.arguments if hasattr(self, _attribute(name))]
        return {name: getattr(self, _attribute(name)) for name in names}


class Precoder(DesignBlock):
    """Computes the transmit signal of a design, as a Sionna block.

    Call it as ``(s, h, no, jam=None, csi_error=None)``, for K users and M antennas:

    - ``s`` [..., K, T] or [..., K] holds the symbols, and ``h`` [..., K, M] the channel.
    - ``no`` is the white noise's variance, and ``csi_error`` that of the error in each entry of
      ``h``. Each is a scalar or [..., K].
    - ``jam`` [..., K, 2, 2] is the real covariance of the jamming at each user.

    An argument that is None counts as not given. :func:`slp_blocks.precoder` has the defaults.
    Gradients reach all inputs but ``s``, and a ``power``, ``margin`` or ``confidence`` that is a
    tensor or a variable. Those are read at each call.

    Parameters
    ----------
    design : str
        One of :func:`slp_blocks.designs`, such as ``"pw-slp"``, ``"pw-blp"`` or ``"rzf"``.
    constellation : str, complex array [2^m], Constellation, or a list of K
        The users' constellation, as a name such as ``"qpsk"`` or as points, or one for each user.
        A linear design reads a Sionna ``Constellation`` at each call, so it follows a trained one.
        A symbol-level design refuses points that change.
    power : float, optional
        The transmit power, summed over the antennas. It is linear, not in dB.
    margin : float, [K] or [K, 2], optional
        The distance that each noise-free signal keeps from its decision boundaries.
    confidence : float or [K], optional
        The probability of the noise ellipse that must fit inside the decision region as well.
    target_ser : float, optional
        A bound on each user's symbol error rate, in place of ``confidence``.
    n_div : int, optional
        For ``robust-slp``, the number of jammer directions in the paper's Algorithm 2.
    solver : {"auto", "kernel", "tensor", "cvxpy"}, optional
        What solves a symbol-level design's quadratic programme.
    no_eff : {"variance", "covariance"}, optional
        The form of the result's ``no_eff``. A covariance has two more axes of size 2.
    transmitter : {"ideal", "per-antenna", "constant-envelope", "1-bit"}, optional
        What each antenna can send, for the linear and the ``min-ser`` designs.
    precision : {"single", "double"}, optional
        By default, Sionna's ``config.precision``.
    **arguments
        The arguments of a plug-in and, under Sionna 2, ``device``.

    Returns
    -------
    Precoded
        The transmit signal ``x`` [..., M, T], the users' matrices ``rx`` [..., K, 2, 2], the noise
        after them ``no_eff`` [..., K, 1] or [..., K, 1, 2, 2], and ``feasible`` [..., T].

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034.

    Examples
    --------
    >>> import numpy as np
    >>> precoder = Precoder("zf", "bpsk", power=4.0, no_eff="covariance")
    >>> out = precoder(np.ones((1, 5)), np.eye(1), 1.0)
    >>> round(float(abs(out.x[0, 0])), 3), tuple(out.no_eff.shape)
    (2.0, (1, 1, 2, 2))
    """

    def __init__(
        self,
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
        precision: str | None = None,
        **arguments: Any,
    ) -> None:
        arguments |= {"power": power, "margin": margin, "confidence": confidence, "n_div": n_div}
        arguments |= {"target_ser": target_ser, "solver": solver, "no_eff": no_eff}
        arguments["transmitter"] = transmitter
        super().__init__(design, constellation, precision=precision, **arguments)

    @as_written
    def call(
        self, s: Array, h: Array, no: Array, jam: Array = None, csi_error: Array = None
    ) -> Precoded:
        return self._configured.precode(
            self._complex("s", s), h, no, jam, csi_error, self._current()
        )


class Equalizer(Block):
    """Applies each user's real 2×2 matrix to (Re y, Im y), as :func:`slp_blocks.equalize` does.

    Call it as ``(y, rx)``, with a precoder's ``rx``. ``y`` is [..., K, T] or [..., K] for ``rx``
    [..., K, 2, 2]. A received resource grid takes the ``rx`` of :class:`OFDMPrecoder`.

    Parameters
    ----------
    precision : {"single", "double"}, optional
        By default, Sionna's ``config.precision``.
    device : str, optional
        Under Sionna 2, the torch device.

    Returns
    -------
    s_hat : complex, shaped like ``y``
        The symbols on the constellation's scale, for a demapper.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equations (7) and (16).

    Examples
    --------
    >>> import numpy as np
    >>> complex(Equalizer()(np.array([2 + 1j]), np.array([np.diag([0.5, 1.0])]))[0])
    (1+1j)
    """

    @as_written
    def call(self, y: Array, rx: Array) -> Array:
        return equalize(self._complex("y", y), rx)
