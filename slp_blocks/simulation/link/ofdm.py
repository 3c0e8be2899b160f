"""OFDM: a draw is one resource grid, and the channel acts on each of its elements."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...backends import Array
from ...catalog.designs import Design
from ...catalog.registry import find
from ...modulation.constellations import constellation
from ...ofdm.receiver.receiver import GridReceiver
from ...ofdm.resource_grid import ResourceGrid
from ...ofdm.transmitter.precoder import GridPrecoder
from ...precoding.configured import ConfiguredDesign
from ...precoding.precoder import Precoded
from ...receiving.equalizer import equalize
from ..flowgraph.ofdm import Ofdm
from ..flowgraph.scenario import Scenario
from .draws import Draws, Purpose, generator
from .ofdm_jamming import GridJamming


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
    modulation: str,
    seed: int,
    ofdm: Ofdm,
    users: int,
    output: str,
    pairs: bool | None,
) -> GridReceiver:
    """One for all chunks and points, since it prepares tables for its resource grid."""
    return GridReceiver(design.name, modulation, layout(seed, ofdm, users), output, pairs)


def _one_transmitter(values: Array) -> Array:
    return None if values is None else values[:, None]


def _per_user(values: Array) -> Array:
    """[draws, K] with the axes of the grid."""
    return None if values is None else values[:, None, :, None, None]


class GridLink:
    """As ``FlatLink``, over the true channel ``h`` [draws, K, M, 1 or symbols, fft_size].

    Data fill the grid symbol by symbol, as Sionna's ``ResourceGridMapper`` does.
    """

    def __init__(self, scenario: Scenario, ofdm: Ofdm, draws: Draws, h: Array) -> None:
        self._h, self._scenario, self._ofdm = h, scenario, ofdm
        self._grid = layout(scenario.seed, ofdm, scenario.users)
        self._places = np.flatnonzero(self._grid.is_data[0, 0])
        self._jamming = GridJamming(scenario, ofdm, draws)

    def _data(self, values: Array) -> Array:
        """[draws, 1, K, symbols, fft_size, ...] to [draws, K, data elements, ...]."""
        elements = values.reshape(len(values), self._scenario.users, -1, *values.shape[5:])
        return elements.take(self._places, axis=2)

    def known_jam(self) -> Array:
        return _one_transmitter(self._jamming.known())

    def precode(self, s: Array, h: Array, jam: Array, csi_error: Array) -> Precoded:
        scenario, pilots = self._scenario, self._grid.pilots
        elements = np.tile(pilots.reshape(1, scenario.users, -1), (len(s), 1, 1))
        elements[:, :, self._places] = s
        configured = ConfiguredDesign(
            scenario.design, scenario.modulation, **scenario.precoder_arguments
        )
        block = GridPrecoder(configured, self._grid, "precoded", scenario.mirror_pairs)
        no = _per_user(np.full((1, scenario.users), scenario.no))
        elements = elements.reshape(len(s), *pilots.shape)
        return block(elements, _one_transmitter(h), no, jam, _per_user(csi_error))

    def infeasible(self, out: Precoded) -> Array:
        return (~out.feasible[..., self._ofdm.used]).sum(axis=(1, 2, 3))

    def propagate(self, x: Array) -> Array:
        y = self._jamming.disturbance()
        for antenna in range(self._scenario.antennas):
            y += self._h[:, :, antenna] * x[:, :, antenna]
        return _one_transmitter(y)

    def equalize(self, y: Array, out: Precoded) -> tuple[Array, Array]:
        return self._data(equalize(y, out.rx)), self._data(out.no_eff)

    def learn(self, y: Array, no: Array, jam: Array, output: str) -> Any:
        scenario = self._scenario
        design = find(scenario.design)._replace(function=None)  # A function may have no hash.
        receiver = _receiver(
            design, scenario.modulation, scenario.seed, self._ofdm, scenario.users,
            output, scenario.mirror_pairs,
        )  # fmt: skip
        found = receiver(y, _per_user(no), jam)
        if output == "bit":
            return self._data(found.reshape(*y.shape, -1)).reshape(len(y), scenario.users, -1)
        return tuple(map(self._data, found))

    def waveform(self, x: Array) -> Array:
        """One sample per subcarrier, and the cyclic prefix."""
        samples = np.fft.ifft(np.fft.ifftshift(x[:, 0], axes=-1), norm="ortho")
        prefix = samples[..., self._ofdm.fft_size - self._ofdm.cyclic_prefix :]
        return np.concatenate([prefix, samples], axis=-1).reshape(*samples.shape[:2], -1)
