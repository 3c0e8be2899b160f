"""A design over Sionna's OFDM resource grid."""

from typing import Any

import numpy as np

from ..backends import Array
from ..checks.arguments import differ, real_array
from ..precoding.grid import GridPrecoder
from ..precoding.precoder import Precoded
from .blocks import DesignBlock
from .framework import phy, xp

_DATA, _PILOT = 0, 1  # In Sionna's type grid.


class OFDMPrecoder(DesignBlock):
    """Precodes a resource grid, like Sionna's ``RZFPrecoder``. Each receive antenna is a user.

    Called as ``(x, h, no, jam=None)``, with ``RX`` standing for the shape of the received grid,
    [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]:

    ======= ======================================================================================
    ``x``   [batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size]
    ``h``   [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]
    ``no``  the first n axes of RX, as for Sionna's channels
    ``jam`` the first n axes of RX, then [2, 2]
    ======= ======================================================================================

    It returns ``x`` [batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size], ``rx`` RX + [2, 2],
    ``no_eff`` RX, and ``feasible`` [batch, num_tx, num_ofdm_symbols, fft_size]. After ``rx``,
    pilots arrive as they were sent. ``power`` is the mean over a grid's effective subcarriers.
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        design: str,
        constellation: str,
        *,
        precision: str | None = None,
        **arguments: Any,
    ) -> None:
        super().__init__(design, constellation, precision=precision, **arguments)
        for name, value, kind in (
            ("resource_grid", resource_grid, phy.ofdm.ResourceGrid),
            ("stream_management", stream_management, phy.mimo.StreamManagement),
        ):
            if not isinstance(value, kind):
                raise ValueError(f"{name} = {value!r:.60} must be Sionna's {kind.__name__}.")
        types = xp.to_numpy(resource_grid.build_type_grid())
        self._grid_shape = types.shape
        self._served = np.array(stream_management.precoding_ind, np.int64)
        self._receivers = int(stream_management.num_rx)
        managed = (stream_management.num_tx, stream_management.num_streams_per_tx)
        if managed != types.shape[:2] or self._served.size != self._receivers:
            raise ValueError(
                f"stream_management has (num_tx, num_streams_per_tx) = {tuple(map(int, managed))} "
                f"and resource_grid has {types.shape[:2]}. They must agree, and each receiver "
                "must have one transmitter."
            )
        self._order = np.argsort(self._served.ravel())
        pilots = (types == _PILOT).reshape(*types.shape[:2], -1).transpose(0, 2, 1).copy()
        occupied = int(np.isin(types[0, 0], (_DATA, _PILOT)).sum())
        self._grid = GridPrecoder(self._method, pilots, occupied)

    def call(self, x: Array, h: Array, no: Array, jam: Array = None) -> Precoded:
        x, h = self._complex("x", x), self._complex("h", h)
        transmitters, streams, symbols, carriers = self._grid_shape
        per_receiver = streams // self._served.shape[1]
        _check("x", x, (None, *self._grid_shape), exact=5)
        sizes = (None, self._receivers, per_receiver, transmitters, None, symbols, carriers)
        _check("h", h, sizes, exact=5)
        received = (xp.shape(x)[0], self._receivers, per_receiver, symbols, carriers)
        elements = (-1, transmitters, streams, symbols * carriers)

        def by_element(values: Array) -> Array:
            """[batch, tx, stream, symbol, carrier, ...] to [batch, tx, element, stream, ...]."""
            values = xp.reshape(values, (*elements, *values.shape[5:]))
            return xp.permute_dims(values, (0, 1, 3, 2, *range(4, len(values.shape))))

        def served(name: str, values: Array, trailing: tuple[int, ...]) -> Array:
            values = real_array(xp, name, values, x)
            given = max(min(len(values.shape) - len(trailing), 5), 0)
            _check(name, values, (x.shape[0], *received[1:])[:given] + trailing, exact=0)
            values = xp.reshape(values, (*xp.shape(values)[:given], *[1] * (5 - given), *trailing))
            values = xp.broadcast_to(values, (*received, *trailing))
            values = xp.take(values, xp.asarray(self._served.ravel(), x), axis=1)
            return by_element(xp.reshape(values, (-1, *self._grid_shape, *trailing)))

        def by_receiver(values: Array) -> Array:
            values = xp.permute_dims(values, (0, 1, 3, 2, *range(4, len(values.shape))))
            values = xp.reshape(values, (*received, *values.shape[4:]))
            return xp.take(values, xp.asarray(self._order, x), axis=1)

        antennas, receivers = h.shape[4], xp.asarray(self._served, x)
        own = xp.stack(
            [xp.take(h[:, :, :, t], receivers[t], axis=1) for t in range(transmitters)], 1
        )
        own = xp.permute_dims(own, (0, 1, 2, 3, 5, 6, 4))
        own = xp.broadcast_to(own, (*xp.shape(own)[:4], symbols, carriers, antennas))
        own = by_element(xp.reshape(own, (-1, *self._grid_shape, antennas)))
        jam = None if jam is None else served("jam", jam, (2, 2))
        out = self._grid(by_element(x), own, served("no", no, ()), jam)
        return Precoded(
            xp.reshape(xp.matrix_transpose(out.x), (-1, transmitters, antennas, symbols, carriers)),
            by_receiver(out.rx),
            by_receiver(out.no_eff),
            xp.reshape(out.feasible, (-1, transmitters, symbols, carriers)),
        )


def _check(name: str, values: Array, sizes: tuple[Any, ...], exact: int) -> None:
    """``values`` must have ``sizes``, where None is any. After ``exact`` axes, 1 will do too."""
    if len(values.shape) != len(sizes) or any(
        differ(have, want) and (axis < exact or have != 1)
        for axis, (have, want) in enumerate(zip(values.shape, sizes, strict=True))
    ):
        wanted = ", ".join(["any" if size is None else str(size) for size in sizes])
        raise ValueError(
            f"{name} has shape {tuple(values.shape)}, but this resource grid and stream management "
            f"need ({wanted}), with one stream per receive antenna. See help(OFDMPrecoder)."
        )
