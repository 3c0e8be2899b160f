"""From Sionna's axes (receiver, antenna) to ours (transmitter, user), and back."""

from typing import Any

import numpy as np

from ...backends import Array, namespace
from ...checks.arguments import differ, real_array
from ..resource_grid import ResourceGrid

_DATA, _PILOT = 0, 1  # In Sionna's type grid.
#: Sionna's classes, each known by one attribute, since a loaded Keras model does without Sionna.
_KINDS = {
    "resource_grid": ("ResourceGrid", "build_type_grid"),
    "stream_management": ("StreamManagement", "precoding_ind"),
}


def require_sionnas(name: str, value: Any) -> None:
    kind, attribute = _KINDS[name]
    if not hasattr(value, attribute):
        raise ValueError(f"{name} = {value!r:.60} must be Sionna's {kind}.")


def _to_numpy(values: Array) -> np.ndarray:
    return np.asarray(namespace(values).to_numpy(values))


class Layout:
    """Each receive antenna is a user, and gets one stream of one transmitter."""

    def __init__(self, block: str, resource_grid: Any, stream_management: Any) -> None:
        require_sionnas("resource_grid", resource_grid)
        require_sionnas("stream_management", stream_management)
        self._block = block
        types = _to_numpy(resource_grid.build_type_grid())
        self._served = np.array(stream_management.precoding_ind, np.int64)
        receivers = int(stream_management.num_rx)
        managed = (stream_management.num_tx, stream_management.num_streams_per_tx)
        if managed != types.shape[:2] or self._served.size != receivers:
            raise ValueError(
                f"stream_management has (num_tx, num_streams_per_tx) = {tuple(map(int, managed))} "
                f"and resource_grid has {types.shape[:2]}. They must agree, and each receiver "
                "must have one transmitter."
            )
        self._places = np.argsort(self._served.ravel())
        self._in_order = np.array_equal(self._places, np.arange(receivers))
        pilots = np.zeros(types.shape, complex)
        pilots[types == _PILOT] = _to_numpy(resource_grid.pilot_pattern.pilots).ravel()
        self.grid = ResourceGrid(pilots, types == _PILOT, types == _DATA)
        self._pattern, self._pilot_count = resource_grid.pilot_pattern, int(np.sum(types == _PILOT))
        # Each element's place among the pattern's pilots, after a 0 for those that have none.
        self._pilot_places = np.cumsum(types == _PILOT).reshape(types.shape) * (types == _PILOT)
        #: The shapes of the grids that are sent and received, without the batch.
        self.sent = types.shape
        self.received = (receivers, types.shape[1] // self._served.shape[1], *types.shape[2:])

    def pilots(self, like: Array) -> Array:
        """[G, K, S, N]: the pattern's pilots as they are now, since users may assign them."""
        if not self._pilot_count:
            return None
        xp, values = namespace(like), self._pattern.pilots
        if namespace(values) not in (xp, namespace()):  # Keras may run on another framework.
            values = _to_numpy(values)
        values = xp.reshape(xp.astype(xp.asarray(values, like), like.dtype), (-1,))
        if differ(values.shape[0], self._pilot_count):
            raise ValueError(
                f"pilot_pattern.pilots has shape {tuple(self._pattern.pilots.shape)}, but its mask "
                f"has {self._pilot_count} pilots in all. Assign one value for each."
            )
        values = xp.concat([xp.zeros_like(values[:1]), values], axis=0)
        return xp.take(values, xp.asarray(self._pilot_places, like), axis=0)

    def active(self, active: Array, like: Array) -> Array:
        """A mask shaped like the grid that is sent. Axes of size 1 stand for all."""
        if active is None:
            return None
        xp = namespace(like)
        active = xp.asarray(active, like)
        if active.dtype != xp.bool:
            raise ValueError(
                f"active has the type {active.dtype}, but must be boolean. Pass x != 0, for the "
                "precoder's input x."
            )
        self.check("active", active, (like.shape[0], *self.sent), exact=0)
        return active

    def check(self, name: str, values: Array, sizes: tuple[Any, ...], exact: int) -> None:
        """``values`` must have ``sizes``, where None is any. After ``exact`` axes, 1 will do."""
        fits = len(values.shape) == len(sizes)
        for axis, have in enumerate(values.shape if fits else ()):
            if differ(have, sizes[axis]) and (axis < exact or have != 1):
                fits = False
        if not fits:
            self._refuse(name, values, sizes, "with one stream per receive antenna")

    def _refuse(self, name: str, values: Array, sizes: tuple[Any, ...], remark: str) -> None:
        wanted = ", ".join(["any" if size is None else str(size) for size in sizes])
        raise ValueError(
            f"{name} has shape {tuple(values.shape)}, but this resource grid and stream management "
            f"need ({wanted}), {remark}. See help({self._block})."
        )

    def _reordered(self, values: Array, order: np.ndarray) -> Array:
        xp = namespace(values)
        return values if self._in_order else xp.take(values, xp.asarray(order, values), axis=1)

    def by_transmitter(self, values: Array) -> Array:
        """[batch, num_rx or 1, num_rx_ant or 1, ...] to [batch, G, K, ...]."""
        xp = namespace(values)
        batch, rest = xp.shape(values)[0], tuple(xp.shape(values)[3:])
        values = xp.broadcast_to(values, (batch, *self.received[:2], *rest))
        values = self._reordered(values, self._served.ravel())
        return xp.reshape(values, (batch, *self.sent[:2], *rest))

    def by_receiver(self, values: Array) -> Array:
        """[batch, G, K, ...] to [batch, num_rx, num_rx_ant, ...]."""
        values = namespace(values).reshape(values, (-1, *self.received[:2], *values.shape[3:]))
        return self._reordered(values, self._places)

    def variance(self, name: str, values: Array, like: Array) -> Array:
        """From the first n axes of the received grid to [batch or 1, G, K, S or 1, N or 1]."""
        return None if values is None else self._per_element(name, values, like, ())

    def jam(self, jam: Array, like: Array) -> Array:
        """As ``variance``, followed by [2, 2] or [4, 4]."""
        if jam is None:
            return None
        jam = real_array(namespace(like), "jam", jam, like)
        size = 4 if tuple(jam.shape[-2:]) == (4, 4) else 2
        sizes = (like.shape[0], *self.received, size, size)
        if size == 4 and (len(jam.shape) != 7 or differ(jam.shape[4], self.received[3])):
            self._refuse("jam", jam, sizes, "where only the axes before fft_size may be 1")
        if tuple(jam.shape[-2:]) != (size, size):
            self._refuse("jam", jam, sizes, "or [4, 4] at the end for mirror pairs")
        return self._per_element("jam", jam, like, (size, size))

    def _per_element(self, name: str, values: Array, like: Array, last: tuple[int, ...]) -> Array:
        xp = namespace(like)
        values = real_array(xp, name, values, like)
        given = max(min(len(values.shape) - len(last), 5), 0)
        self.check(name, values, (like.shape[0], *self.received)[:given] + last, exact=0)
        values = xp.reshape(values, (*xp.shape(values)[:given], *[1] * (5 - given), *last))
        return self.by_transmitter(values)

    def check_channel(self, h: Array, like: Array) -> None:
        transmitters, _, symbols, carriers = self.sent
        sizes = (None, *self.received[:2], transmitters, None, symbols, carriers)
        self.check("h", h, sizes, exact=5)
        self.check("h", h, (like.shape[0], *sizes[1:]), exact=0)

    def channel(self, h: Array) -> Array:
        """A checked ``h`` to [batch or 1, G, K, M, S or 1, N or 1]: each user's own transmitter."""
        xp, transmitters = namespace(h), self.sent[0]
        if transmitters > 1:
            served = xp.asarray(self._served, h)
            own = [xp.take(h[:, :, :, t], served[t], axis=1) for t in range(transmitters)]
            h = xp.stack(own, axis=1)
        else:
            h = self._reordered(h, self._served.ravel())
        return xp.reshape(h, (-1, *self.sent[:2], *h.shape[-3:]))
