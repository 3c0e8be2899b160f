"""The receivers that need nothing from the precoder, as Sionna blocks."""

from typing import Any

from ..backends import Array
from ..ofdm.sionna_axes.receiver import LaidOutReceiver
from ..receiving.receiver import receiver
from .blocks import Block
from .framework import as_written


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
    >>> import numpy as np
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

    Each receive antenna is a user on its own. From its data it estimates its gain and any noise
    beyond what it reported, over the resource grid. Pilots of either kind, if there are any, show
    it a turn of the phase. They are read from ``resource_grid`` at each call, as Sionna's
    ``ResourceGridMapper`` reads them. Gradients treat all that is estimated as constant.

    The block is called as ``(y, no, jam=None, active=None)``.

    Parameters
    ----------
    resource_grid : sionna.phy.ofdm.ResourceGrid
    stream_management : sionna.phy.mimo.StreamManagement
    design, constellation : str
        Those of the ``OFDMPrecoder``. With a list of one constellation for each stream, the LLRs
        are a list too, of [batch, num_tx, bits].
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

    >>> import numpy as np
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
        constellation: Any,
        *,
        output: str = "symbol",
        mirror_pairs: bool | None = None,
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        self._receiver = LaidOutReceiver(
            resource_grid, stream_management, design, constellation, output, mirror_pairs
        )

    @as_written
    def call(self, y: Array, no: Array, jam: Array = None, active: Array = None) -> Any:
        return self._receiver(self._complex("y", y), no, jam, active)
