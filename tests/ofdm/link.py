"""A small OFDM link, with a jammer that is drawn in time by none of the package's code."""

import numpy as np

import slp_blocks as slp
from slp_blocks.ofdm.resource_grid import ResourceGrid
from slp_blocks.ofdm.transmitter.precoder import GridPrecoder
from slp_blocks.precoding.configured import ConfiguredDesign
from tests.cases import gaussian

QUIET = ("quiet-axis", "quiet-blp", "quiet-ci-mmse")
USERS, ANTENNAS, SYMBOLS, BATCH = 2, 3, 5, 2


class Link:
    """Users take the subcarriers of the pilot symbols in turn."""

    def __init__(self, name, size=12, nulls=(), pilot_symbols=(1,), batch=BATCH, scattered=False):
        self.name, self.rng = name, np.random.default_rng(0)
        shape = (1, USERS, SYMBOLS, size)
        self.occupied = ~np.isin(np.arange(size), nulls)
        on_symbol = np.isin(np.arange(SYMBOLS), pilot_symbols)[:, None]
        turn = (np.arange(size) % USERS == np.arange(USERS)[:, None, None]) & on_symbol
        is_pilot = np.broadcast_to((turn if scattered else on_symbol) & self.occupied, shape)
        pilots = np.sqrt(USERS) * self.rng.choice(slp.constellation("qpsk").points, shape)
        self.grid = ResourceGrid(pilots * turn * is_pilot, is_pilot, ~is_pilot & self.occupied)
        data = self.rng.choice(slp.constellation(name).points, (batch, *shape))
        self.s = data * self.grid.is_data + self.grid.pilots
        self.h = gaussian(self.rng, batch, 1, USERS, ANTENNAS, 1, size)
        self.no = np.full((1, 1, USERS, 1, 1), 0.1)
        self.taps = gaussian(self.rng, batch, 1, USERS, 1, 2)

    def jamming(self, draws, impropriety=1.0):
        """[draws, B, 1, K, 1, N]: a jammer of power 10 through two taps, with a cyclic prefix."""
        size = len(self.occupied)
        parts = self.rng.standard_normal((2, draws, 1, 1, 1, 1, size))
        z = np.sqrt(5 + 5 * impropriety) * parts[0] + 1j * np.sqrt(5 - 5 * impropriety) * parts[1]
        spectrum = np.fft.fft(z, norm="ortho") * np.fft.fft(self.taps, size)
        return np.fft.fftshift(spectrum, axes=-1)

    def send(self, design, pilots, jam=None, csi_error=None, mirror_pairs=None, **arguments):
        block = GridPrecoder(
            ConfiguredDesign(design, self.name, **arguments), self.grid, pilots, mirror_pairs
        )
        return block(self.s, self.h, self.no, jam, csi_error)

    def received(self, out):
        return np.einsum("bgkmsn,bgmsn->bgksn", self.h * np.ones((SYMBOLS, 1)), out.x)

    def pilot_share(self, out):
        """Their fraction of the power over their fraction of the elements, for each grid."""
        power, on_pilots = (abs(out.x) ** 2).sum((1, 2)), self.grid.is_pilot[0, 0]
        return power[:, on_pilots].mean(1) / power[..., self.occupied].mean((1, 2))
