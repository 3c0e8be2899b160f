"""What the OFDM blocks pass on to the design, and the shapes that they take for mistakes."""

import inspect
import warnings

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, my_zf, relative
from tests.sionna.modes import MODES, run

from sionna import phy  # isort: skip
from slp_blocks import keras as layers  # isort: skip
from slp_blocks import sionna as blocks  # isort: skip

pytestmark = pytest.mark.sionna
GRID = phy.ofdm.ResourceGrid(2, 8, 15e3, 1, 2, num_guard_carriers=(1, 0), dc_null=True)
STREAMS = phy.mimo.StreamManagement(np.ones((2, 1), int), 2)
RNG, Q = np.random.default_rng(0), slp.improper_covariance(0.9)
X = np.ones((1, 1, 2, 2, 8), complex) * np.isin(range(8), GRID.effective_subcarrier_ind)
H, TAPS = gaussian(RNG, 1, 2, 1, 1, 3, 1, 8), gaussian(RNG, 1, 2, 1, 1)


def precoder(design, constellation="bpsk", **arguments):
    return blocks.OFDMPrecoder(GRID, STREAMS, design, constellation, power=10.0, **arguments)


@pytest.mark.parametrize("block", [blocks.Precoder, blocks.OFDMPrecoder, layers.Precoder])
def test_the_built_in_arguments_show_in_the_signature(block):
    shown = inspect.signature(block.__init__).parameters
    for name, parameter in inspect.signature(slp.precoder).parameters.items():
        assert (shown[name].kind, shown[name].default) == (parameter.kind, parameter.default)
        assert name in block.__doc__


def test_a_covariance_on_the_grid_is_the_ellipse_after_rx():
    s, jam = X * slp.constellation("qpsk").points[0], slp.jammer_covariance(TAPS[..., 0], 9, Q)
    block = precoder("zf", "qpsk", no_eff="covariance", precision="double")
    out = run(block, "eager", s, H, 1.0, jam)
    assert out.no_eff.shape == (1, 2, 1, 2, 8, 2, 2)
    expected = out.rx @ (jam[:, :, :, None, None] + np.eye(2) / 2) @ out.rx.swapaxes(-1, -2)
    assert relative(*[c[..., 1:4, :, :] for c in (out.no_eff, expected)]) < 1e-5


def test_mirror_pairs_override_the_shape_of_jam():
    jam = blocks.TimeDomainJammer(GRID).covariance(TAPS)
    assert precoder("quiet-blp")(X, H, 1.0, jam).rx.shape[-1] == 4
    assert precoder("quiet-blp", mirror_pairs=False)(X, H, 1.0, jam).rx.shape[-1] == 2
    assert precoder("quiet-blp", mirror_pairs=True)(X, H, 1.0).rx.shape[-1] == 4
    with pytest.raises(ValueError, match="mirror_pairs"):
        precoder("rzf", mirror_pairs=True)


def test_a_plug_in_keeps_its_arguments_of_the_new_names():
    seen = set()

    @slp.design("own-names")
    def own_names(s, h, no, jam, constellation, *, power, no_eff, mirror_pairs=3):
        seen.add((no_eff, mirror_pairs))
        return my_zf(s, h, no, jam, constellation, power=power)

    out = precoder("own-names", no_eff="covariance", mirror_pairs=True)(X, H, 1.0)
    assert (len(out.no_eff.shape), out.rx.shape[-1]) == (5, 2)
    layer = layers.Precoder("own-names", "bpsk", power=1.0, no_eff="covariance")
    inputs = np.ones((2, 5)), np.eye(2), 1.0
    assert layer(*inputs).no_eff.shape == layer.compute_output_spec(*inputs).no_eff.shape == (2, 1)
    assert seen == {("covariance", True), ("covariance", 3)}


@pytest.mark.parametrize("name", ["x", "h", "no", "jam", "csi_error"])
def test_effective_subcarriers_are_named(name):
    no = np.ones((1, 2, 1, 1, 8))
    inputs = {"x": X, "h": H, "no": no, "jam": no[..., None, None] * Q, "csi_error": no}
    inputs[name] = inputs[name].take(GRID.effective_subcarrier_ind, 6 if name == "h" else 4)
    with pytest.raises(ValueError, match=f"{name} has .* the 6 effective .* fft_size = 8"):
        precoder("rzf")(**inputs)


@pytest.mark.parametrize(("size", "mode"), [(6, "eager"), (8, MODES[1])])
def test_a_frequency_response_is_not_taken_for_taps_without_a_word(size, mode):
    jammer, response = blocks.TimeDomainJammer(GRID), gaussian(RNG, 1, 2, 1, size)
    y = np.zeros((1, 2, 1, 2, 8), complex)
    with pytest.warns(UserWarning, match="h_jam .* frequency response"):
        run(jammer, mode, y, response)
    with pytest.warns(UserWarning, match="h_jam .* frequency response"):
        jammer.covariance(response)
    with pytest.raises(ValueError, match="A frequency response will not do"):
        jammer.covariance(response[..., None, :])
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        jammer.covariance(gaussian(RNG, 1, 2, 1, size + 1))
