"""The receivers that are handed nothing, as Sionna blocks."""

from typing import Any

import numpy as np

from ..backends import Array
from ..ofdm.receiver.receiver import GridReceiver
from ..receiving.receiver import receiver
from .blocks import Block
from .framework import as_written, xp
from .layout import Layout


class Receiver(Block):
    """:func:`slp_blocks.receiver` as a block: ``(y, no, jam=None)`` to ``s_hat`` and ``no_eff``."""

    def __init__(
        self, design: str, constellation: str, *, precision: str | None = None, **kwargs: Any
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        self._receiver = receiver(design, constellation)

    @as_written
    def call(self, y: Array, no: Array, jam: Array = None) -> tuple[Array, Array]:
        return self._receiver(self._complex("y", y), no, jam)


class OFDMReceiver(Block):
    """Takes the place of Sionna's channel estimator and ``LMMSEEqualizer``, for any design.

    Called as ``(y, no, jam=None)``, with the received grid ``y`` [batch, num_rx, num_rx_ant,
    num_ofdm_symbols, fft_size], and the ``no`` and ``jam`` that ``OFDMPrecoder`` was given. It
    returns ``x_hat`` and ``no_eff``, each [batch, num_tx, num_streams_per_tx, num_data_symbols].

    Each receive antenna is a user on its own. It learns its gain and any further noise over the
    grid, from its data and from pilots of either kind if there are any. It turns the grid back
    where the pilots show a phase. Gradients treat all that is learned as constant.
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        design: str,
        constellation: str,
        *,
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        self._layout = Layout("OFDMReceiver", resource_grid, stream_management)
        is_data = self._layout.grid.is_data
        self._receiver = GridReceiver(design, constellation, self._layout.grid)
        self._data, self._size = (
            np.flatnonzero(is_data).reshape(*is_data.shape[:2], -1),
            is_data.size,
        )

    @as_written
    def call(self, y: Array, no: Array, jam: Array = None) -> tuple[Array, Array]:
        layout, y = self._layout, self._complex("y", y)
        layout.check("y", y, (None, *layout.received), exact=5)
        grids = self._receiver(
            layout.by_transmitter(y), layout.variance("no", no, y), layout.jam(jam, y)
        )
        x_hat, no_eff = [
            xp.take(xp.reshape(grid, (-1, self._size)), xp.asarray(self._data, y), axis=1)
            for grid in grids
        ]
        return x_hat, no_eff
