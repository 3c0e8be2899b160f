"""A design's arguments, checked once when the precoder is made."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from ..backends import Array, Namespace, namespace
from ..checks.arguments import count, number, real_array, require, require_non_negative
from ..checks.errors import choose
from ..signals.geometry import Geometry
from ..solvers import SOLVERS


@dataclass
class Settings:
    power: Array  #: None where it is not given
    margin: Array  #: a NumPy array, or the user's own tensor, so that gradients reach it
    spread: Array  #: standard deviations between a symbol and its boundary: scalar or [K]
    n_div: int | None
    solver: str


def checked_margin(xp: Namespace, margin: Array, like: Array = None) -> tuple[Array, Array]:
    margin = real_array(xp, "margin", margin, like)
    return margin, require_non_negative(xp, "margin", margin, "a distance from the boundary")


def _margin(margin: Array, geometry: Geometry) -> Array:
    xp = namespace(margin)
    array, _ = checked_margin(xp, margin)
    shape = tuple(array.shape)
    if len(shape) > 1 and (shape[1:] != (2,) or not geometry.psk or geometry.real):
        raise ValueError(
            f"margin has shape {shape}. Give a scalar, [users], or for QPSK and higher PSK "
            "[users, 2] (upper and lower boundary)."
        )
    return array.copy() if xp is namespace() else margin


def _spread(given: dict[str, Any], default: float, geometry: Geometry) -> Array:
    if "target_ser" in given:
        for other in ("confidence", "power", "n_div"):
            if other in given:
                raise ValueError(
                    f"target_ser = {given['target_ser']!r} cannot be combined with "
                    f"{other} = {given[other]!r}, which would void its guarantee. Drop one."
                )
        sides = geometry.boundaries
        limit = min(1.0, sides / 2)
        rule = f"a symbol error rate above 0 and below {limit:g}"
        target = number("target_ser", given["target_ser"], lambda p: 0 < p < limit, rule)
        return np.asarray(-NormalDist().inv_cdf(target / sides))
    xp = namespace()
    confidence = real_array(xp, "confidence", given.get("confidence", default))
    if confidence.ndim > 1:
        raise ValueError(f"confidence has shape {confidence.shape}. Give a scalar or [users].")
    rule = "must be at least 0 and below 1: it is a probability, such as 0.8."
    require(xp, "confidence", confidence, (confidence >= 0) & (confidence < 1), rule)
    return np.asarray(np.sqrt(np.abs(2 * np.log1p(-confidence))))


def settings(given: dict[str, Any], confidence: float, geometry: Geometry) -> Settings:
    """Checks the arguments that were ``given``. ``confidence`` is the design's default."""
    power, n_div = given.get("power"), given.get("n_div")
    if power is not None:
        power = number("power", power, lambda p: p > 0, "one number above 0: linear, not dB")
    if n_div is not None:
        n_div = count("n_div", n_div)
        if not geometry.psk:
            raise ValueError(
                f"n_div = {n_div} selects an algorithm for PSK. Drop it: the exact design takes "
                "QAM and PAM."
            )
    spread = _spread(given, confidence, geometry)
    margin = _margin(given.get("margin", 0.0), geometry)
    solver = choose("solver", given.get("solver", "auto"), SOLVERS)
    return Settings(power, margin, spread, n_div, solver)
