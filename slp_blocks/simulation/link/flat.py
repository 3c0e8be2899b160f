"""Flat fading: in a draw, all symbol vectors share one channel."""

from typing import Any

import numpy as np

from ...backends import Array
from ...backends import numpy as xp
from ...interference.jammer import (
    draw_jamming,
    estimate_jammer,
    improper_covariance,
    jammer_covariance,
)
from ...precoding.precoder import Precoded, precoder
from ...receiving.combiner import combine
from ...receiving.equalizer import equalize
from ...receiving.receiver import receiver
from ..flowgraph.scenario import Scenario
from .draws import Draws, Purpose
from .knowledge import Knowledge, by_user, combined


class FlatLink:
    """From symbols [draws, K·S, T] to their estimates, over the channel ``h`` [draws, K·N, M].

    ``known_h`` and ``csi_error`` [draws, K] are what the base station is told.
    """

    def __init__(
        self, scenario: Scenario, draws: Draws, h: Array, known_h: Array, csi_error: Array
    ) -> None:
        self._h, self._scenario, self._draws, self._jammers = h, scenario, draws, []
        for index, jammer in enumerate(scenario.jammers):
            gains = draws.gaussian(Purpose.JAMMER_GAINS, scenario.channel.outputs, index=index)
            q = improper_covariance(jammer.impropriety, jammer.angle)
            self._jammers.append((gains if jammer.fading else xp.ones_like(gains), jammer.power, q))
        no = np.full((len(draws), scenario.users), scenario.no)
        known = Knowledge(known_h, no, self._known_jam(), csi_error)
        self._known = combined(scenario, known) if scenario.combines else known

    def _disturbance(self, length: int, noise: Purpose, jamming: Purpose) -> Array:
        scenario, draws = self._scenario, self._draws
        total = draws.gaussian(noise, scenario.channel.outputs, length, variance=scenario.no)
        for index, jammer in enumerate(self._jammers):
            white = draws.sample(jamming, 1, length, 2, index=index)
            total += draw_jamming(xp, *jammer, length, lambda shape, white=white: white)
        return total

    def _known_jam(self) -> Array:
        joint = self._scenario.combines
        if samples := self._scenario.silent_samples:
            silence = self._disturbance(samples, Purpose.SILENT_NOISE, Purpose.SILENT_JAMMING)
            return estimate_jammer(by_user(self._scenario, silence), self._scenario.no, joint=joint)
        covariances = [
            jammer_covariance(by_user(self._scenario, gains), power, q, joint=joint)
            for gains, power, q in self._jammers
        ]
        return sum(covariances) if covariances else None

    def precode(self, s: Array) -> Precoded:
        scenario, known = self._scenario, self._known
        block = precoder(scenario.design, scenario.modulation, **scenario.precoder_arguments)
        return block(s, known.h, known.no, known.jam, known.csi_error)

    def infeasible(self, out: Precoded) -> Array:
        """How many vectors of each draw were sent as a best effort."""
        return (~out.feasible).sum(axis=1)

    def propagate(self, x: Array) -> Array:
        y = self._disturbance(self._scenario.length, Purpose.NOISE, Purpose.JAMMING)
        y += self._h @ x
        return y if self._known.w is None else combine(by_user(self._scenario, y), self._known.w)

    def equalize(self, y: Array, out: Precoded) -> tuple[Array, Array]:
        """The symbols and ``no_eff`` of genie-aided users, who are told ``rx``."""
        return equalize(y, out.rx), out.no_eff

    def learn(self, y: Array, output: str) -> Any:
        """The same, or LLRs, of users who know only their own ``no`` and ``jam``."""
        scenario, known = self._scenario, self._known
        block = receiver(scenario.design, scenario.modulation, output=output)
        return block(y, known.reported_noise(scenario.power), known.jam)

    def waveform(self, x: Array) -> Array:
        """What the antennas send, [draws, M, samples]."""
        return x
