"""The receivers that need nothing from the precoder, as Sionna blocks."""

from typing import Any

import numpy as np

from ..backends import Array
from ..ofdm.receiver.receiver import GridReceiver
from ..receiving.receiver import receiver
from .blocks import Block
from .framework import as_written, xp
from .layout import Layout
from .subcarriers import Subcarriers


class Receiver(Block):
    """The blind receiver of :func:`slp_blocks.receiver`, as a Sionna block.

    Call it as ``(y, no, jam=None)``. ``y`` [..., K, T] is a coherence block of at least 8 vectors,
    and ``no`` and ``jam`` [..., K, 2, 2] are those that the precoder was given. Each user estimates
    its gain and any further noise. Gradients treat all that is estimated as constant.

    Parameters
    ----------
    design, constellation : str
        Those of the ``Precoder``.
    output : {"symbol", "bit"}
        ``"bit"`` gives LLRs, which allow for the ellipse of the noise and for the overshoot of
        outer symbols.
    precision : {"single", "double"}, optional
        By default, Sionna's ``config.precision``.

    Returns
    -------
    s_hat, no_eff : [..., K, T] and [..., K, 1]
        With ``output="symbol"``: the symbols, and the variance of their noise for a demapper.
    llr : [..., K, T * bits_per_symbol]
        With ``output="bit"``: log P(1) / P(0).

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, for the whitener.

    Examples
    --------
    >>> y = 5 * np.array([[1, -1, -1, 1, 1, 1, -1, -1]], np.complex64)
    >>> np.asarray(Receiver("zf", "bpsk", output="bit")(y, 0.1) > 0).astype(int).tolist()
    [[0, 1, 1, 0, 0, 0, 1, 1]]
    """

    def __init__(
        self,
        design: str,
        constellation: str,
        *,
        output: str = "symbol",
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        self._receiver = receiver(design, constellation, output=output)

    @as_written
    def call(self, y: Array, no: Array, jam: Array = None) -> Any:
        return self._receiver(self._complex("y", y), no, jam)


class OFDMReceiver(Block):
    """Takes the place of Sionna's channel estimator and ``LMMSEEqualizer``, for any design.

    Each receive antenna is a user on its own. From its data, and from pilots of either kind if
    there are any, it estimates its gain, its phase and any noise beyond what it reported, over the
    resource grid. The pilots are read from ``resource_grid`` at each call, as Sionna's
    ``ResourceGridMapper`` reads them. Gradients treat all that is estimated as constant.

    The block is called as ``(y, no, jam=None, active=None)``.

    Parameters
    ----------
    resource_grid : sionna.phy.ofdm.ResourceGrid
    stream_management : sionna.phy.mimo.StreamManagement
    design, constellation : str
        Those of the ``OFDMPrecoder``.
    output : {"symbol", "bit"}
        ``"bit"`` gives LLRs, which allow for the ellipse of the noise and for the overshoot of
        outer symbols. With a [4, 4] ``jam`` they also use each element's mirror, for every design.
    mirror_pairs : bool, optional
        That of the ``OFDMPrecoder``. By default a ``quiet-`` design is on mirror pairs if ``jam``
        is [4, 4]. ``False`` also keeps the LLRs from using the mirror.
    precision : {"single", "double"}, optional
    y : [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size], complex
        The received resource grid.
    no, jam
        The noise and the jamming that ``OFDMPrecoder`` was given.
    active : [batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size], bool, optional
        False where a stream was given nothing. Those elements are left out of the estimate, and
        get ``no_eff = 1e6`` or LLRs of 0. Any axis may be 1.

    Returns
    -------
    x_hat, no_eff : [batch, num_tx, num_streams_per_tx, num_data_symbols]
        With ``output="symbol"``: the symbols, and the variance of their noise for a demapper.
    llr : [batch, num_tx, num_streams_per_tx, num_data_symbols * bits_per_symbol]
        With ``output="bit"``: log P(1) / P(0).

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, for the whitener. The manual's background
    page on the OFDM receiver states the model that is fitted.

    Examples
    --------
    A user whose channel has an unknown gain and phase:

    >>> from sionna import phy
    >>> grid = phy.ofdm.ResourceGrid(
    ...     4, 12, 15e3, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1]
    ... )
    >>> streams = phy.mimo.StreamManagement(np.ones((1, 1), int), 1)
    >>> bits = phy.mapping.BinarySource()([1, 1, 1, 72])
    >>> x = phy.ofdm.ResourceGridMapper(grid)(phy.mapping.Mapper("qam", 2)(bits))
    >>> llr = OFDMReceiver(grid, streams, "zf", "qpsk", output="bit")(5j * x, 0.1)
    >>> np.array_equal(llr > 0, bits == 1)
    True
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        design: str,
        constellation: str,
        *,
        output: str = "symbol",
        mirror_pairs: bool | None = None,
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        self._layout = Layout("OFDMReceiver", resource_grid, stream_management)
        self._subcarriers = Subcarriers.of(resource_grid)
        grid, self._output = self._layout.grid, output
        self._receiver = GridReceiver(design, constellation, grid, output, mirror_pairs)
        self._data = np.flatnonzero(grid.is_data).reshape(*grid.is_data.shape[:2], -1)

    @as_written
    def call(self, y: Array, no: Array, jam: Array = None, active: Array = None) -> Any:
        layout, y = self._layout, self._complex("y", y)
        for name, values, trailing in (("y", y, 0), ("no", no, 0), ("jam", jam, 2)):
            self._subcarriers.refuse_effective(name, values, 4, trailing)
        layout.check("y", y, (None, *layout.received), exact=5)
        received = self._receiver(
            layout.by_transmitter(y),
            layout.variance("no", no, y),
            layout.jam(jam, y),
            layout.active(active, y),
            layout.pilots(y),
        )
        if self._output == "bit":
            return self._on_data(received)
        return self._on_data(received[0]), self._on_data(received[1])

    def _on_data(self, values: Array) -> Array:
        """[batch, G, K, S, N * width] to [batch, G, K, num_data_symbols * width]."""
        transmitters, users, symbols, carriers = self._layout.sent
        width = values.shape[-1] // carriers
        values = xp.reshape(values, (-1, transmitters * users * symbols * carriers, width))
        values = xp.take(values, xp.asarray(self._data, values), axis=1)
        return xp.reshape(values, (-1, transmitters, users, self._data.shape[2] * width))
