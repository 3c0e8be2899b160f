"""``OFDMPrecoder`` in the place of Sionna's ``RZFPrecoder``, with Sionna's blocks behind it."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import APSK, gaussian, my_zf, relative
from tests.sionna.modes import ON_TORCH, compiled, tensor, to_numpy

phy = pytest.importorskip("sionna.phy")
blocks = pytest.importorskip("slp_blocks.sionna")
DOUBLE = {"precision": "double"}
ASKED = {"return_effective_channel": True, **DOUBLE}
#: Two cells whose receivers alternate. Each receiver has two antennas.
STREAMS = phy.mimo.StreamManagement(np.array([[0, 1], [1, 0], [0, 1], [1, 0]]), 4)
NULLS = {"num_guard_carriers": (1, 2), "dc_null": True}
PILOTS = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [1]}


def drawn(points="qpsk", symbols=1, carriers=12, **options):
    phy.config.seed = 0  # Sionna 2 draws the pilots from it.
    rng, grid = (
        np.random.default_rng(0),
        phy.ofdm.ResourceGrid(3, 12, 15e3, 2, 4, **options, **DOUBLE),
    )
    s = rng.choice(slp.constellation(points).points, (2, 2, 4, int(grid.num_data_symbols)))
    x = phy.ofdm.ResourceGridMapper(grid, **DOUBLE)(tensor(s))
    return grid, x, gaussian(rng, 2, 4, 2, 2, 6, symbols, carriers)


@pytest.mark.parametrize(
    ("design", "points", "sizes", "pilots", "mode"),
    [
        ("rzf", "16qam", (1, 12), "precoded", "eager" if ON_TORCH else "graph"),
        ("rzf", "4pam", (1, 1), "exact", "eager"),
        ("zf", APSK, (3, 12), "exact", "eager"),
        ("robust-blp", "qpsk", (3, 12), "precoded", "eager"),
    ],
)
def test_y_is_h_eff_times_x_on_the_data_of_two_cells(design, points, sizes, pilots, mode):
    grid, x, h = drawn(points, *sizes, **NULLS, **PILOTS)
    used = np.asarray(grid.effective_subcarrier_ind)
    if sizes[1] > 1:
        h[..., 0] = np.nan  # A guard.
    block = blocks.OFDMPrecoder(grid, STREAMS, design, points, power=50.0, pilots=pilots, **ASKED)
    out, h_eff = compiled(lambda x, h: block(x, h, 0.5), mode)(x, tensor(h))
    assert tuple(h_eff.shape) == (2, 4, 2, 2, 4, 3, 8)
    y = (h * to_numpy(out.x)[:, None, None]).sum(axis=(3, 4))[..., used]
    found = (to_numpy(h_eff) * to_numpy(x)[:, None, None][..., used]).sum(axis=(3, 4))
    assert relative(found[..., [0, 2], :], y[..., [0, 2], :]) < 1e-9


def test_rzf_has_the_effective_channel_of_sionnas_up_to_each_grids_scale():
    (grid, x, h), power, no = drawn(symbols=3, **NULLS), 4.0, 0.25
    block = blocks.OFDMPrecoder(grid, STREAMS, "rzf", "qpsk", power=power, **ASKED)
    sent, theirs = phy.ofdm.RZFPrecoder(grid, STREAMS, **ASKED)(x, tensor(h), 4 * no / power)
    # We meet the power on each grid, and Sionna on average over the symbols.
    scale = np.sqrt(power * 3 * 8 / (abs(to_numpy(sent)) ** 2).sum(axis=(2, 3, 4)))
    expected = to_numpy(theirs) * scale[:, None, None, :, None, None, None]
    tolerance = 1e-9 if ON_TORCH else 1e-6  # Sionna 1 finds its matrix in single precision.
    assert relative(to_numpy(block(x, tensor(h), no)[1]), expected) < tolerance


def test_what_is_no_complex_matrix_is_refused_and_a_plug_in_keeps_its_argument():
    (grid, x, h), seen = drawn(), set()
    for design in ("pw-slp", "pw-blp"):
        with pytest.raises(
            ValueError, match=f"return_effective_channel = True does not suit {design}"
        ):
            blocks.OFDMPrecoder(grid, STREAMS, design, "qpsk", power=1.0, **ASKED)
    with pytest.raises(ValueError, match="return_effective_channel = 'no' must be True or False"):
        blocks.OFDMPrecoder(grid, STREAMS, "zf", "qpsk", power=1.0, return_effective_channel="no")

    @slp.design("own-channel")
    def own(s, h, no, jam, constellation, *, power, return_effective_channel="default"):
        seen.add(return_effective_channel)
        return my_zf(s, h, no, jam, constellation, power=power)

    for options in (ASKED, DOUBLE):
        block = blocks.OFDMPrecoder(grid, STREAMS, "own-channel", "qpsk", power=1.0, **options)
        assert isinstance(block(x, tensor(h), 1.0), slp.Precoded)
    assert seen == {True, "default"}
