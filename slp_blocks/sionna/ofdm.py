"""A design over Sionna's OFDM resource grid."""

from typing import Any

from ..backends import Array
from ..ofdm.transmitter.precoder import GridPrecoder
from ..precoding.problem import Precoded
from .blocks import DesignBlock
from .framework import as_written
from .layout import Layout


class OFDMPrecoder(DesignBlock):
    """Precodes a resource grid, like Sionna's ``RZFPrecoder``. Each receive antenna is a user.

    Called as ``(x, h, no, jam=None, csi_error=None)``, with ``RX`` standing for the shape of the
    received grid, [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]:

    - ``x`` [batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size]
    - ``h`` [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]
    - ``no`` and ``csi_error``: the first n axes of RX, as for Sionna's channels
    - ``jam``: the first n axes of RX, then [2, 2]; or all five, then the [4, 4] of a
      ``TimeDomainJammer``. With that, a ``quiet-`` design sends on mirror pairs.

    Where the symbol axis of all but ``x`` has size 1, each subcarrier is set up only once.

    It returns ``x`` [batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size], ``rx`` RX + [2, 2]
    (for mirror pairs [2, 4]), ``no_eff`` RX, and ``feasible`` [batch, num_tx, num_ofdm_symbols,
    fft_size]. ``power`` is the mean over a grid's effective subcarriers, pilots included.

    ``pilots="precoded"`` sends pilots through the design's regularised filter, at about their share
    of the power. With ``"exact"`` they arrive as they were sent after ``rx``, at any cost.
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        design: str,
        constellation: str,
        *,
        pilots: str = "exact",
        precision: str | None = None,
        **arguments: Any,
    ) -> None:
        super().__init__(design, constellation, precision=precision, **arguments)
        self._layout = Layout("OFDMPrecoder", resource_grid, stream_management)
        self._grid = GridPrecoder(self._configured, self._layout.grid, pilots)

    @as_written
    def call(
        self, x: Array, h: Array, no: Array, jam: Array = None, csi_error: Array = None
    ) -> Precoded:
        layout, x, h = self._layout, self._complex("x", x), self._complex("h", h)
        layout.check("x", x, (None, *layout.sent), exact=5)
        out = self._grid(
            x,
            layout.channel(h, x),
            layout.variance("no", no, x),
            layout.jam(jam, x),
            layout.variance("csi_error", csi_error, x),
        )
        return out._replace(rx=layout.by_receiver(out.rx), no_eff=layout.by_receiver(out.no_eff))
