"""A design over Sionna's OFDM resource grid."""

from typing import Any

from ..backends import Array
from ..ofdm.sionna_axes.precoder import LaidOutPrecoder, share_out
from .blocks import DesignBlock
from .framework import as_written


class OFDMPrecoder(DesignBlock):
    """Precodes a resource grid, like Sionna's ``RZFPrecoder``. Each receive antenna is a user.

    Call it as ``(x, h, no, jam=None, csi_error=None)``. Here RX stands for the shape of the
    received grid, [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]:

    - ``x`` is [batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size].
    - ``h`` is [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]. What it
      holds on null subcarriers is ignored.
    - ``no`` and ``csi_error`` have the first n axes of RX, as for Sionna's channels.
    - ``jam`` has the first n axes of RX and then [2, 2], or all five and then the [4, 4] of a
      :class:`TimeDomainJammer`.

    Where the symbol axis of all but ``x`` has size 1, each subcarrier is set up only once. An
    argument that is None counts as not given. :func:`slp_blocks.precoder` has the defaults.

    Parameters
    ----------
    resource_grid : sionna.phy.ofdm.ResourceGrid
        The resource grid, with its pilots.
    stream_management : sionna.phy.mimo.StreamManagement
        Which transmitter serves which receiver. Each receive antenna gets one stream.
    design : str
        One of :func:`slp_blocks.designs`, such as ``"pw-slp"``, ``"pw-blp"`` or ``"rzf"``.
    constellation : str, complex array [2^m], Constellation, or a list of K
        The users' constellation, as a name such as ``"qpsk"`` or as points, or one for each stream.
        A linear design reads a Sionna ``Constellation`` at each call, so it follows a trained one.
        A symbol-level design refuses points that change.
    power : float, optional
        The transmit power, summed over the antennas. It is linear, and is the mean over a grid's
        effective subcarriers, pilots included.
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
    transmitter : {"ideal"}, optional
        The other transmitters limit time samples, so a resource grid refuses them.
    pilots : {"exact", "precoded"}
        Exact pilots arrive as they were sent after ``rx``, at any cost. Precoded ones pass through
        the design's regularised filter, at about their share of the power. That choice also raises
        the level of users far above their noise, which changes ``x``.
    mirror_pairs : bool, optional
        Whether a ``quiet-`` design sends on mirror pairs. By default it does if ``jam`` ends in
        [4, 4]. Other designs refuse True.
    return_effective_channel : bool, optional
        Whether to return ``(out, h_eff)``, for Sionna's detectors and ``sionna.sys``. A design
        that is no complex matrix refuses True.
    precision : {"single", "double"}, optional
        By default, Sionna's ``config.precision``.
    **arguments
        The arguments of a plug-in and, under Sionna 2, ``device``.

    Returns
    -------
    out : Precoded
        ``x`` is [batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]. ``rx`` is RX + [2, 2], or
        RX + [2, 4] for mirror pairs. ``no_eff`` is RX, or as a covariance RX + [2, 2]. ``feasible``
        is [batch, num_tx, num_ofdm_symbols, fft_size].
    h_eff : complex
        If asked for: [batch, num_rx, num_rx_ant, num_tx, num_streams_per_tx, num_ofdm_symbols,
        num_effective_subcarriers], as from ``RZFPrecoder``. It is ``h`` times the precoding matrix,
        ``power`` included, so y = ``h_eff`` x on the data elements, before noise and ``rx``.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, on each resource element.

    Examples
    --------
    >>> import numpy as np
    >>> from sionna import phy
    >>> grid = phy.ofdm.ResourceGrid(14, 12, 15e3, num_streams_per_tx=2)
    >>> streams = phy.mimo.StreamManagement(np.ones((2, 1), int), 2)
    >>> x, h = np.ones((1, 1, 2, 14, 12)), phy.utils.complex_normal([1, 2, 1, 1, 4, 1, 12])
    >>> tuple(OFDMPrecoder(grid, streams, "rzf", "bpsk", power=10.0)(x, h, 1.0).x.shape)
    (1, 1, 4, 14, 12)
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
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
        pilots: str = "exact",
        mirror_pairs: bool | None = None,
        return_effective_channel: bool | None = None,
        precision: str | None = None,
        **arguments: Any,
    ) -> None:
        arguments |= {"power": power, "margin": margin, "confidence": confidence, "n_div": n_div}
        arguments |= {"target_ser": target_ser, "solver": solver, "no_eff": no_eff}
        arguments["transmitter"] = transmitter
        options, its_own = share_out(
            design, mirror_pairs=mirror_pairs, return_effective_channel=return_effective_channel
        )
        super().__init__(design, constellation, precision=precision, **arguments | its_own)
        self._precoder = LaidOutPrecoder(
            resource_grid, stream_management, self._configured, pilots, **options
        )

    @as_written
    def call(
        self, x: Array, h: Array, no: Array, jam: Array = None, csi_error: Array = None
    ) -> Any:
        x, h = self._complex("x", x), self._complex("h", h)
        return self._precoder(x, h, no, jam, csi_error, self._current())
