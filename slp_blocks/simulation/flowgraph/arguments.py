"""From the keys of a [[precoder]] table to the arguments of its design."""

import math
from typing import Any

import numpy as np

from ...catalog.registry import find
from ...checks.errors import suggest
from ...modulation.constellations import Constellation, geometry
from .keys import Table, linear

#: The design's argument that a flowgraph key stands for.
_ARGUMENT = {"power_db": "power", "power_like": "power", "threshold_db": "margin"}
_NOT_ARGUMENTS = ("design", "label", "modulation", "csi_aware")
#: Keys that choose how a curve is received, unless its plug-in has an argument of that name.
RECEIVER_KEYS = ("demapper", "mirror_pairs", "streams")


def _argument(key: str) -> str:
    return _ARGUMENT.get(key, key)


def is_own_argument(table: Table, key: str) -> bool:
    return "design" in table and key in find(table["design"]).arguments


def receiver_choice(table: Table, key: str) -> Any:
    """The value of one of ``RECEIVER_KEYS``, or None."""
    return None if is_own_argument(table, key) else table.get(key)


def accepts(table: Table, key: str, value: Any) -> bool:
    """Whether a [[precoder]] can take ``key`` without giving up what it was set up to show."""
    if key in _NOT_ARGUMENTS or "design" not in table:
        return True
    design = find(table["design"])
    argument, has = _argument(key), {_argument(name) for name in table}
    if argument not in design.arguments:
        wants_pairs = key == "mirror_pairs" and value
        return key in RECEIVER_KEYS and (design.real_only or not wants_pairs)
    if argument == "power" and "power_like" in table:
        return key == "power_like"
    if design.function is not None:
        return True
    if argument == "target_ser":
        return not has & {"power", "n_div"}
    return argument in ("margin", "solver") or "target_ser" not in table


def _margin(threshold_db: float, modulation: Constellation, disturbance: float) -> float:
    shape = geometry(modulation)
    if not shape.psk or shape.real:
        raise ValueError(
            f"threshold_db = {threshold_db} is for QPSK and higher PSK, not {modulation.name}. "
            "Give margin."
        )
    theta, psi = math.pi / shape.order, 10 ** (threshold_db / 10)
    return math.sin(theta) * math.cos(theta) * math.sqrt(psi * disturbance)


def for_each_stream(design: str, found: dict[str, Any], users: int, streams: int) -> dict[str, Any]:
    """A built-in design's values for each user, repeated for that user's streams."""
    if streams == 1 or find(design).function is not None:
        return found
    lists = {name: values for name, values in found.items() if isinstance(values, list)}
    for name, values in lists.items():
        if len(values) != users:
            raise ValueError(
                f"{name} has {len(values)} values, but there are {users} users. Give one for all, "
                "or one for each user, which its streams share."
            )
    return found | {name: np.repeat(values, streams).tolist() for name, values in lists.items()}


def arguments(table: Table, modulation: Constellation, disturbance: float) -> dict[str, Any]:
    """``disturbance`` is the mean power of noise and jamming, to which ψ is relative."""
    design, found = find(table["design"]), {}
    for key, value in table.items():
        if key in _NOT_ARGUMENTS or (key in RECEIVER_KEYS and key not in design.arguments):
            continue
        if _argument(key) not in design.arguments:
            twins = [twin for twin, name in _ARGUMENT.items() if name in design.arguments]
            remedy = suggest(key, [*design.arguments, *twins]) if design.arguments else "Drop it."
            raise ValueError(f"{key} = {value!r} is not for {design.name}. {remedy}")
        found[_argument(key)] = value
    if "power" in found:
        # ``power_like`` gets its value once the other curve is done.
        found["power"] = linear(table, "power") or 1.0
    elif "power" in design.required:
        raise ValueError(
            "power_db is missing. Give or sweep power_db or power, or give power_like."
        )
    if "threshold_db" in table:
        found["margin"] = _margin(table["threshold_db"], modulation, disturbance)
    if missing := [name for name in design.required if name not in found]:
        raise ValueError(f"{missing[0]} is missing: {design.name} needs it. Give or sweep it.")
    return found
