"""The key ``modulation``: a constellation's name, or its points."""

from numbers import Complex, Real
from typing import Any

from ...modulation.constellations import (
    Constellation,
    constellation,
    constellation_name,
    is_sionnas,
    stored,
)


def _point(name: str, value: Any) -> complex:
    """A pair, or a number as Python's arrays hold them."""
    is_pair = isinstance(value, list) and len(value) == 2
    parts, kind = (value, Real) if is_pair else ([value], Complex)
    if not all(isinstance(part, kind) and not isinstance(part, bool) for part in parts):
        raise ValueError(
            f"{name} = {value!r:.60} is no point. Give its real and its imaginary part, such as "
            "[0.7, -0.7]."
        )
    if not all(abs(part) <= 1e15 for part in parts):
        raise ValueError(f"{name} = {value!r:.60} must be finite, and at most 1e15 in size.")
    return complex(*parts)


def _is_constellation(value: Any) -> bool:
    is_points = isinstance(value, list) and any(isinstance(v, (list, complex)) for v in value)
    return is_points or isinstance(value, (str, Constellation)) or is_sionnas(value)


def modulation(name: str, value: Any) -> str | list[list[float]]:
    """A name, or else the points as pairs of numbers."""
    if isinstance(value, list) and value and all(map(_is_constellation, value)):
        first, *others = [modulation(f"{name}[{i}]", entry) for i, entry in enumerate(value)]
        if any(other != first for other in others):
            raise ValueError(
                f"{name} = {value!r:.60} is a mixed list, but in a flowgraph all users of a curve "
                "share one constellation. Give one name, or points such as [[1, 0], [-1, 0]]."
            )
        return first
    if isinstance(value, list):
        value = [_point(f"{name}[{index}]", entry) for index, entry in enumerate(value)]
    elif not (isinstance(value, Constellation) or is_sionnas(value)):
        return constellation_name(name, value)
    try:
        found = stored(constellation(value))
    except ValueError as error:
        raise ValueError(name + str(error).removeprefix("constellation")) from None
    return found if isinstance(found, str) else found["points"]


def find(value: str | list[list[float]]) -> Constellation:
    """The constellation of what :func:`modulation` returns."""
    return constellation(value if isinstance(value, str) else {"points": value})
