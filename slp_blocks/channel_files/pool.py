"""Users who are picked at random from the many positions of a measured or ray-traced set."""

from collections.abc import Callable

import numpy as np

from ..backends import Array
from .source import ChannelSource, normalized


def _spans(source: ChannelSource, users: int) -> tuple[Array, Array]:
    """For each stored draw with enough valid positions: where they begin, and how many they are."""
    edges = source.valid_before(np.arange(0, source.stored + 1, source.positions))
    sizes = np.diff(edges)
    if sizes.max() < users:
        valid = "valid " * bool(sizes.max() < source.positions)
        raise ValueError(
            f"users = {users}, but the pool in {source.name} has only {sizes.max()} {valid}"
            f"position{'s' * bool(sizes.max() > 1)} to draw from. Lower users, or call the axis "
            "of the positions 'user' in axes."
        )
    return edges[:-1][sizes >= users], sizes[sizes >= users]


class Pool:
    """Reads as a source does, but each draw has ``users`` of the positions of a checked ``source``.

    ``generator(draw)`` picks them, so they depend on nothing else. The draws take the stored ones
    in turn, if there are several.
    """

    def __init__(
        self, source: ChannelSource, users: int, generator: Callable[[int], np.random.Generator]
    ) -> None:
        self._source, self._users, self._generator = source, users, generator
        self._first, self._sizes = _spans(source, users)
        self._last: tuple[range, Array] = range(0), None

    def _pick(self, draw: int) -> Array:
        turn = draw % len(self._sizes)
        chosen = self._generator(draw).choice(self._sizes[turn], self._users, replace=False)
        return self._first[turn] + chosen

    def read(self, start: int, stop: int) -> Array:
        """The last answer is kept, since curves and points take their turn on the same draws."""
        if self._last[0] != range(start, stop):
            picked = np.concatenate([self._pick(draw) for draw in range(start, stop)])
            index, repeats = np.unique(picked, return_inverse=True)
            h = self._source.take(index, "none")[repeats]
            h = h.reshape(stop - start, self._users, *h.shape[2:])
            self._last = range(start, stop), normalized(h, self._source.normalize)
        return self._last[1]
