"""The keys of a flowgraph, and the one spelling that each value is brought to."""

from typing import Any

from ...catalog.designs import Design
from ...catalog.registry import DESIGNS, designs, find
from ...channel_files.source import NORMALIZATIONS
from ...checks import limits
from ...checks.errors import choose, suggest
from ...solvers import SOLVERS
from ...solvers.search.alphabet import TRANSMITTERS
from .keys import (
    ANYTHING,
    DECIBELS,
    FLAG,
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    TEXT,
    TEXTS,
    Key,
    Table,
    between,
    list_of,
    one_of,
    per_user,
    real,
    whole,
)
from .modulation import modulation

TDL, CDL = [tuple(f"{kind}-{letter}" for letter in "abcde") for kind in ("tdl", "cdl")]
CELLS, STORED = ("umi", "uma"), ("file", "array")
SIONNA_MODELS = (*TDL, *CDL, *CELLS)
#: The releases of TR 38.901. The first is the default, since every Sionna has it.
SPEC_VERSIONS = ("16.1", "19.2")


def _spec_version(name: str, value: Any) -> str:
    """Without quotes, as on a command line, it arrives as a number."""
    return choose(name, str(value) if isinstance(value, float) else value, SPEC_VERSIONS)


def _design(name: str, value: Any) -> str:
    try:
        return find(value, name).name
    except ValueError as error:
        raise ValueError(
            f"{error} For a design of your own, add --plugin mine.py, or import it in Python."
        ) from None


# A checkpoint compares resolved flowgraphs, so a key that joins an old table has no default here.
TOP = {
    "seed": whole(0, 2**63, 1),
    "blocks": whole(1, limits.BLOCKS, 1000)._replace(sweepable=False),
    "block_length": whole(1, limits.BLOCK_LENGTH),
    "papr": FLAG,
}
TABLES: dict[str, dict[str, Key]] = {
    "mapper": {"modulation": Key(modulation, "qpsk")},
    "precoder": {
        "design": Key(_design),
        "label": TEXT,
        "modulation": Key(modulation),
        "csi_aware": FLAG,
        "demapper": one_of(("circular", "improper"))._replace(sweepable=True),
        "mirror_pairs": FLAG._replace(sweepable=True),
        "streams": whole(1, limits.USERS),
        "power": POSITIVE,
        "power_db": DECIBELS,
        "power_like": TEXT,
        "margin": per_user(NON_NEGATIVE),
        "threshold_db": DECIBELS,
        "confidence": per_user(real(lambda v: 0 <= v < 1, "at least 0 and below 1, such as 0.8")),
        "target_ser": FRACTION,
        "n_div": whole(1, limits.N_DIV),
        "solver": one_of(SOLVERS),
        "transmitter": one_of(TRANSMITTERS)._replace(sweepable=True),
    },
    "channel": {
        "model": one_of(("rayleigh", "awgn", *STORED, *SIONNA_MODELS), "rayleigh"),
        "users": whole(1, limits.USERS),
        "antennas": whole(1, limits.ANTENNAS),
        "receive_antennas": whole(1, limits.ANTENNAS),
        "no": NON_NEGATIVE,
        "no_db": DECIBELS,
        "ebno_db": DECIBELS,
        "path": TEXT,
        "variable": TEXTS,
        "axes": TEXTS,
        "normalize": one_of(NORMALIZATIONS),
        "skip_invalid": FLAG,
        "pool": FLAG,
        "taps": whole(1, limits.TAPS),
        "delay_spread_ns": between(0.01, 100_000, "nanoseconds"),
        "carrier_ghz": between(0.5, 100, "GHz"),
        "speed": between(0, 1000, "m/s"),
        "path_loss": FLAG,
        "spec_version": Key(_spec_version),
    },
    "ofdm": {
        "fft_size": whole(2, limits.FFT_SIZE, 72),
        "symbols": whole(1, limits.OFDM_SYMBOLS, 14),
        "spacing_khz": between(0.1, 10_000, "kHz", 15.0),
        "cyclic_prefix": whole(0, limits.FFT_SIZE, 6),
        "guard_carriers": list_of(
            whole(0, limits.FFT_SIZE), [0, 0], "two counts, below and above, such as [5, 6]", 2
        ),
        "dc_null": FLAG._replace(default=False),
        "pilot_symbols": list_of(
            whole(0, limits.OFDM_SYMBOLS - 1), [2, 11], "symbols from 0, such as [2, 11] or []"
        ),
    },
    "jammer": {
        "power": NON_NEGATIVE,
        "power_db": DECIBELS,
        "impropriety": real(lambda v: 0 <= v <= 1, "from 0 (circular) to 1 (a line)", 1.0),
        "angle_deg": real(lambda v: True, "a number of degrees", 0.0),
        "gains": one_of(("rayleigh", "unit"), "rayleigh"),
        "domain": one_of(("time", "frequency")),
        "taps": whole(1, limits.TAPS),
        "frequency_offset": between(-100, 100, "subcarrier spacings"),
        "linewidth": between(0, 100, "subcarrier spacings"),
    },
    "code": {
        "type": one_of(("ldpc5g", "tb5g"), "ldpc5g"),
        "k": whole(1, limits.BLOCK_LENGTH),
        "n": whole(1, limits.BLOCK_LENGTH),
    },
    "estimation": {
        "silent_samples": whole(1, limits.BLOCK_LENGTH),
        "csi_error_db": DECIBELS,
        "receiver": one_of(("given", "learned")),
        "offset_known": FLAG,
        "follow_offset": FLAG._replace(sweepable=True),
    },
    "rate": {"target": real(lambda v: v > 0, "a number of bits per symbol above 0, such as 1.5")},
    "stop": {
        "bit_errors": whole(1, 10**15),
        "block_errors": whole(1, 10**15),
        "relative_error": FRACTION,
    },
    "plot": {"x": TEXT, "y": TEXT, "title": TEXT},
}
REPEATED = ("precoder", "jammer", "plot")
#: Tables that ask for something by being there, even if empty.
SWITCHES = ("ofdm", "rate")
FILE_KEYS = ("path", "variable", "axes", "normalize", "skip_invalid", "pool")
#: Keys of one table that say the same thing in different ways.
ALTERNATIVES = (
    ("power", "power_db", "power_like"),
    ("no", "no_db", "ebno_db"),
    ("margin", "threshold_db"),
    ("confidence", "target_ser"),
)
#: Keys that can be swept, though they take no numbers.
_CHOICES = ("demapper", "mirror_pairs", "transmitter", "follow_offset")
KEYS = {**TOP, **{f"{t}.{name}": key for t, keys in TABLES.items() for name, key in keys.items()}}


