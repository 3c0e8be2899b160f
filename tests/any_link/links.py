"""Links drawn at random: any design, constellation, size, resource grid, jammer and path loss."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
from hypothesis import strategies as st

import slp_blocks as slp
from slp_blocks.catalog.designs import BUILT_IN
from slp_blocks.modulation.constellations import NAMES
from slp_blocks.ofdm.resource_grid import ResourceGrid
from slp_blocks.ofdm.transmitter.precoder import GridPrecoder
from slp_blocks.precoding.configured import ConfiguredDesign
from tests.cases import gaussian, pair_covariance

DESIGNS = {design.name: design for design in BUILT_IN if design.criterion.exact}
BLOCKS = 2


@dataclass(frozen=True)
class Grid:
    size: int
    nulls: frozenset
    pilot_symbols: frozenset
    pilots: str
    moving: bool
    jammer_in_time: bool


@dataclass(frozen=True)
class Link:
    """What hypothesis draws and prints. The arrays follow from ``seed``."""

    design: str
    constellation: str
    users: int
    antennas: int
    length: int
    jammer_db: float
    impropriety: float
    path_loss_db: float
    power: float
    no_eff: str
    seed: int
    grid: Grid | None = field(default=None)

    def arrays(self):
        """``s``, ``h``, ``no``, ``jam`` and ``pilots``, each with the users on axis 1."""
        rng, users = np.random.default_rng(self.seed), self.users
        points = slp.constellation(self.constellation).points
        loss = 10 ** (-self.path_loss_db * rng.random((BLOCKS, users)) / 20)
        no, power = rng.uniform(0.5, 2, (BLOCKS, users)), 10 ** (self.jammer_db / 10)
        q = slp.improper_covariance(self.impropriety, rng.uniform(0, np.pi))
        if (grid := self.grid) is None:
            s = rng.choice(points, (BLOCKS, users, self.length))
            h = gaussian(rng, BLOCKS, users, self.antennas) * loss[..., None]
            jam = slp.jammer_covariance(gaussian(rng, BLOCKS, users), power, q)
            return SimpleNamespace(s=s, h=h, no=no, jam=jam)

        shape = (users, self.length, grid.size)
        own = np.arange(grid.size) % users == np.arange(users)[:, None, None]
        pilots = np.sqrt(users) * rng.choice(slp.constellation("qpsk").points, shape)
        pilots = (pilots * own * self.is_pilot)[None]
        s = rng.choice(points, (BLOCKS, *shape)) * (self.occupied & ~self.is_pilot) + pilots
        h = gaussian(
            rng, BLOCKS, users, self.antennas, self.length if grid.moving else 1, grid.size
        )
        gains = gaussian(rng, BLOCKS, users, 1, grid.size)
        if grid.jammer_in_time:
            z = slp.jamming([1.0], power, q, 8 * grid.size, rng).reshape(8, 1, 1, 1, grid.size)
            jam = pair_covariance(np.fft.fftshift(np.fft.fft(z, norm="ortho"), axes=-1) * gains)
        else:
            jam = slp.jammer_covariance(gains, power, q)
        h, no = h * loss[..., None, None, None], no[..., None, None] * np.ones(grid.size)
        return SimpleNamespace(s=s, h=h, no=no, jam=jam, pilots=pilots)

    @property
    def occupied(self):
        return ~np.isin(np.arange(self.grid.size), list(self.grid.nulls))

    @property
    def is_pilot(self):
        return (
            np.isin(np.arange(self.length), list(self.grid.pilot_symbols))[:, None] & self.occupied
        )

    def precode(self, arrays, **changes):
        """A ``Precoded`` whose ``rx`` and ``no_eff`` have the users on axis 1."""
        link = replace(self, **changes)
        arguments = {"power": link.power, "no_eff": link.no_eff}
        inputs = arrays.s, arrays.h, arrays.no, arrays.jam
        if link.grid is None:
            return slp.precoder(link.design, link.constellation, **arguments)(*inputs)
        is_pilot = np.broadcast_to(link.is_pilot, arrays.pilots.shape)
        grid = ResourceGrid(arrays.pilots, is_pilot, link.occupied & ~is_pilot)
        configured = ConfiguredDesign(link.design, link.constellation, **arguments)
        out = GridPrecoder(configured, grid, link.grid.pilots)(*[v[:, None] for v in inputs])
        return slp.Precoded(*[values[:, 0] for values in out])


def _suits(design, name):
    is_real = name.endswith(("bpsk", "pam"))
    return (is_real or not design.real_only) and (
        name.endswith("psk") or not design.criterion.psk_only
    )


@st.composite
def _grids(draw, symbols, fewest_nulls):
    size = draw(st.integers(1 + fewest_nulls, 24))
    nulls = st.frozensets(st.integers(0, size - 1), min_size=fewest_nulls, max_size=size // 2)
    return Grid(
        size=size,
        nulls=draw(nulls),
        pilot_symbols=draw(st.frozensets(st.integers(0, symbols - 1), max_size=symbols // 2)),
        pilots=draw(st.sampled_from(["precoded", "exact"])),
        moving=draw(st.booleans()),
        jammer_in_time=draw(st.booleans()),
    )


@st.composite
def links(draw, designs=tuple(DESIGNS), fewest_nulls=0):
    design = DESIGNS[draw(st.sampled_from(designs))]
    users, on_grid = draw(st.integers(1, 8)), fewest_nulls > 0 or draw(st.booleans())
    length = draw(st.integers(1, 14 if on_grid else 80))
    return Link(
        design=design.name,
        constellation=draw(st.sampled_from([name for name in NAMES if _suits(design, name)])),
        users=users,
        antennas=draw(st.integers(users, 4 * users)),
        length=length,
        jammer_db=draw(st.integers(-20, 70)),
        impropriety=draw(st.sampled_from([1.0, 0.99, 0.5, 0.0])),
        path_loss_db=draw(st.integers(0, 40)),
        power=10 ** (draw(st.integers(-10, 90)) / 10),
        no_eff=draw(st.sampled_from(["variance", "covariance"])),
        seed=draw(st.integers(0, 2**16)),
        grid=draw(_grids(length, fewest_nulls)) if on_grid else None,
    )
