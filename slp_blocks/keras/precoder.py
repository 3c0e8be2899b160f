"""A design as a layer."""

from typing import Any

from ..backends import Array
from ..catalog.registry import find
from ..checks.variables import is_tensor
from ..precoding.configured import ConfiguredDesign
from ..precoding.problem import Precoded
from ..precoding.settings import FOLLOWED
from .base import Layer, broadcast, shape_of
from .framework import ON_TORCH, keras, register
from .points import refuse_bare_variable


class DesignLayer(Layer):
    """A layer that holds a design with its ``arguments``. ``options`` are its other settings."""

    def __init__(
        self, design: str, constellation: Any, arguments: dict[str, Any], options: dict[str, Any]
    ) -> None:
        kwargs = {k: arguments.pop(k) for k in ("name", "dtype", "trainable") if k in arguments}
        refuse_bare_variable(constellation)
        core = ConfiguredDesign(design, constellation, **arguments)
        own = {"design": core.design.name, "constellation": core.symbols.given, **core.arguments}
        super().__init__(own | options, **kwargs)
        if self._followed:
            core = ConfiguredDesign(**{name: self._settings[name] for name in own})
        self._configured, self._plug_in = core, core.design.function is not None
        # Keras would choose XLA by itself on a GPU.
        calls_python = self._plug_in or arguments["solver"] in ("kernel", "cvxpy")
        self.supports_jit = ON_TORCH or not calls_python

    def _stored(self, value: Any) -> Any:
        if self._plug_in and not is_tensor(value):  # Its function must get an array back as such.
            return keras.saving.serialize_keras_object(value)
        return super()._stored(value)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Layer:
        arguments = {
            name: keras.saving.deserialize_keras_object(config[name])
            for name in find(config["design"]).arguments
            if isinstance(config.get(name), (dict, list))
        }
        return super().from_config(config | arguments)


@register
class Precoder(DesignLayer):
    """Computes the transmit signal of a design, as a Keras layer.

    Call it as ``(s, h, no, jam=None, csi_error=None)``, for K users and M antennas:

    - ``s`` [..., K, T] or [..., K] holds the symbols, and ``h`` [..., K, M] the channel.
    - ``no`` is the white noise's variance, and ``csi_error`` that of the error in each entry of
      ``h``. Each is a scalar or [..., K].
    - ``jam`` [..., K, 2, 2] is the real covariance of the jamming at each user.

    An argument that is None counts as not given. :func:`slp_blocks.precoder` has the defaults.
    A ``power``, ``margin`` or ``confidence`` that is a variable becomes a weight of the layer.

    Parameters
    ----------
    design : str
        One of :func:`slp_blocks.designs`, such as ``"pw-slp"``, ``"pw-blp"`` or ``"rzf"``.
    constellation : str, complex array [2^m], Constellation, or a list of K
        The users' constellation, as a name such as ``"qpsk"`` or as points, or one for each user.
        A linear design reads a Sionna ``Constellation`` at each call, so it follows a trained one.
        A symbol-level design refuses points that change. A model is saved with its present points.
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
    **arguments
        The arguments of a plug-in, and Keras's ``name``, ``dtype`` and ``trainable``.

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
        **arguments: Any,
    ) -> None:
        arguments |= {"power": power, "margin": margin, "confidence": confidence, "n_div": n_div}
        arguments |= {"target_ser": target_ser, "solver": solver, "no_eff": no_eff}
        arguments["transmitter"] = transmitter
        super().__init__(design, constellation, arguments, {})

    def _follow(self, found: dict[str, Any]) -> None:
        self._take({name: value for name, value in found.items() if name in FOLLOWED})
        self._configured = ConfiguredDesign(**self._settings)

    def call(
        self, s: Array, h: Array, no: Array, jam: Array = None, csi_error: Array = None
    ) -> Precoded:
        if self._only_shapes_are_wanted():
            return self._ones(self.compute_output_spec(s, h, no, jam, csi_error))
        return self._configured.precode(
            self._signal("s", s), h, no, jam, csi_error, self._replaced()
        )

    def compute_output_spec(
        self, s: Any, h: Any, no: Any, jam: Any = None, csi_error: Any = None
    ) -> Precoded:
        users, antennas = h.shape[-2:]
        batch = broadcast(h.shape[:-2], *map(shape_of, (s, no, jam, csi_error)))
        time = tuple(s.shape[len(h.shape) - 1 :])
        matrix = self._configured.no_eff_axes
        return Precoded(
            keras.KerasTensor((*batch, antennas, *time), self._complex),
            keras.KerasTensor((*batch, users, 2, 2), self._real),
            keras.KerasTensor((*batch, users, *[1] * len(time), *matrix), self._real),
            keras.KerasTensor((*batch, *time), "bool"),
        )
