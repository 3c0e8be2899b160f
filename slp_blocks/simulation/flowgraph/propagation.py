"""The channel and the jammers of a flowgraph at one point, checked against each other."""

import importlib.util
import math
from typing import Any, NamedTuple

from ...channel_files import ChannelSource
from .keys import Table, linear, required
from .ofdm import Ofdm
from .schema import CDL, CELLS, FILE_KEYS, SIONNA_MODELS, SPEC_VERSIONS, STORED, TDL

#: For each key of some models only: those models, and their name in a message.
_MODEL_KEYS = {
    **dict.fromkeys(FILE_KEYS, (STORED, "'file'")),
    "normalize": ((*STORED, *SIONNA_MODELS), "'file', 'tdl-a' to 'cdl-e', 'umi' or 'uma'"),
    "spec_version": (SIONNA_MODELS, "'tdl-a' to 'cdl-e', 'umi' or 'uma'"),
    "taps": (("rayleigh",), "'rayleigh'"),
    "delay_spread_ns": ((*TDL, *CDL), "'tdl-a' to 'cdl-e'"),
    "carrier_ghz": (SIONNA_MODELS, "'tdl-a' to 'cdl-e', 'umi' or 'uma'"),
    "speed": (SIONNA_MODELS, "'tdl-a' to 'cdl-e', 'umi' or 'uma'"),
    "path_loss": (CELLS, "'umi' or 'uma'"),
}
#: Values that ask for nothing, and so suit every link.
_NEUTRAL: dict[str, Any] = {"taps": 1, "speed": 0, "path_loss": False, "frequency_offset": 0}
_NEUTRAL |= {"normalize": "none", "spec_version": SPEC_VERSIONS[0], "linewidth": 0, "pool": False}


class Channel(NamedTuple):
    model: str
    users: int
    antennas: int
    taps: int
    delay_spread: float  #: s
    carrier: float  #: Hz
    speed: float  #: m/s
    path_loss: bool
    normalize: str  #: of a 3GPP model. A file's is applied as it is read.
    spec_version: str
    receive_antennas: int = 1

    @property
    def outputs(self) -> int:
        """K·N: the antennas of all users."""
        return self.users * self.receive_antennas

    @property
    def from_sionna(self) -> bool:
        return self.model in SIONNA_MODELS


class Jammer(NamedTuple):
    power: float
    impropriety: float
    angle: float
    fading: bool
    in_time: bool
    taps: int
    frequency_offset: float
    linewidth: float


def _asks(table: Table, key: str) -> bool:
    return key in table and table[key] != _NEUTRAL.get(key)


def _needs_grid(name: str, value: Any) -> ValueError:
    return ValueError(f"{name} = {value!r} is for OFDM. Add an [ofdm] table, which may be empty.")


def _taps(name: str, table: Table, grid: Ofdm | None) -> int:
    taps = table.get("taps", 1)
    if taps > 1 and grid is None:
        raise _needs_grid(f"{name}.taps", taps)
    if grid and taps > grid.fft_size:
        raise ValueError(f"{name}.taps = {taps} is over ofdm.fft_size = {grid.fft_size}. Lower it.")
    return taps


def _check_subcarriers(source: ChannelSource, grid: Ofdm | None) -> None:
    has = f"channel.axes gives {source.name} {source.subcarriers} subcarriers"
    if grid is None:
        raise ValueError(
            f"{has}, but the link is flat. Add an [ofdm] table, or call that axis 'draw' in axes."
        )
    if source.subcarriers not in (grid.fft_size, len(grid.used)):
        used = f", of which {len(grid.used)} are used" if len(grid.used) < grid.fft_size else ""
        raise ValueError(
            f"{has}, but ofdm.fft_size = {grid.fft_size}{used}. Set fft_size = "
            f"{source.subcarriers}, or check axes."
        )


def _size(table: Table, source: ChannelSource | None) -> tuple[int, int, int]:
    """The users, the antennas of each, and those of the base station."""
    if source is not None:
        served = table["users"] if table.get("pool") else source.users
        return served, source.receive_antennas or 1, source.antennas
    users, each = required(table, "channel", "users", 8), table.get("receive_antennas", 1)
    if table["model"] != "awgn":
        return users, each, table.get("antennas", users)
    if (antennas := table.get("antennas", users * each)) != users * each:
        outputs = f"users = {users}" + f" times receive_antennas = {each}" * (each > 1)
        raise ValueError(
            f"channel.antennas = {antennas} differs from {outputs}, but model = 'awgn' is h = I. "
            "Drop antennas."
        )
    return users, each, antennas


def channel(table: Table, source: ChannelSource | None, grid: Ofdm | None) -> Channel:
    model = table["model"]
    for key, (models, names) in _MODEL_KEYS.items():
        if model not in models and _asks(table, key):
            raise ValueError(
                f"channel.{key} = {table[key]!r} is for model = {names}, but model = {model!r}. "
                "Change the model, or drop the key."
            )
    if model in SIONNA_MODELS and grid is None:
        raise _needs_grid("channel.model", model)
    if model in SIONNA_MODELS and importlib.util.find_spec("sionna") is None:
        raise ValueError(
            f"channel.model = {model!r} is Sionna's, which is not installed. Install slp-blocks "
            "with its 'tf' or 'torch' extra, or use model = 'rayleigh' with taps."
        )
    if source is not None and source.subcarriers is not None:
        _check_subcarriers(source, grid)
    users, receive_antennas, antennas = _size(table, source)
    return Channel(
        model,
        users,
        antennas,
        receive_antennas=receive_antennas,
        taps=_taps("channel", table, grid),
        delay_spread=1e-9 * table.get("delay_spread_ns", 100),
        carrier=1e9 * table.get("carrier_ghz", 3.5),
        speed=table.get("speed", 0.0),
        path_loss=table.get("path_loss", False),
        normalize=table.get("normalize", "none" if table.get("path_loss") else "user"),
        spec_version=table.get("spec_version", SPEC_VERSIONS[0]),
    )


def jammer(table: Table, grid: Ofdm | None) -> Jammer:
    if "power" not in table:
        required(table, "jammer", "power_db", 10)
    for key in ("domain", "frequency_offset", "linewidth"):
        if grid is None and _asks(table, key):
            raise _needs_grid(f"jammer.{key}", table[key])
    found = Jammer(
        power=linear(table, "power") or 0.0,
        impropriety=table["impropriety"],
        angle=math.radians(table["angle_deg"]),
        fading=table["gains"] == "rayleigh",
        in_time=table.get("domain", "time") == "time",
        taps=_taps("jammer", table, grid),
        frequency_offset=table.get("frequency_offset", 0.0),
        linewidth=table.get("linewidth", 0.0),
    )
    if found.taps > 1 and not found.fading:
        raise ValueError(
            f"jammer.taps = {found.taps} is for gains = 'rayleigh', but gains = 'unit' is one tap. "
            "Drop one of them."
        )
    for key in ("frequency_offset", "linewidth"):
        if _asks(table, key) and not found.in_time:
            raise ValueError(
                f"jammer.{key} = {table[key]:g} is for domain = 'time', but domain = 'frequency'. "
                "Drop one of them."
            )
    return found
