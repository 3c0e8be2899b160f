"""Flat fading: in a draw, all symbol vectors share one channel."""

from typing import Any

from ...backends import Array
from ...backends import numpy as xp
from ...interference.jammer import (
    draw_jamming,
    estimate_jammer,
    improper_covariance,
    jammer_covariance,
)
from ...precoding.precoder import Precoded, precoder
from ...receiving.equalizer import equalize
from ...receiving.receiver import receiver
from ..flowgraph.scenario import Scenario
from .draws import Draws, Purpose


class FlatLink:
    """From symbols [draws, K, T] to their estimates, over the true channel ``h`` [draws, K, M]."""

    def __init__(self, scenario: Scenario, draws: Draws, h: Array) -> None:
        self._h, self._scenario, self._draws, self._jammers = h, scenario, draws, []
        for index, jammer in enumerate(scenario.jammers):
            gains = draws.gaussian(Purpose.JAMMER_GAINS, scenario.users, index=index)
            q = improper_covariance(jammer.impropriety, jammer.angle)
            self._jammers.append((gains if jammer.fading else xp.ones_like(gains), jammer.power, q))

    def _disturbance(self, length: int, noise: Purpose, jamming: Purpose) -> Array:
        scenario, draws = self._scenario, self._draws
        total = draws.gaussian(noise, scenario.users, length, variance=scenario.no)
        for index, jammer in enumerate(self._jammers):
            white = draws.sample(jamming, 1, length, 2, index=index)
            total += draw_jamming(xp, *jammer, length, lambda shape, white=white: white)
        return total

    def known_jam(self) -> Array:
        if samples := self._scenario.silent_samples:
            silence = self._disturbance(samples, Purpose.SILENT_NOISE, Purpose.SILENT_JAMMING)
            return estimate_jammer(silence, self._scenario.no)
        covariances = [jammer_covariance(*jammer) for jammer in self._jammers]
        return sum(covariances) if covariances else None

    def precode(self, s: Array, h: Array, jam: Array, csi_error: Array) -> Precoded:
        scenario = self._scenario
        block = precoder(scenario.design, scenario.modulation, **scenario.precoder_arguments)
        return block(s, h, scenario.no, jam, csi_error)

    def infeasible(self, out: Precoded) -> Array:
        """How many vectors of each draw were sent as a best effort."""
        return (~out.feasible).sum(axis=1)

    def propagate(self, x: Array) -> Array:
        y = self._disturbance(self._scenario.length, Purpose.NOISE, Purpose.JAMMING)
        y += self._h @ x
        return y

    def equalize(self, y: Array, out: Precoded) -> tuple[Array, Array]:
        """The symbols and ``no_eff`` of genie-aided users, who are told ``rx``."""
        return equalize(y, out.rx), out.no_eff

    def learn(self, y: Array, no: Array, jam: Array, output: str) -> Any:
        """The same, or LLRs, of users who know only their own ``no`` [draws, K] and ``jam``."""
        return receiver(self._scenario.design, self._scenario.modulation, output=output)(y, no, jam)

    def waveform(self, x: Array) -> Array:
        """What the antennas send, [draws, M, samples]."""
        return x
