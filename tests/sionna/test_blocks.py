"""Our blocks beside Sionna's own."""

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.backends import numpy as host
from slp_blocks.modulation.constellations import NAMES
from tests.cases import gaussian, link, relative
from tests.sionna.modes import MODES, ON_TORCH, compiled, run, tensor, to_numpy

from sionna import phy  # isort: skip
from examples.sionna_link import Link  # isort: skip
from slp_blocks import sionna as blocks  # isort: skip
from slp_blocks.sionna.framework import xp  # isort: skip

pytestmark = pytest.mark.sionna
DOUBLE = {"precision": "double"}


def test_the_namespace_is_complete():
    assert [name for name in host.__all__ if not hasattr(xp, name)] == []


@pytest.mark.parametrize("name", NAMES)
def test_labels_and_llrs_are_sionnas(name):
    ours, rng = slp.constellation(name), np.random.default_rng(0)
    theirs = blocks.constellation(name, "double")
    if name not in ("8psk", "16psk", "32psk"):
        kind = "qam" if name.endswith(("qam", "qpsk")) else "pam"
        theirs = phy.mapping.Constellation(kind, ours.bits_per_symbol, **DOUBLE)
    bits, y = rng.integers(0, 2, (2, 120)).astype(float), gaussian(rng, 2, 50)
    mapper = phy.mapping.Mapper(constellation=theirs, **DOUBLE)
    assert relative(ours.map(bits), run(mapper, "eager", bits)) < 1e-7
    for method in ("app", "maxlog"):
        demapper = phy.mapping.Demapper(method, constellation=theirs, **DOUBLE)
        assert relative(ours.llr(y, 0.2, method), run(demapper, "eager", y, 0.2)) < 1e-6


@pytest.mark.parametrize("mode", MODES)
def test_the_jammer_is_fresh_and_has_its_covariance(mode):
    phy.config.seed = 1
    jammer, gains = blocks.ImproperJammer(4.0, 0.5, 0.3, **DOUBLE), np.array([[1, 2j]])
    function = compiled(lambda y, h_jam: jammer(y, h_jam), mode)
    first, second = [run(function, "eager", np.zeros((1, 2, 50_000), complex), gains) for _ in "ab"]
    assert abs(np.mean(first[0, 0] * second[0, 0].conj())) < 0.1
    assert np.mean(first[0, 0] ** 2) == pytest.approx(2 * np.exp(0.6j), abs=0.1)
    found = np.cov(first[0, 1].real, first[0, 1].imag)
    assert relative(found, to_numpy(jammer.covariance(tensor(gains)))[0, 1]) < 0.03


def test_sionnas_seed_repeats_the_jamming():
    def jamming(seed):
        phy.config.seed = seed
        return run(blocks.ImproperJammer(1.0), "eager", np.zeros((1, 4), complex), np.ones(1))

    assert np.array_equal(jamming(1), jamming(1))
    assert not np.array_equal(jamming(1), jamming(2))


@pytest.mark.parametrize("mode", MODES)
def test_equalizer(mode):
    y, _, _, rx = link()
    rx[..., 0, 1] += 1
    parts = rx @ np.stack([y.real, y.imag], axis=2)
    expected = parts[:, :, 0] + 1j * parts[:, :, 1]
    assert relative(run(blocks.Equalizer(**DOUBLE), mode, y, rx), expected) < 1e-12


def test_sim_ber_runs_the_link_compiled():
    options = {"compile_mode": "default"} if ON_TORCH else {"graph_mode": "xla"}

    def ber(**options):
        phy.config.seed = 1
        model = Link("pw-slp")
        found, _ = phy.utils.sim_ber(model, np.array([5.0]), 50, 8, True, verbose=False, **options)
        return float(found[0])

    # 400 draws leave about 2 % of scatter in each.
    assert ber(**options) == pytest.approx(ber(), rel=0.15)


def test_generated_code_gives_the_cores_answer():
    inputs, mode = link(), MODES[-1]
    out = run(blocks.Precoder("pw-slp", "qpsk", **DOUBLE), mode, *inputs, backend="inductor")
    for found, expected in zip(out[:3], slp.precoder("pw-slp", "qpsk")(*inputs), strict=False):
        assert relative(found, expected) < 1e-8
