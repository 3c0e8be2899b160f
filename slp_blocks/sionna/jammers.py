"""The jammers as Sionna blocks."""

from ..backends import Array
from ..checks.arguments import common_shape
from ..signals.jammer import add_jamming, check_jammer, improper_covariance, jammer_covariance
from .blocks import Block
from .framework import normal, xp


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
