"""Where each user's bits lie in an item, when users may have different constellations."""

import itertools
from typing import Any

from ..checks.arguments import count
from ..modulation.constellations import Constellation, constellation, is_list


def each_users(given: Any, users: int) -> list[Constellation]:
    """The fixed constellation of each user, from one for all or a list."""
    users = count("users", users)
    if not is_list(given):
        return [constellation(given)] * users
    if len(given) != users:
        raise ValueError(
            f"constellation lists {len(given)} constellations, but users = {users}. Give one for "
            "each user, or a single one for all."
        )
    return [constellation(entry) for entry in given]


class ItemBits:
    """An item holds ``width`` bits, user after user."""

    def __init__(self, given: Any, users: int) -> None:
        #: Neighbours that share a constellation: it, their places in an item, and their bits'.
        self.runs: list[tuple[Constellation, slice, slice]] = []
        user = self.width = 0
        for points, run in itertools.groupby(each_users(given, users)):
            size = len(list(run))
            bits = slice(self.width, self.width + size * points.bits_per_symbol)
            self.runs.append((points, slice(user, user + size), bits))
            user, self.width = user + size, bits.stop