def _parameters(design: Design) -> dict[str, Key]:
    """The keys that a plug-in brings. It alone knows their meaning, apart from ``power``."""
    if design.function is None:
        return {}
    return {name: ANYTHING for name in design.arguments if name != "power"}


def _precoder_keys(table: Table) -> dict[str, Key]:
    if "design" not in table:
        return TABLES["precoder"]
    design = DESIGNS[_design("precoder.design", table["design"])]
    return TABLES["precoder"] | _parameters(design)


def lookup(path: str, value: Any, precoders: list[Table]) -> Key:
    """A key that only the plug-ins among ``precoders`` take is theirs, whatever its name."""
    used, name = [find(t["design"]) for t in precoders if "design" in t], path.partition(".")[2]
    takers = [design for design in used if name in design.arguments]
    if path.startswith("precoder.") and takers and all(name in _parameters(d) for d in takers):
        return ANYTHING
    keys = dict(KEYS)
    if path not in keys and path.startswith("precoder."):
        for design in designs():
            keys |= {f"precoder.{name}": key for name, key in _parameters(find(design)).items()}
    if path not in keys:
        table = path.partition(".")[0]
        near = [key for key in keys if key.startswith(f"{table}.")] or keys
        raise ValueError(f"{path} = {value!r:.60} is an unknown key. {suggest(path, near)}")
    return keys[path]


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


def sweep_values(path: str, values: Any, precoders: list[Table]) -> list[Any]:
    key, values = lookup(path, values, precoders), values if isinstance(values, list) else [values]
    if not key.sweepable:
        remedy = suggest(path, [name for name, key in KEYS.items() if key.sweepable])
        raise ValueError(f"sweep.{path} = {values!r:.60} cannot be swept. {remedy}")
    not_numbers = (list, str, bool) if key is ANYTHING else list
    if not values or any(isinstance(value, not_numbers) for value in values):
        kind = "values" if path.rpartition(".")[2] in _CHOICES else "numbers"
        raise ValueError(f"sweep.{path} = {values!r:.60} must be a list of one or more {kind}.")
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
            graph[name] = {p: sweep_values(p, values, graph["precoder"]) for p, values in pairs}
            if len(graph[name]) < len(pairs):
                raise ValueError(f"sweep has a key twice, among {[p for p, _ in pairs]}. Keep one.")
        elif name == "precoder":
            graph[name] = [_table("precoder.", table, _precoder_keys(table)) for table in tables]
        elif name in REPEATED:
            graph[name] = [_table(f"{name}.", table, TABLES[name]) for table in tables]
        elif tables[0] or name in ("mapper", "channel") or (name in SWITCHES and name in raw):
            graph[name] = _table(f"{name}.", tables[0], TABLES[name])
    return graph
