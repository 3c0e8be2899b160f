"""The receiver of a resource grid, as a layer."""

from typing import Any

from ..backends import Array
from ..checks.variables import tensor_of
from ..ofdm.sionna_axes.receiver import LaidOutReceiver
from ..receiving.blind.users import Users
from .base import Layer
from .framework import keras, register
from .grids import grid_of, streams_of


@register
class OFDMReceiver(Layer):
    """Estimates and equalises a resource grid, as :class:`slp_blocks.sionna.OFDMReceiver` does.

    Call it as ``(y, no, jam=None, active=None)``:

    - ``y`` is the received grid, [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size].
    - ``no`` and ``jam`` are those that the :class:`OFDMPrecoder` was given.
    - ``active`` is shaped like the precoder's input, and is False where a stream was given nothing.

    Gradients treat all that is estimated as constant.

    Parameters
    ----------
    resource_grid : sionna.phy.ofdm.ResourceGrid
        Its pilots are read at each call. It is saved with the model, with its present pilots.
    stream_management : sionna.phy.mimo.StreamManagement
        Which transmitter serves which receiver. Each receive antenna gets one stream.
    design, constellation, mirror_pairs
        Those of the :class:`OFDMPrecoder`.
    output : {"symbol", "bit"}
        Whether to equalise for a circular demapper, or to demap with the noise's ellipse.
    **kwargs
        Keras's ``name``, ``dtype`` and ``trainable``.

    Returns
    -------
    x_hat, no_eff : [batch, num_tx, num_streams_per_tx, num_data_symbols]
        With ``output="symbol"``: the symbols, and the variance of their noise for a demapper.
    llr : [batch, num_tx, num_streams_per_tx, num_data_symbols * bits_per_symbol]
        With ``output="bit"``: log P(1) / P(0).

    References
    ----------
    See :class:`slp_blocks.sionna.OFDMReceiver`.

    Examples
    --------
    >>> import numpy as np
    >>> from sionna import phy
    >>> grid = phy.ofdm.ResourceGrid(14, 12, 15e3)
    >>> streams = phy.mimo.StreamManagement(np.ones((1, 1), int), 1)
    >>> y = keras.Input((1, 1, 14, 12), dtype="complex64")
    >>> OFDMReceiver(grid, streams, "zf", "qpsk", output="bit")(y, 0.1).shape
    (None, 1, 1, 336)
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
        **kwargs: Any,
    ) -> None:
        users = Users(constellation)
        settings = {
            "resource_grid": grid_of(resource_grid),
            "stream_management": streams_of(stream_management),
            "design": design,
            "constellation": users.each if users.listed else users.each[0],
            "output": output,
            "mirror_pairs": mirror_pairs,
        }
        receiver = LaidOutReceiver(**settings)
        super().__init__(settings, **kwargs)
        self._receiver = receiver

    def call(self, y: Array, no: Array, jam: Array = None, active: Array = None) -> Any:
        if self._only_shapes_are_wanted():
            return self._ones(self.compute_output_spec(y, no))
        return self._receiver(self._signal("y", y), tensor_of(no), tensor_of(jam), active)

    def compute_output_spec(self, y: Any, no: Any, jam: Any = None, active: Any = None) -> Any:
        receiver, shapes = self._receiver, self._receiver.result_shapes(y.shape[0])
        if not receiver.in_bits:
            return keras.KerasTensor(shapes[0], self._complex), keras.KerasTensor(
                shapes[1], self._real
            )
        llrs = [keras.KerasTensor(shape, self._real) for shape in shapes]
        return llrs if receiver.users.listed else llrs[0]
