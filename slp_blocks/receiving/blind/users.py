"""Users who may each have a constellation of their own."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...backends import Array, Namespace
from ...checks.arguments import differ
from ...modulation.constellations import Constellation, constellation, is_list
from .report import mapped


class Users:
    """Groups the users by constellation. Arrays are [B · K, ...], with K the last to vary."""

    def __init__(self, given: Any) -> None:
        self.listed = is_list(given)
        self.each = [constellation(entry) for entry in (given if self.listed else [given])]
        self.distinct: list[Constellation] = list(dict.fromkeys(self.each))
        self._rows = [np.flatnonzero([c == points for c in self.each]) for points in self.distinct]
        self._order = np.argsort(np.concatenate(self._rows))
        self._sizes = [len(rows) for rows in self._rows]
        self._places = [
            (self.distinct.index(c), self.each[:k].count(c)) for k, c in enumerate(self.each)
        ]

    def check(self, users: Sequence[Any]) -> None:
        """``users`` is the shape [..., K] that the arguments broadcast to."""
        count = users[-1] if len(users) else 1
        if self.listed and isinstance(count, int) and differ(count, len(self.each)):
            raise ValueError(
                f"constellation lists {len(self.each)} constellations, but y has {count} users. "
                "Give one for each user, or a single one for all."
            )

    def split(self, xp: Namespace, values: Any) -> list[Any]:
        """The rows of each distinct constellation, from nested tuples of arrays [B · K, 1, n]."""
        if len(self.distinct) == 1:
            return [values]

        def chosen(array: Array, rows: np.ndarray) -> Array:
            size = xp.shape(array)[2]
            array = xp.reshape(array, (-1, len(self.each), size))
            return xp.reshape(xp.take(array, xp.asarray(rows, array), axis=1), (-1, 1, size))

        return [mapped(partial(chosen, rows=rows), values) for rows in self._rows]

    def join(self, xp: Namespace, parts: Sequence[Array]) -> Array:
        """Undoes ``split``, for arrays [B · K, 1, 1]."""
        if len(parts) == 1:
            return parts[0]
        joined = xp.concat(self._by_user(xp, parts), axis=1)
        return xp.reshape(xp.take(joined, xp.asarray(self._order, joined), axis=1), (-1, 1, 1))

    def apart(self, xp: Namespace, parts: Sequence[Array]) -> list[Array]:
        """Each user's rows [B, n], where n may differ between the ``parts``."""
        by_user = self._by_user(xp, parts)
        return [by_user[group][:, place] for group, place in self._places]

    def _by_user(self, xp: Namespace, parts: Sequence[Array]) -> list[Array]:
        pairs = zip(parts, self._sizes, strict=True)
        return [xp.reshape(part, (-1, size, xp.shape(part)[1])) for part, size in pairs]
