"""A layer's ``constellation``: fixed points, or a Sionna ``Constellation`` that may be trained."""

from typing import Any

import numpy as np

from ..backends import Array, namespace
from ..checks.variables import refuse_variable
from ..modulation import constellations
from .framework import xp


def refuse_bare_variable(given: Any) -> None:
    """Keras's optimisers take no complex weights, so the points cannot become one."""
    remedy = "To train the points, give a Sionna Constellation and assign them to it at each step."
    refuse_variable("constellation", given, remedy)


def _may_change(given: Any) -> bool:
    return getattr(given, "constellation_type", None) == "custom"


def _present(given: Any) -> constellations.Constellation:
    is_sionnas = constellations.is_sionnas(given)
    return constellations.of_points(given()) if is_sionnas else constellations.constellation(given)


def stored(given: Any) -> Any:
    """Plain values for a config. A trained constellation is stored as it is now."""
    if constellations.is_list(given):
        return [stored(entry) for entry in given]
    return constellations.stored(_present(given))


class Points:
    """One constellation for all samples. Sionna's custom ones are read at each call."""

    def __init__(self, given: Any) -> None:
        refuse_bare_variable(given)
        if constellations.is_list(given) and any(map(_may_change, given)):
            raise ValueError(
                "constellation is a list with a custom Sionna Constellation, whose changes this "
                "layer cannot follow there. Give one constellation, in a layer for each user."
            )
        self._first, self._follows = _present(given), _may_change(given)
        #: What the layer keeps as its setting.
        self.given: Any = given if self._follows else self._first
        self.bits_per_symbol = self._first.bits_per_symbol
        if self._follows:  # Maps bits to the index of their point, and checks them on the way.
            self._indices = constellations.of_points(np.arange(2.0**self.bits_per_symbol))

    def now(self, like: Array) -> Array:
        points = self.given() if self._follows else self._first.points
        if self._follows and namespace(points) is not xp:
            points = namespace(points).to_numpy(points)
        return xp.asarray(points, like)

    def map(self, bits: Array) -> Array:
        if not self._follows:
            return self._first.map(bits)
        index = self._indices.map(bits)
        good = xp.isfinite(index)  # In compiled code, a bad bit has become NaN.
        s = xp.take(
            self.now(bits), xp.astype(xp.where(good, xp.real(index), 0.0), xp.int64), axis=0
        )
        return xp.where(good, s, xp.astype(index, s.dtype))
