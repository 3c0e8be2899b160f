"""One curve at one point, in linear units: everything that a worker needs to simulate it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...channel_files import ChannelFile
from ...checks import limits
from ...checks.errors import suggest
from ...precoding.precoder import precoder
from ...signals.constellations import constellation, geometry
from ...signals.designs import DESIGNS
from .graph import ARGUMENT, NOT_ARGUMENTS
from .schema import FILE_KEYS, Table

BLOCK_LENGTH, NO = 200, 1.0
#: Array entries per chunk of draws: enough to hide Python's overhead, few enough for the cache.
CHUNK_ENTRIES = 2**18


class Jammer(NamedTuple):
    power: float
    impropriety: float
    angle: float
    fading: bool


@dataclass(frozen=True)
class Scenario:
    seed: int
    design: str
    modulation: str
    arguments: dict[str, Any]
    model: str
    users: int
    antennas: int
    length: int
    no: float
    jammers: tuple[Jammer, ...]
    code: tuple[int, int] | None  #: (k, n)
    silent_samples: int | None
    csi_error: float | None
    rate_target: float | None
    papr: bool

    @property
    def uses(self) -> int:
        """Channel uses per draw, over which power and throughput are averaged."""
        return self.length

    @property
    def bits(self) -> int:
        """Information bits per user and draw."""
        uncoded = self.length * constellation(self.modulation).bits_per_symbol
        return self.code[0] if self.code else uncoded

    @property
    def chunk(self) -> int:
        """Draws that are simulated at once."""
        points = max(1, len(constellation(self.modulation).points) // 8)  # For the demapper.
        samples = max(self.users * points, self.antennas) * self.length
        samples += self.users * (4 * self.antennas + (self.silent_samples or 0))
        samples += 512 * self.papr  # For its histogram.
        if self.arguments.get("solver") == "tensor":
            samples += self.users**2 * self.length
        return max(1, CHUNK_ENTRIES // samples)


def _linear(table: Table, name: str) -> float | None:
    return 10 ** (table[f"{name}_db"] / 10) if f"{name}_db" in table else table.get(name)


def _required(table: Table, name: str, key: str, example: object) -> Any:
    if key not in table:
        raise ValueError(f"{name}.{key} is missing. Add it to [{name}], such as {key} = {example}.")
    return table[key]


def _jammer(table: Table) -> Jammer:
    if "power" not in table:
        _required(table, "jammer", "power_db", 10)
    power, angle = _linear(table, "power") or 0.0, math.radians(table["angle_deg"])
    return Jammer(power, table["impropriety"], angle, table["gains"] == "rayleigh")


def _size(channel: Table, file: ChannelFile | None) -> tuple[int, int]:
    if file is not None:
        return file.users, file.antennas
    for key in FILE_KEYS:
        if key in channel:
            raise ValueError(
                f"channel.{key} = {channel[key]!r} is for model = 'file', but model = "
                f"{channel['model']!r}. Change the model, or drop the key."
            )
    users = _required(channel, "channel", "users", 8)
    antennas = channel.get("antennas", users)
    if channel["model"] == "awgn" and antennas != users:
        raise ValueError(
            f"channel.antennas = {antennas} differs from users = {users}, but model = 'awgn' is "
            "h = I. Drop antennas."
        )
    return users, antennas


def _length(point: Table, code: tuple[int, int] | None, modulation: str) -> int:
    if code is None:
        return point.get("block_length", BLOCK_LENGTH)
    length = -(-code[1] // constellation(modulation).bits_per_symbol)
    if point.get("block_length", length) != length:
        raise ValueError(
            f"block_length = {point['block_length']}, but code.n = {code[1]} makes it {length} "
            f"with {modulation}. Drop block_length."
        )
    return length


def _rate_target(point: Table, modulation: str) -> float | None:
    if "rate" not in point:
        return None
    target = _required(point["rate"], "rate", "target", 1.0)
    width = constellation(modulation).bits_per_symbol
    if target > width:
        raise ValueError(
            f"rate.target = {target:g} is more than the {width} bits that {modulation} carries. "
            "Lower it, or choose a larger modulation."
        )
    return target


def _arguments(table: Table, modulation: str, disturbance: float) -> dict[str, Any]:
    design, arguments = DESIGNS[table["design"]], {}
    for key, value in table.items():
        if key not in NOT_ARGUMENTS:
            if ARGUMENT.get(key, key) not in design.arguments:
                valid = [
                    *design.arguments,
                    *[k for k, v in ARGUMENT.items() if v in design.arguments],
                ]
                raise ValueError(
                    f"{key} = {value!r} is not for {table['design']}. {suggest(key, valid)}"
                )
            arguments[ARGUMENT.get(key, key)] = value
    if "power" in arguments:
        # ``power_like`` gets its value once the other curve is done.
        arguments["power"] = _linear(table, "power") or 1.0
    elif design.criterion.needs_power:
        raise ValueError(
            "power_db is missing. Give or sweep power_db or power, or give power_like."
        )
    if "threshold_db" in table:
        shape = geometry(modulation)
        if not shape.psk or shape.real:
            raise ValueError(
                f"threshold_db = {table['threshold_db']} is for QPSK and higher PSK, not "
                f"{modulation}. Give margin."
            )
        theta, psi = math.pi / shape.order, 10 ** (table["threshold_db"] / 10)
        arguments["margin"] = math.sin(theta) * math.cos(theta) * math.sqrt(psi * disturbance)
    return arguments


def _try_out(scenario: Scenario) -> None:
    """Lets the precoder refuse its arguments now, not in the middle of a run."""
    block = precoder(scenario.design, scenario.modulation, **scenario.arguments)
    per_user = any(isinstance(value, list) for value in scenario.arguments.values())
    if per_user or not DESIGNS[scenario.design].criterion.needs_power:
        users = scenario.users if per_user else 1
        block(np.zeros(users), np.eye(users), scenario.no + sum(j.power for j in scenario.jammers))


def scenario(point: Table, table: Table, file: ChannelFile | None) -> Scenario:
    """For the [[precoder]] ``table`` of a flowgraph at one point of its sweep."""
    channel, estimation = point["channel"], point.get("estimation", {})
    modulation = table.get("modulation", point["mapper"]["modulation"])
    users, antennas = _size(channel, file)
    code = None
    if "code" in point:
        code = (
            _required(point["code"], "code", "k", 200),
            _required(point["code"], "code", "n", 400),
        )
    length, silent = _length(point, code, modulation), estimation.get("silent_samples")
    for name, samples in (("block_length", length), ("estimation.silent_samples", silent or 0)):
        if max(users, antennas) * samples > limits.SAMPLES_PER_DRAW:
            raise ValueError(
                f"{name} = {samples:,} with {users} users and {antennas} antennas is over the "
                f"limit of {limits.SAMPLES_PER_DRAW:,} samples per draw. Lower it."
            )
    no = _linear(channel, "no")
    if "ebno_db" in channel:
        rate = constellation(modulation).bits_per_symbol * (code[0] / code[1] if code else 1)
        no = 10 ** (-channel["ebno_db"] / 10) / rate
    no = NO if no is None else no
    jammers = tuple(_jammer(jammer) for jammer in point["jammer"])
    try:
        arguments = _arguments(table, modulation, no + sum(jammer.power for jammer in jammers))
        found = Scenario(
            point["seed"], table["design"], modulation, arguments, channel["model"], users,
            antennas, length, no, jammers, code, silent, _linear(estimation, "csi_error"),
            _rate_target(point, modulation), point.get("papr", False),
        )  # fmt: skip
        _try_out(found)
    except ValueError as error:
        raise ValueError(f"precoder {table['label']!r}: {error}") from None
    return found
