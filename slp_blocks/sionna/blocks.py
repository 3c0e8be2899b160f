"""The precoder, the jammer and the equaliser as Sionna blocks."""

from typing import Any

from ..backends import Array
from ..checks.arguments import common_shape, complex_array
from ..precoding.precoder import Precoded, precoder
from ..receiving.equalizer import equalize
from ..signals import constellations
from ..signals.jammer import add_jamming, check_jammer, improper_covariance, jammer_covariance
from .framework import normal, phy, xp


def constellation(name: str, precision: str | None = None, **kwargs: Any) -> Any:
    """Our constellation ``name`` as a Sionna ``Constellation``, for its mapper and demapper."""
    ours = constellations.constellation(name)
    return phy.mapping.Constellation(
        "custom", ours.bits_per_symbol, points=ours.points, precision=precision, **kwargs
    )


class Block(phy.Block):
    def _complex(self, name: str, value: Array) -> Array:
        """Sionna converts only some kinds of argument, and leaves real ones real."""
        return xp.astype(complex_array(xp, name, value), self.cdtype)


class DesignBlock(Block):
    def __init__(self, design: str, constellation: str, **arguments: Any) -> None:
        ours = ("precision", "device")
        super().__init__(**{key: arguments.pop(key) for key in ours if key in arguments})
        self._precoder = precoder(design, constellation, **arguments)
        # As an attribute, a torch Parameter shows up in ``parameters()``.
        self._margin = arguments.get("margin")


class Precoder(DesignBlock):
    """A design as a block. The arguments are those of :func:`slp_blocks.precoder`, and Sionna's.

    Called as ``(s, h, no, jam=None)``, it returns ``x``, ``rx``, ``no_eff`` and ``feasible``.
    Gradients reach ``h``, ``no``, ``jam`` and a ``margin`` that is a tensor or a variable.
    """

    def __init__(
        self, design: str, constellation: str, *, precision: str | None = None, **arguments: Any
    ) -> None:
        super().__init__(design, constellation, precision=precision, **arguments)

    def call(self, s: Array, h: Array, no: Array, jam: Array = None) -> Precoded:
        return self._precoder(self._complex("s", s), h, no, jam)


class ImproperJammer(Block):
    """Adds fresh jamming to ``y`` [..., K, T] or [..., K], through the gains ``h_jam`` [..., K].

    ``power`` is linear, ``impropriety`` lies in [0, 1], and ``angle`` is in radians. Each may be
    a tensor or a variable. With ``ofdm=True``, ``y`` and ``h_jam`` both have Sionna's layout
    [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size], where ``h_jam`` may have axes of
    size 1, and each resource element gets its own sample.
    """

    def __init__(
        self,
        power: Array,
        impropriety: Array = 1.0,
        angle: Array = 0.0,
        *,
        ofdm: bool = False,
        precision: str | None = None,
        device: str | None = None,
    ) -> None:
        super().__init__(precision=precision, **({} if device is None else {"device": device}))
        self.power, self.impropriety, self.angle, self._ofdm = power, impropriety, angle, ofdm
        check_jammer(power, impropriety, angle)

    def _q(self, like: Array) -> Array:
        return improper_covariance(xp.asarray(self.impropriety, like), xp.asarray(self.angle, like))

    def covariance(self, h_jam: Array) -> Array:
        """``jam`` for a precoder: the shape of ``h_jam``, followed by [2, 2]."""
        h_jam = self._complex("h_jam", h_jam)
        return jammer_covariance(h_jam, self.power, self._q(h_jam))

    def call(self, y: Array, h_jam: Array) -> Array:
        y, h_jam = self._complex("y", y), self._complex("h_jam", h_jam)
        settings = self.power, self._q(y), lambda shape: normal(self, shape)
        if not self._ofdm:
            return add_jamming(y, h_jam, *settings)
        if len(y.shape) != 5 or len(h_jam.shape) != 5:
            raise ValueError(
                f"y has shape {tuple(y.shape)} and h_jam {tuple(h_jam.shape)}. With ofdm=True both "
                "are [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]."
            )
        # All receivers hear the same sample, so they become the last axis.
        sizes = common_shape(xp, [("y", y, 0), ("h_jam", h_jam, 0)])
        batch, receivers, antennas, *grid = sizes
        y, h_jam = [
            xp.reshape(
                xp.permute_dims(xp.broadcast_to(v, sizes), (0, 3, 4, 1, 2)),
                (batch, *grid, receivers * antennas),
            )
            for v in (y, h_jam)
        ]
        jammed = xp.permute_dims(add_jamming(y, h_jam, *settings), (0, 3, 1, 2))
        return xp.reshape(jammed, sizes)


class Equalizer(Block):
    """Called as ``(y, rx)``, it applies a precoder's ``rx``. See :func:`slp_blocks.equalize`."""

    def call(self, y: Array, rx: Array) -> Array:
        return equalize(self._complex("y", y), rx)
