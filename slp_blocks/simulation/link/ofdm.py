"""OFDM: a draw is one resource grid, and the channel acts on each of its elements."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...backends import Array
from ...catalog.designs import Design
from ...catalog.registry import find
from ...modulation.constellations import Constellation, constellation
from ...ofdm.combiner import combine_grid
from ...ofdm.receiver.receiver import GridReceiver
from ...ofdm.resource_grid import ResourceGrid
from ...ofdm.transmitter.precoder import GridPrecoder
from ...precoding.configured import ConfiguredDesign
from ...precoding.precoder import Precoded
from ...receiving.equalizer import equalize
from ..flowgraph.ofdm import Ofdm
from ..flowgraph.scenario import Scenario
from .draws import Draws, Purpose, generator
from .knowledge import Knowledge, by_user, combined_on_grid
from .ofdm_jamming import GridJamming, modulated


@lru_cache(maxsize=4)
def layout(seed: int, ofdm: Ofdm, users: int) -> ResourceGrid:
    """Sionna's Kronecker pattern: QPSK pilots, with a mean power of 1 over each pilot symbol."""
    shape, used = (1, users, ofdm.symbols, ofdm.fft_size), ofdm.used
    rows = np.array(ofdm.pilot_symbols, int)[:, None]
    occupied, is_pilot = np.zeros(shape, bool), np.zeros(shape, bool)
    occupied[..., used] = is_pilot[..., rows, used] = True
    pilots = np.zeros(shape, complex)
    symbols = generator(seed, Purpose.PILOTS).choice(constellation("qpsk").points, shape[2:])
    for user in range(users if ofdm.pilot_symbols else 0):
        own = used[user::users]
        pilots[0, user, rows, own] = symbols[rows, own] * np.sqrt(len(used) / len(own))
    return ResourceGrid(pilots, is_pilot, occupied & ~is_pilot)


@lru_cache(maxsize=64)
def _receiver(
    design: Design,
    modulation: Constellation,
    seed: int,
    ofdm: Ofdm,
    users: int,
    output: str,
    pairs: bool | None,
) -> GridReceiver:
    """One for all chunks and points, since it prepares tables for its resource grid."""
    return GridReceiver(design.name, modulation, layout(seed, ofdm, users), output, pairs)


def grid_receiver(scenario: Scenario, ofdm: Ofdm, output: str) -> GridReceiver:
    design = find(scenario.design)._replace(function=None)  # A function may have no hash.
    streams, pairs = scenario.users * scenario.streams, scenario.mirror_pairs
    return _receiver(design, scenario.modulation, scenario.seed, ofdm, streams, output, pairs)


def grid_precoder(scenario: Scenario, ofdm: Ofdm) -> GridPrecoder:
    configured = ConfiguredDesign(
        scenario.design, scenario.modulation, **scenario.precoder_arguments
    )
    grid = layout(scenario.seed, ofdm, scenario.users * scenario.streams)
    return GridPrecoder(configured, grid, "precoded", scenario.mirror_pairs)


def _one_transmitter(values: Array) -> Array:
    return None if values is None else values[:, None]


class GridLink:
    """As ``FlatLink``, over the true channel ``h`` [draws, K·N, M, 1 or symbols, fft_size].

    Data fill the grid symbol by symbol, as Sionna's ``ResourceGridMapper`` does.
    """

    def __init__(
        self, scenario: Scenario, draws: Draws, h: Array, known_h: Array, csi_error: Array
    ) -> None:
        assert scenario.ofdm is not None
        self._h, self._scenario, self._ofdm = h, scenario, scenario.ofdm
        self._streams = scenario.users * scenario.streams
        self._grid = layout(scenario.seed, self._ofdm, self._streams)
        self._places = np.flatnonzero(self._grid.is_data[0, 0])
        jamming = GridJamming(scenario, self._ofdm, draws)
        self._disturbance = jamming.disturbance
        no = np.full((len(draws), scenario.users, 1, 1), scenario.no)
        csi_error = None if csi_error is None else csi_error[:, :, None, None]
        self._known = Knowledge(known_h, no, jamming.known(), csi_error)
        if scenario.combines:
            self._known = combined_on_grid(scenario, self._grid.occupied, self._known)

    def _data(self, values: Array) -> Array:
        """[draws, 1, K·S, symbols, fft_size, ...] to [draws, K·S, data elements, ...]."""
        elements = values.reshape(len(values), self._streams, -1, *values.shape[5:])
        return elements.take(self._places, axis=2)

    def precode(self, s: Array) -> Precoded:
        scenario, pilots, known = self._scenario, self._grid.pilots, self._known
        elements = np.tile(pilots.reshape(1, self._streams, -1), (len(s), 1, 1))
        elements[:, :, self._places] = s
        link = map(_one_transmitter, (known.h, known.no, known.jam, known.csi_error))
        return grid_precoder(scenario, self._ofdm)(elements.reshape(len(s), *pilots.shape), *link)

    def infeasible(self, out: Precoded) -> Array:
        return (~out.feasible[..., self._ofdm.used]).sum(axis=(1, 2, 3))

    def propagate(self, x: Array) -> Array:
        y = self._disturbance.copy()
        for antenna in range(self._scenario.antennas):
            y += self._h[:, :, antenna] * x[:, :, antenna]
        if (w := self._known.w) is not None:
            y = combine_grid(by_user(self._scenario, y), w)
        return y.reshape(len(y), 1, self._streams, *y.shape[-2:])

    def equalize(self, y: Array, out: Precoded) -> tuple[Array, Array]:
        return self._data(equalize(y, out.rx)), self._data(out.no_eff)

    def learn(self, y: Array, output: str) -> Any:
        scenario, known = self._scenario, self._known
        receiver = grid_receiver(scenario, self._ofdm, output)
        found = receiver(
            y, *map(_one_transmitter, (known.reported_noise(scenario.power), known.jam))
        )
        if output == "bit":
            return self._data(found.reshape(*y.shape, -1)).reshape(len(y), self._streams, -1)
        return tuple(map(self._data, found))

    def waveform(self, x: Array) -> Array:
        """One sample per subcarrier, and the cyclic prefix."""
        return modulated(x[:, 0], self._ofdm.cyclic_prefix).reshape(len(x), x.shape[2], -1)
