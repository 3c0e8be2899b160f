"""Source → mapper → precoder → channel → jammer → noise → equaliser → demapper → counter."""

import warnings
from typing import NamedTuple

import numpy as np

from ...backends import Array
from ...backends import numpy as xp
from ...checks.errors import InfeasibleWarning
from ...signals.constellations import constellation
from ...signals.jammer import draw_jamming, estimate_jammer, improper_covariance, jammer_covariance
from ..flowgraph.scenario import Scenario
from .draws import Draws, Stream
from .engines import engine

#: What is counted in each draw. ``power`` is the mean of ‖x‖².
RECORD = np.dtype(
    [(name, np.int64) for name in ("bit_errors", "symbol_errors", "block_errors", "infeasible")]
    + [("worst_bit_errors", np.int64), ("worst_symbol_errors", np.int64), ("power", np.float64)]
)


class Job(NamedTuple):
    scenario: Scenario
    engine: str
    start: int
    stop: int
    channels: Array  #: the draws from a channel file, since a worker may not see the file


class _Surroundings:
    """The true channel and jammers of some draws, and what the base station knows of them."""

    def __init__(self, scenario: Scenario, draws: Draws, channels: Array) -> None:
        self.scenario, self.draws, users = scenario, draws, scenario.users
        if scenario.model == "rayleigh":
            channels = draws.gaussian(Stream.CHANNEL, users, scenario.antennas)
        elif scenario.model == "awgn":
            channels = np.tile(np.eye(users, dtype=complex), (len(draws), 1, 1))
        self.h, self.jammers = channels, []
        for index, jammer in enumerate(scenario.jammers):
            gains = draws.gaussian(Stream.JAMMER_GAINS, users, index=index)
            q = improper_covariance(jammer.impropriety, jammer.angle)
            self.jammers.append((gains if jammer.fading else np.ones_like(gains), jammer.power, q))

    def disturbance(self, length: int, noise: Stream, jamming: Stream) -> Array:
        total = self.draws.gaussian(noise, self.scenario.users, length, variance=self.scenario.no)
        for index, jammer in enumerate(self.jammers):
            white = self.draws.sample(jamming, 1, length, 2, index=index)
            total += draw_jamming(xp, *jammer, length, lambda shape, white=white: white)
        return total

    def known_channel(self) -> Array:
        if self.scenario.csi_error is None:
            return self.h
        rayleigh = self.scenario.model == "rayleigh"
        gain = 1.0 if rayleigh else np.mean(np.abs(self.h) ** 2, axis=2, keepdims=True)
        variance = gain * self.scenario.csi_error
        return self.h + self.draws.gaussian(
            Stream.CHANNEL_ERROR, *self.h.shape[1:], variance=variance
        )

    def known_jam(self) -> Array:
        if samples := self.scenario.silent_samples:
            silence = self.disturbance(samples, Stream.SILENT_NOISE, Stream.SILENT_JAMMING)
            return estimate_jammer(silence, self.scenario.no)
        return sum(jammer_covariance(*jammer) for jammer in self.jammers) if self.jammers else None


def _simulate(scenario: Scenario, engine_name: str, draws: Draws, channels: Array) -> Array:
    blocks = engine(engine_name, scenario.modulation, scenario.code)
    width = constellation(scenario.modulation).bits_per_symbol
    world = _Surroundings(scenario, draws, channels)

    sent = draws.sample(Stream.BITS, scenario.users, scenario.length * width)
    message = sent[..., : scenario.bits]
    if scenario.code:  # Random bits pad the last symbol.
        sent = np.concatenate([blocks.encode(message), sent[..., scenario.code[1] :]], axis=2)
    out = blocks.precode(
        scenario, blocks.map(sent), world.known_channel(), scenario.no, world.known_jam()
    )
    y = world.disturbance(scenario.length, Stream.NOISE, Stream.JAMMING)
    y += world.h @ out.x
    y = blocks.equalize(y, out.rx)

    wrong = blocks.decide(y, out.no_eff) != sent
    symbols = np.count_nonzero(
        np.logical_or.reduce([wrong[..., i::width] for i in range(width)]), 2
    )
    bits = np.count_nonzero(blocks.decode(y, out.no_eff) != message if scenario.code else wrong, 2)
    record = np.empty(len(draws), RECORD)
    record["bit_errors"], record["worst_bit_errors"] = bits.sum(1), bits.max(1)
    record["symbol_errors"], record["worst_symbol_errors"] = symbols.sum(1), symbols.max(1)
    record["block_errors"], record["infeasible"] = (bits > 0).sum(1), (~out.feasible).sum(1)
    parts = np.ascontiguousarray(out.x).view(np.float64).reshape(len(draws), -1)
    record["power"] = np.einsum("ij,ij->i", parts, parts) / scenario.length
    return record


def simulate(job: Job) -> Array:
    """One ``RECORD`` for each draw of the job."""
    # glibc keeps up to twice the largest block that was ever freed. Without this one, it returns
    # each chunk's arrays to the system, and page faults take a third of the time.
    np.empty(30 * 2**20, np.uint8)
    records, scenario = [], job.scenario
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InfeasibleWarning)  # They are counted.
        for start in range(job.start, job.stop, scenario.chunk):
            draws = Draws(scenario.seed, start, min(start + scenario.chunk, job.stop))
            part = slice(draws.start - job.start, draws.stop - job.start)
            channels = None if job.channels is None else job.channels[part]
            records.append(_simulate(scenario, job.engine, draws, channels))
    return np.concatenate(records)
