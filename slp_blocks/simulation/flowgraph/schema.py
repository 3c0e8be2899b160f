"""The keys of a flowgraph, and the one spelling that each value is brought to."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from ...channel_files.source import NORMALIZATIONS
from ...checks import limits
from ...checks.arguments import number
from ...checks.errors import choose, suggest
from ...signals.constellations import NAMES
from ...signals.designs import DESIGNS
from ...solvers import SOLVERS

Table = dict[str, Any]


class Key(NamedTuple):
    convert: Callable[[str, Any], Any]
    default: Any = None
    numeric: bool = False


def _real(good: Callable[[float], bool], rule: str, default: float | None = None) -> Key:
    def convert(name: str, value: Any) -> float:
        with suppress(ValueError):
            value = float(value) if isinstance(value, str) else value
        return number(name, value, good, rule)

    return Key(convert, default, numeric=True)


def _whole(low: int, high: int, default: int | None = None) -> Key:
    rule = f"a whole number from {low} to the limit of {high:,}"
    real = _real(lambda n: low <= n <= high and n % 1 == 0, rule).convert

    def convert(name: str, value: Any) -> int:
        found = real(name, value)
        return value if isinstance(value, int) else int(found)  # A float rounds a long seed.

    return Key(convert, default, numeric=True)


def _per_user(key: Key) -> Key:
    def convert(name: str, value: Any) -> Any:
        return (
            [convert(name, v) for v in value]
            if isinstance(value, list)
            else key.convert(name, value)
        )

    return key._replace(convert=convert)


def _one_of(names: Any, default: str | None = None) -> Key:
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


_TEXT = Key(_text)
_DECIBELS = _real(lambda v: abs(v) <= 300, "a number of dB from -300 to 300")
_POSITIVE = _real(lambda v: 1e-30 <= v <= 1e30, "a linear number above 0, from 1e-30 to 1e30")
_NON_NEGATIVE = _real(lambda v: 0 <= v <= 1e30, "a linear number from 0 to 1e30, not dB")
_FRACTION = _real(lambda v: 0 < v < 1, "a number between 0 and 1")

TOP = {
    "seed": _whole(0, 2**63, 1),
    "blocks": _whole(1, limits.BLOCKS, 1000)._replace(numeric=False),
    "block_length": _whole(1, limits.BLOCK_LENGTH),
    "papr": Key(_flag),
}
TABLES: dict[str, dict[str, Key]] = {
    "mapper": {"modulation": _one_of(NAMES, "qpsk")},
    "precoder": {
        "design": _one_of(DESIGNS),
        "label": _TEXT,
        "modulation": _one_of(NAMES),
        "power": _POSITIVE,
        "power_db": _DECIBELS,
        "power_like": _TEXT,
        "margin": _per_user(_NON_NEGATIVE),
        "threshold_db": _DECIBELS,
        "confidence": _per_user(_real(lambda v: 0 <= v < 1, "at least 0 and below 1, such as 0.8")),
        "target_ser": _FRACTION,
        "n_div": _whole(1, limits.N_DIV),
        "solver": _one_of(SOLVERS),
    },
    "channel": {
        "model": _one_of(("rayleigh", "awgn", "file", "array"), "rayleigh"),
        "users": _whole(1, limits.USERS),
        "antennas": _whole(1, limits.ANTENNAS),
        "no": _NON_NEGATIVE,
        "no_db": _DECIBELS,
        "ebno_db": _DECIBELS,
        "path": _TEXT,
        "variable": Key(_texts),
        "axes": Key(_texts),
        "normalize": _one_of(NORMALIZATIONS),
        "skip_invalid": Key(_flag),
    },
    "jammer": {
        "power": _NON_NEGATIVE,
        "power_db": _DECIBELS,
        "impropriety": _real(lambda v: 0 <= v <= 1, "from 0 (circular) to 1 (a line)", 1.0),
        "angle_deg": _real(lambda v: True, "a number of degrees", 0.0),
        "gains": _one_of(("rayleigh", "unit"), "rayleigh"),
    },
    "code": {
        "type": _one_of(("ldpc5g",), "ldpc5g"),
        "k": _whole(1, limits.BLOCK_LENGTH),
        "n": _whole(1, limits.BLOCK_LENGTH),
    },
    "estimation": {"silent_samples": _whole(1, limits.BLOCK_LENGTH), "csi_error_db": _DECIBELS},
    "rate": {"target": _real(lambda v: v > 0, "a number of bits per symbol above 0, such as 1.5")},
    "stop": {
        "bit_errors": _whole(1, 10**15),
        "block_errors": _whole(1, 10**15),
        "relative_error": _FRACTION,
    },
    "plot": {"x": _TEXT, "y": _TEXT, "title": _TEXT},
}
REPEATED = ("precoder", "jammer", "plot")
FILE_KEYS = ("path", "variable", "axes", "normalize", "skip_invalid")
#: Keys of one table that say the same thing in different ways.
ALTERNATIVES = (
    ("power", "power_db", "power_like"),
    ("no", "no_db", "ebno_db"),
    ("margin", "threshold_db"),
    ("confidence", "target_ser"),
)
KEYS = {**TOP, **{f"{t}.{name}": key for t, keys in TABLES.items() for name, key in keys.items()}}


def lookup(path: str, value: Any) -> Key:
    if path not in KEYS:
        table = path.partition(".")[0]
        near = [key for key in KEYS if key.startswith(f"{table}.")] or KEYS
        raise ValueError(f"{path} = {value!r:.60} is an unknown key. {suggest(path, near)}")
    return KEYS[path]


def _table(prefix: str, given: Table, keys: dict[str, Key]) -> Table:
    for name, value in given.items():
        if name not in keys:
            valid = list(keys) if prefix else [*keys, *TABLES, "sweep"]
            misplaced = f" {name} belongs above the first [table]." if name in TOP else ""
            raise ValueError(
                f"{prefix}{name} = {value!r:.60} is an unknown key.{misplaced} "
                + suggest(name, valid)
            )
    for group in ALTERNATIVES:
        if len(found := [f"{prefix}{n} = {given[n]!r}" for n in group if n in given]) > 1:
            raise ValueError(f"{' and '.join(found)} exclude each other. Keep one.")
    return {
        name: key.convert(prefix + name, given[name]) if name in given else key.default
        for name, key in keys.items()
        if name in given or key.default is not None
    }


def _flat(prefix: str, value: Any) -> list[tuple[str, Any]]:
    if not isinstance(value, dict):
        return [(prefix, value)]
    return [pair for k, v in value.items() for pair in _flat(f"{prefix}.{k}".lstrip("."), v)]


def sweep_values(path: str, values: Any) -> list[Any]:
    key, values = lookup(path, values), values if isinstance(values, list) else [values]
    if not key.numeric:
        remedy = suggest(path, [name for name, key in KEYS.items() if key.numeric])
        raise ValueError(f"sweep.{path} = {values!r:.60} cannot be swept. {remedy}")
    if not values or any(isinstance(value, list) for value in values):
        raise ValueError(f"sweep.{path} = {values!r:.60} must be a list of one or more numbers.")
    return [key.convert(f"sweep.{path}", value) for value in values]


def normalize(raw: Table) -> Table:
    """The flowgraph with its defaults filled in, and each value checked on its own."""
    graph = _table("", {k: v for k, v in raw.items() if k not in (*TABLES, "sweep")}, TOP)
    for name in (*TABLES, "sweep"):
        given = raw.get(name, [] if name in REPEATED else {})
        tables = given if isinstance(given, list) else [given]
        most = limits.TABLES if name in REPEATED else 1
        if len(tables) > most:
            raise ValueError(f"There are {len(tables)} [{name}] tables, over the limit of {most}.")
        if not all(isinstance(t, dict) for t in tables) or not (tables or name in REPEATED):
            raise ValueError(f"{name} = {given!r:.60} must be a table. Write [{name}], then keys.")
        if name == "sweep":
            pairs = _flat("", tables[0])
            graph[name] = {path: sweep_values(path, values) for path, values in pairs}
            if len(graph[name]) < len(pairs):
                raise ValueError(f"sweep has a key twice, among {[p for p, _ in pairs]}. Keep one.")
        elif name in REPEATED:
            graph[name] = [_table(f"{name}.", table, TABLES[name]) for table in tables]
        elif tables[0] or name in ("mapper", "channel") or (name == "rate" and name in raw):
            graph[name] = _table(f"{name}.", tables[0], TABLES[name])
    return graph
