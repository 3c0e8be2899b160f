"""The kinds of value that a flowgraph's keys take. Each checks a value and gives it one form."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from ...checks.arguments import number
from ...checks.errors import choose

Table = dict[str, Any]


class Key(NamedTuple):
    convert: Callable[[str, Any], Any]
    default: Any = None
    sweepable: bool = False


def real(good: Callable[[float], bool], rule: str, default: float | None = None) -> Key:
    def convert(name: str, value: Any) -> float:
        with suppress(ValueError):
            value = float(value) if isinstance(value, str) else value
        return number(name, value, good, rule)

    return Key(convert, default, sweepable=True)


def between(low: float, high: float, unit: str, default: float | None = None) -> Key:
    rule = f"a number of {unit} from {low:,g} to the limit of {high:,g}"
    return real(lambda value: low <= value <= high, rule, default)


def whole(low: int, high: int, default: int | None = None) -> Key:
    rule = f"a whole number from {low} to the limit of {high:,}"
    as_float = real(lambda n: low <= n <= high and n % 1 == 0, rule).convert

    def convert(name: str, value: Any) -> int:
        found = as_float(name, value)
        return value if isinstance(value, int) else int(found)  # A float rounds a long seed.

    return Key(convert, default, sweepable=True)


def per_user(key: Key) -> Key:
    def convert(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [convert(name, entry) for entry in value]
        return key.convert(name, value)

    return key._replace(convert=convert)


def list_of(key: Key, default: list[Any], meaning: str, length: int | None = None) -> Key:
    def convert(name: str, value: Any) -> list[Any]:
        if not isinstance(value, list) or length not in (None, len(value)):
            raise ValueError(f"{name} = {value!r:.60} must be a list of {meaning}.")
        return [key.convert(f"{name}[{index}]", entry) for index, entry in enumerate(value)]

    return Key(convert, default)


def one_of(names: Any, default: str | None = None) -> Key:
    return Key(lambda name, value: choose(name, value, names), default)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f'{name} = {value!r:.60} must be text in "quotes", and not empty.')
    if "\ufffd" in value:
        raise ValueError(f"{name} = {value!r} holds bytes that are not UTF-8. Save it as UTF-8.")
    return value


def _texts(name: str, value: Any) -> Any:
    return [_text(name, v) for v in value] if isinstance(value, list) else _text(name, value)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} = {value!r:.60} must be true or false.")
    return value


def _storable(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_storable(name, entry) for entry in value]
    if isinstance(value, str):
        return value and _text(name, value)
    if not (isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))):
        raise ValueError(
            f"{name} = {value!r:.60} must be a finite real number, text, true, false, or a list "
            "of those, so that the results can hold it."
        )
    return value


TEXT, TEXTS, FLAG = Key(_text), Key(_texts), Key(_flag)
DECIBELS = real(lambda v: abs(v) <= 300, "a number of dB from -300 to 300")
POSITIVE = real(lambda v: 1e-30 <= v <= 1e30, "a linear number above 0, from 1e-30 to 1e30")
NON_NEGATIVE = real(lambda v: 0 <= v <= 1e30, "a linear number from 0 to 1e30, not dB")
FRACTION = real(lambda v: 0 < v < 1, "a number between 0 and 1")
#: A parameter of a plug-in. It arrives as it was written, so a whole number stays an int.
ANYTHING = Key(_storable, sweepable=True)


def linear(table: Table, name: str) -> float | None:
    """The value of ``name``, or of its twin in dB."""
    return 10 ** (table[f"{name}_db"] / 10) if f"{name}_db" in table else table.get(name)


def required(table: Table, name: str, key: str, example: object) -> Any:
    if key not in table:
        raise ValueError(f"{name}.{key} is missing. Add it to [{name}], such as {key} = {example}.")
    return table[key]
