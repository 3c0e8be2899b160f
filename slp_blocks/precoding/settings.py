"""A design's arguments: checked when the precoder is made, and read again at each call."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..backends import Array, Namespace, namespace
from ..catalog.designs import Design
from ..checks.arguments import count, number, real_array, require, require_non_negative
from ..checks.errors import choose
from ..checks.variables import is_tensor, refuse_variable, tensor_of
from ..modulation.alphabets import Alphabets
from ..solvers import SOLVERS
from ..solvers.search.alphabet import TRANSMITTERS

#: The arguments that may be tensors or variables, which gradients then reach.
FOLLOWED = ("power", "margin", "confidence")
_POWER_RULE = "one number above 0: linear, not dB"


class Settings(NamedTuple):
    """The arguments at one call, as arrays of its namespace."""

    power: Array  #: None where it is not given. A scalar, or [B, 1]
    margin: Array  #: a scalar, [K] or [K, 2]
    spread: Array  #: √ω, the standard deviations between a symbol and its boundary: scalar or [K]
    bounds_ser: bool  #: whether ``spread`` comes from ``target_ser``
    n_div: int | None
    solver: str
    transmitter: str
    covariance: bool  #: whether ``no_eff`` is a 2×2 covariance, and not a variance
    current: Mapping[str, Any]  #: values that take the place of the arguments first given
    valid: Array  #: false where compiled code, which cannot raise, has met a bad value


def _power(xp: Namespace, power: Array, like: Array = None) -> tuple[Array, Array]:
    power = real_array(xp, "power", tensor_of(power), like)
    good = require(xp, "power", power, xp.isfinite(power) & (power > 0), f"must be {_POWER_RULE}.")
    return xp.where(good, power, 1.0), good


def _margin(xp: Namespace, margin: Array, like: Array = None) -> tuple[Array, Array]:
    margin = real_array(xp, "margin", tensor_of(margin), like)
    good = require_non_negative(xp, "margin", margin, "a distance from the boundary")
    return xp.where(good, margin, 0.0), xp.all(good)


def _spread(xp: Namespace, confidence: Array, like: Array = None) -> tuple[Array, Array]:
    confidence = real_array(xp, "confidence", tensor_of(confidence), like)
    rule = "must be at least 0 and below 1: it is a probability, such as 0.8."
    good = require(xp, "confidence", confidence, (confidence >= 0) & (confidence < 1), rule)
    omega = -2 * xp.log(1 - xp.where(good, confidence, 0.0))
    # The root has no derivative at 0.
    return xp.where(omega > 0, xp.sqrt(xp.where(omega > 0, omega, 1.0)), 0.0), xp.all(good)


def _kept(name: str, value: Array, read: Any) -> Array:
    """The user's own tensor, or else a copy of the numbers, once ``read`` has accepted them."""
    if isinstance(value, (list, tuple)):
        refuse_variable(name, value, "Give one variable that holds all entries.")
    read(namespace(tensor_of(value)), value)
    return value if is_tensor(value) else np.array(value, float)


def _ser_spread(given: dict[str, Any], geometry: Alphabets) -> Array:
    for other in ("confidence", "power", "n_div"):
        if other in given:
            raise ValueError(
                f"target_ser = {given['target_ser']!r} cannot be combined with "
                f"{other} = {given[other]!r}, which would void its guarantee. Drop one."
            )
    boundaries = np.array(geometry.each("boundaries"))
    limit = min(1.0, boundaries.min() / 2)
    rule = f"a symbol error rate above 0 and below {limit:g}"
    target = number("target_ser", given["target_ser"], lambda p: 0 < p < limit, rule)
    return -np.vectorize(NormalDist().inv_cdf)(target / boundaries)


class Arguments:
    """Checks the arguments that were ``given``."""

    def __init__(self, given: dict[str, Any], design: Design, geometry: Alphabets) -> None:
        for name, value in given.items():
            if name not in FOLLOWED:
                remedy = f"Give a plain value. Only {', '.join(FOLLOWED)} may be variables."
                refuse_variable(name, value, remedy)

        power: Array = given.get("power")
        self._power = power
        if is_tensor(power) and len(power.shape) == 0:
            _kept("power", power, _power)
        elif power is not None:
            self._power = number("power", power, lambda p: p > 0, _POWER_RULE)

        self._n_div = count("n_div", given["n_div"]) if "n_div" in given else None
        if self._n_div and not geometry.psk:
            raise ValueError(
                f"n_div = {self._n_div} selects an algorithm for PSK. Drop it: the exact design "
                "takes QAM and PAM."
            )

        self._ser_spread = _ser_spread(given, geometry) if "target_ser" in given else None
        self._confidence = _kept("confidence", given.get("confidence", design.confidence), _spread)
        if len(shape := tuple(self._confidence.shape)) > 1:
            raise ValueError(f"confidence has shape {shape}. Give a scalar or [users].")

        self._margin = _kept("margin", given.get("margin", 0.0), _margin)
        shape = tuple(self._margin.shape)
        if len(shape) > 1 and (shape[1:] != (2,) or not geometry.psk or geometry.any_real):
            raise ValueError(
                f"margin has shape {shape}. Give a scalar, [users], or for QPSK and higher PSK "
                "[users, 2] (upper and lower boundary)."
            )
        self._solver = choose("solver", given.get("solver", "auto"), SOLVERS)
        served = design.criterion.transmitters
        self.transmitter = choose("transmitter", given.get("transmitter", served[0]), TRANSMITTERS)
        if self.transmitter not in served:
            raise ValueError(
                f"transmitter = {self.transmitter!r} does not suit {design.name}, which is for "
                f"{served[0]!r} alone. Drop it, or use min-ser."
            )
        form = choose("no_eff", given.get("no_eff", "variance"), ("variance", "covariance"))
        self.covariance = form == "covariance"
        is_fixed = not any(is_tensor(given.get(name)) for name in FOLLOWED)
        self._fixed = self._read(namespace(), None, {}) if is_fixed else None

    def now(self, xp: Namespace, like: Array, current: Mapping[str, Any]) -> Settings:
        if xp is namespace() and self._fixed and not current:
            return self._fixed
        return self._read(xp, like, current)

    def _read(self, xp: Namespace, like: Array, current: Mapping[str, Any]) -> Settings:
        margin, valid = _margin(xp, current.get("margin", self._margin), like)
        if self._ser_spread is None:
            spread, good = _spread(xp, current.get("confidence", self._confidence), like)
            valid = valid & good
        else:
            spread = xp.asarray(self._ser_spread, like)
        power: Array = None
        if self._power is not None:
            power, good = _power(xp, current.get("power", self._power), like)
            valid = valid & good
        return Settings(
            power,
            margin,
            spread,
            bounds_ser=self._ser_spread is not None,
            n_div=self._n_div,
            solver=self._solver,
            transmitter=self.transmitter,
            covariance=self.covariance,
            current=current,
            valid=valid,
        )
