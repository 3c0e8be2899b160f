"""The grid's receiver, with the axes of Sionna's ``LMMSEEqualizer``."""

from typing import Any

import numpy as np

from ...backends import Array, namespace
from ...checks.errors import letters
from ..receiver.receiver import GridReceiver
from .layout import Layout
from .subcarriers import Subcarriers


class LaidOutReceiver:
    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        design: str,
        constellation: Any,
        output: str,
        mirror_pairs: bool | None,
    ) -> None:
        self.layout = Layout("OFDMReceiver", resource_grid, stream_management)
        self._subcarriers, grid = Subcarriers.of(resource_grid), self.layout.grid
        self._receiver = GridReceiver(design, constellation, grid, output, mirror_pairs)
        self._data = np.flatnonzero(grid.is_data).reshape(*grid.is_data.shape[:2], -1)
        self.in_bits = letters(output) == "bit"
        self.data_symbols = self._data.shape[2]

    def __call__(self, y: Array, no: Array, jam: Array, active: Array) -> Any:
        """``y`` is a complex tensor. The result is LLRs, or the pair of symbols and ``no_eff``."""
        layout = self.layout
        for name, values in (("y", y), ("no", no), ("jam", jam)):
            self._subcarriers.refuse_effective(name, values, 4, 2 * (name == "jam"))
        layout.check("y", y, (None, *layout.received), exact=5)
        received = self._receiver(
            layout.by_transmitter(y),
            layout.variance("no", no, y),
            layout.jam(jam, y),
            layout.active(active, y),
            layout.pilots(y),
        )
        if self.in_bits:
            return self._on_data(received)
        return self._on_data(received[0]), self._on_data(received[1])

    def _on_data(self, values: Array) -> Array:
        """[batch, G, K, S, N * width] to [batch, G, K, num_data_symbols * width]."""
        xp, (transmitters, users, symbols, carriers) = namespace(values), self.layout.sent
        width = values.shape[-1] // carriers
        values = xp.reshape(values, (-1, transmitters * users * symbols * carriers, width))
        values = xp.take(values, xp.asarray(self._data, values), axis=1)
        return xp.reshape(values, (-1, transmitters, users, self.data_symbols * width))
