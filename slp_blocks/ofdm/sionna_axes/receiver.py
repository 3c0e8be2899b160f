"""The grid's receiver, with the axes of Sionna's ``LMMSEEqualizer``."""

from typing import Any

import numpy as np

from ...backends import Array, namespace
from ...backends.whole import Layout as Results
from ...backends.whole import WholeCall
from ...checks.arguments import real_dtype
from ...checks.errors import letters
from ...receiving.blind.users import Users
from ..receiver.receiver import GridReceiver
from ..resource_grid import ResourceGrid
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
        self.users = Users(constellation)
        streams = grid.is_data.shape[1]
        self.users.check([streams])
        each = self.users.each if self.users.listed else self.users.each * streams
        #: The streams of each distinct constellation, which share a receiver.
        self._groups = [[k for k in range(streams) if each[k] == c] for c in self.users.distinct]
        self._receivers = [
            GridReceiver(
                design, points, ResourceGrid(*[v[:, group] for v in grid]), output, mirror_pairs
            )
            for points, group in zip(self.users.distinct, self._groups, strict=True)
        ]
        self._indices = [np.array(group) for group in self._groups]
        self._order = np.argsort(np.concatenate(self._indices))
        self._data = [_places(grid.is_data[:, group]) for group in self._groups]
        self.in_bits = letters(output) == "bit"
        self.data_symbols = self._data[0].shape[2]
        self._whole = WholeCall(self._receive, self._results)

    def __call__(self, y: Array, no: Array, jam: Array, active: Array) -> Any:
        """``y`` is a complex tensor. The result is LLRs, or the pair of symbols and ``no_eff``.

        For a list of constellations, the LLRs are a list with an entry for each stream.
        """
        found = self._whole(y, no, jam, active, self.layout.pilots(y))
        if not self.in_bits:
            return tuple(found)
        return list(found) if self.users.listed else found[0]

    def _check_shapes(self, y: Array, no: Array, jam: Array) -> None:
        for name, values in (("y", y), ("no", no), ("jam", jam)):
            self._subcarriers.refuse_effective(name, values, 4, 2 * (name == "jam"))
        self.layout.check("y", y, (None, *self.layout.received), exact=5)

    def result_shapes(self, batch: Any) -> list[tuple]:
        """Those of the symbols and ``no_eff``, or of the LLRs."""
        shape, widths = (batch, *self.layout.sent[:2]), [c.bits_per_symbol for c in self.users.each]
        if not self.in_bits:
            return [(*shape, self.data_symbols)] * 2
        return [(*shape[: 3 - self.users.listed], self.data_symbols * bits) for bits in widths]

    def _results(self, y: Array, no: Array, jam: Array, active: Array, _: Array) -> Results:
        self._check_shapes(y, no, jam)
        self._by_transmitter(y, no, jam, active)
        real, shapes = real_dtype(namespace(y), y), self.result_shapes(y.shape[0])
        return [(shape, real if n or self.in_bits else y.dtype) for n, shape in enumerate(shapes)]

    def _by_transmitter(self, y: Array, no: Array, jam: Array, active: Array) -> list[Array]:
        layout = self.layout
        noise = layout.variance("no", no, y), layout.jam(jam, y)
        return [layout.by_transmitter(y), *noise, layout.active(active, y)]

    def _receive(self, y: Array, no: Array, jam: Array, active: Array, pilots: Array) -> list:
        self._check_shapes(y, no, jam)
        xp, inputs, found = namespace(y), self._by_transmitter(y, no, jam, active), []
        for index, receiver in enumerate(self._receivers):
            own = [self._of_group(values, index, axis=2) for values in inputs]
            received = receiver(
                own[0], own[1], own[2], own[3], self._of_group(pilots, index, axis=1)
            )
            parts = [received] if self.in_bits else received
            found.append([self._on_data(values, self._data[index]) for values in parts])

        if self.in_bits and self.users.listed:
            by_stream = {
                k: llr[:, :, n]
                for (llr,), group in zip(found, self._groups, strict=True)
                for n, k in enumerate(group)
            }
            return [by_stream[k] for k in range(len(by_stream))]
        if len(found) == 1:
            return found[0]
        joined = [xp.concat(list(parts), axis=2) for parts in zip(*found, strict=True)]
        return [xp.take(values, xp.asarray(self._order, y), axis=2) for values in joined]

    def _of_group(self, values: Array, index: int, axis: int) -> Array:
        if values is None or len(self._groups) == 1 or values.shape[axis] == 1:
            return values
        xp = namespace(values)
        return xp.take(values, xp.asarray(self._indices[index], values), axis=axis)

    def _on_data(self, values: Array, places: np.ndarray) -> Array:
        """[batch, G, K, S, N * width] to [batch, G, K, num_data_symbols * width]."""
        xp, (transmitters, _, symbols, carriers) = namespace(values), self.layout.sent
        users, width = values.shape[2], values.shape[-1] // carriers
        values = xp.reshape(values, (-1, transmitters * users * symbols * carriers, width))
        values = xp.take(values, xp.asarray(places, values), axis=1)
        return xp.reshape(values, (-1, transmitters, users, self.data_symbols * width))


def _places(is_data: np.ndarray) -> np.ndarray:
    """[G, K, num_data_symbols]: where the data lie among all elements."""
    return np.flatnonzero(is_data).reshape(*is_data.shape[:2], -1)
