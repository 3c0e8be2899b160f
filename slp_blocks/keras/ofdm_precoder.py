"""A design over Sionna's OFDM resource grid, as a layer."""

from typing import Any

from ..backends import Array
from ..ofdm.sionna_axes.precoder import LaidOutPrecoder, share_out
from ..precoding.problem import Precoded
from .framework import keras, register
from .grids import grid_of, streams_of
from .precoder import DesignLayer


@register
class OFDMPrecoder(DesignLayer):
    """Precodes a resource grid, as :class:`slp_blocks.sionna.OFDMPrecoder` does.

    Call it as ``(x, h, no, jam=None, csi_error=None)``. Here RX stands for the shape of the
    received grid, [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]:

    - ``x`` is [batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size], with its pilots.
    - ``h`` is [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols or 1, fft_size].
    - ``no`` and ``csi_error`` have the first n axes of RX. So has ``jam`` before its [2, 2], or it
      has all five and then the [4, 4] of a :class:`TimeDomainJammer`.

    Parameters
    ----------
    resource_grid : sionna.phy.ofdm.ResourceGrid
        The resource grid. It is saved with the model, which then loads without Sionna.
    stream_management : sionna.phy.mimo.StreamManagement
        Which transmitter serves which receiver. Each receive antenna gets one stream.
    design, constellation, power, margin, confidence, target_ser, n_div, solver, no_eff
        As for :class:`Precoder`. ``power`` is the mean over a grid's effective subcarriers, pilots
        included.
    transmitter : {"ideal"}, optional
        The other transmitters limit time samples, so a resource grid refuses them.
    pilots : {"exact", "precoded"}
        Exact pilots arrive as they were sent after ``rx``, at any cost. Precoded ones pass through
        the design's regularised filter, at about their share of the power.
    mirror_pairs : bool, optional
        Whether a ``quiet-`` design sends on mirror pairs. By default it does if ``jam`` ends in
        [4, 4]. Other designs refuse True.
    return_effective_channel : bool, optional
        Whether to return ``(out, h_eff)``. A design that is no complex matrix refuses True.
    **arguments
        The arguments of a plug-in, and Keras's ``name``, ``dtype`` and ``trainable``.

    Returns
    -------
    out : Precoded
        ``x`` is [batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]. ``rx`` is RX + [2, 2], or
        RX + [2, 4] for mirror pairs. ``no_eff`` is RX, or as a covariance RX + [2, 2]. ``feasible``
        is [batch, num_tx, num_ofdm_symbols, fft_size].
    h_eff : complex
        If asked for, the effective channel in the layout of Sionna's ``RZFPrecoder``.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, on each resource element.

    Examples
    --------
    >>> import numpy as np
    >>> from sionna import phy
    >>> grid = phy.ofdm.ResourceGrid(14, 12, 15e3, num_streams_per_tx=2)
    >>> streams = phy.mimo.StreamManagement(np.ones((2, 1), int), 2)
    >>> x = keras.Input((1, 2, 14, 12), dtype="complex64")
    >>> h = keras.Input((2, 1, 1, 4, 1, 12), dtype="complex64")
    >>> OFDMPrecoder(grid, streams, "rzf", "bpsk", power=10.0)(x, h, 1.0).x.shape
    (None, 1, 4, 14, 12)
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
        **arguments: Any,
    ) -> None:
        arguments |= {"power": power, "margin": margin, "confidence": confidence, "n_div": n_div}
        arguments |= {"target_ser": target_ser, "solver": solver, "no_eff": no_eff}
        arguments["transmitter"] = transmitter
        options, its_own = share_out(
            design, mirror_pairs=mirror_pairs, return_effective_channel=return_effective_channel
        )
        options |= {"resource_grid": grid_of(resource_grid), "pilots": pilots}
        options |= {"stream_management": streams_of(stream_management)}
        super().__init__(design, constellation, arguments | its_own, options)
        self._precoder = LaidOutPrecoder(configured=self._configured, **options)

    def call(
        self, x: Array, h: Array, no: Array, jam: Array = None, csi_error: Array = None
    ) -> Any:
        if self._only_shapes_are_wanted():
            return self._ones(self.compute_output_spec(x, h, no, jam, csi_error))
        x, h = self._signal("x", x), self._signal("h", h)
        return self._precoder(x, h, no, jam, csi_error, self._replaced())

    def compute_output_spec(
        self, x: Any, h: Any, no: Any, jam: Any = None, csi_error: Any = None
    ) -> Any:
        shapes = self._precoder.result_shapes(x, h, no, jam, csi_error)
        dtypes = self._complex, self._real, self._real, "bool", self._complex
        specs = [keras.KerasTensor(*both) for both in zip(shapes, dtypes, strict=False)]
        out = Precoded(*specs[:4])
        return (out, specs[4]) if self._precoder.returns_channel else out
