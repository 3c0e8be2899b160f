"""What both ends know of the link: at the users' antennas, and behind their combiners.

A user's N antennas, or its S streams, lie side by side on the axis that otherwise counts users.
"""

from typing import NamedTuple

import numpy as np

from ...backends import Array
from ...catalog.registry import find
from ...modulation.constellations import geometry
from ...ofdm.combiner import GridCombiner
from ...receiving.combiner import combiner
from ..flowgraph.scenario import Scenario


class Knowledge(NamedTuple):
    """The arguments of a precoder, each with the axes [draws, K·S] first."""

    h: Array
    no: Array
    jam: Array
    csi_error: Array  #: None unless the curve allows for it
    w: Array = None  #: the combiners' weights, if the users have any

    def reported_noise(self, power: float | None) -> Array:
        """The ``no`` that users know. With ``power``, it includes the channel error."""
        if self.csi_error is None or power is None:
            return self.no
        return self.no + self.csi_error * power


def _at_combiner(scenario: Scenario, known: Knowledge) -> tuple[Array, Array]:
    """``no`` and ``csi_error``. At a known power, the combiner weighs the error as white noise."""
    error = known.csi_error if scenario.power is None else None
    return known.reported_noise(scenario.power), error


def by_user(scenario: Scenario, values: Array) -> Array:
    """[draws, K·N, ...] as [draws, K, N, ...], where the users have combiners."""
    if not scenario.combines:
        return values
    return values.reshape(len(values), scenario.users, -1, *values.shape[2:])


def _by_stream(values: Array) -> Array:
    return values.reshape(len(values), -1, *values.shape[3:])


def _error_after(w: Array, csi_error: Array) -> Array:
    """For ``w`` [draws, K, S, N, ...], where a user's antennas have errors of one variance."""
    if csi_error is None:
        return None
    return _by_stream(csi_error[:, :, None] * np.sum(np.abs(w) ** 2, axis=3))


def combined(scenario: Scenario, known: Knowledge) -> Knowledge:
    """From ``h`` [draws, K·N, M], ``no`` and ``csi_error`` [draws, K], and the joint ``jam``."""
    no, csi_error = _at_combiner(scenario, known)
    choose = combiner(scenario.modulation, scenario.streams)
    seen = choose(by_user(scenario, known.h), no, known.jam)
    return Knowledge(seen.h, seen.no, seen.jam, _error_after(seen.w, csi_error), seen.w)


def _on_pairs(scenario: Scenario) -> bool | None:
    """What the combiner must know: a real stream lies on mirror pairs only in a quiet- design."""
    if not geometry(scenario.modulation).real:
        return None
    return scenario.mirror_pairs if find(scenario.design).real_only else False


def combined_on_grid(scenario: Scenario, occupied: Array, known: Knowledge) -> Knowledge:
    """The same, where each array also has axes for the OFDM symbols and the subcarriers."""
    no, csi_error = _at_combiner(scenario, known)
    choose = GridCombiner(scenario.modulation, scenario.streams, occupied, _on_pairs(scenario))
    seen = choose(by_user(scenario, known.h), no[:, :, None], known.jam)
    h, no, jam = map(_by_stream, (seen.h, seen.no, seen.jam))
    return Knowledge(h, no, jam, _error_after(seen.w, csi_error), seen.w)
