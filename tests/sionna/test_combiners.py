"""Users with several antennas in Sionna: against NumPy, Sionna's equaliser and differences."""

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.ofdm.combiner import GridCombiner
from slp_blocks.ofdm.jammer.joint import estimate_joint_jammer
from slp_blocks.ofdm.jammer.time_domain import TimeJammer, Timing
from tests.antennas import gaussian, joint, sources, time_sources, with_mirror
from tests.sionna.modes import COMPILED, compiled, gradients, run, tensor, to_numpy

from sionna import phy  # isort: skip
from slp_blocks import sionna as blocks  # isort: skip
from slp_blocks.sionna.framework import xp  # isort: skip

pytestmark = pytest.mark.sionna
DOUBLE = {"precision": "double"}


def flat(antennas, inputs, impropriety=1.0):
    rng = np.random.default_rng(0)
    mixing = sources(gaussian(rng, 2, 3, antennas, 2), 100, impropriety)
    return gaussian(rng, 2, 3, antennas, inputs), rng.uniform(0.5, 2, (2, 3)), mixing


def grid(users=2, transmitters=1, **more):
    phy.config.seed = 0  # Sionna 2 draws the pilots from it.
    return phy.ofdm.ResourceGrid(
        4, 8, 15e3, transmitters, users // transmitters, num_guard_carriers=(2, 0), **more
    )


def on_grid(transmitters=1):
    rng = np.random.default_rng(1)
    mixing = np.concatenate(list(time_sources(10 * gaussian(rng, 2, 3, 2, 2, 1), 8)), axis=-1)
    h = gaussian(rng, 3, 2, 2, transmitters, 4, 1, 8)
    return h, mixing, joint(with_mirror(mixing))[:, :, None]


@pytest.mark.parametrize(
    ("mode", "name", "antennas", "impropriety"),
    [("eager", "4pam", 4, 0.0), ("eager", "qpsk", 2, 0.5), (COMPILED[-1], "qpsk", 3, 1.0)],
)
def test_the_block_gives_what_numpy_does(mode, name, antennas, impropriety):
    h, no, mixing = flat(antennas, 4, impropriety)
    h[0, 0] = 0
    expected = slp.combiner(name, 2)(h, no, joint(mixing))
    if mode != "eager":
        no[1, 1], h[1, 2, 0, 0] = -1, np.nan
    found = run(blocks.Combiner(name, 2, **DOUBLE), mode, h, no, joint(mixing), backend="eager")
    good = slice(None) if mode == "eager" else slice(2)
    np.testing.assert_allclose(found.h[0], expected.h[0], atol=1e-7)
    for ours, theirs in zip(found[1:], expected[1:], strict=True):
        np.testing.assert_allclose(ours[1, good], theirs[1, good], atol=1e-7)
    assert mode == "eager" or (found.no[1, 2:] == -1).all()


def test_one_beam_is_sionnas_lmmse_equalizer():
    h, no, mixing = flat(4, 1)
    y = gaussian(np.random.default_rng(1), 2, 3, 4)
    covariance = mixing @ mixing.conj().swapaxes(2, 3) + no[..., None, None] * np.eye(4)
    theirs = phy.mimo.lmmse_equalizer(*map(tensor, (y, h, covariance)), **DOUBLE)
    block = blocks.Combiner("qpsk")
    seen = block(*map(tensor, (h, no, joint(mixing))))
    gain = to_numpy(seen.h)
    assert gain.dtype == np.complex64
    ours = to_numpy(block.combine(y, seen.w))[..., None] / gain, 1 / abs(gain) ** 2
    for found, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(found, to_numpy(expected), rtol=2e-4)


@pytest.mark.parametrize(
    ("kind", "mode"),
    [("qpsk", "eager"), ("bpsk", COMPILED[-1]), ("none", "eager"), ("pairs", "eager")],
)
def test_gradients_agree_with_differences(kind, mode):
    """Four antennas for two beams leave equal eigenvalues, and so does circular noise."""
    rng = np.random.default_rng(2)
    if kind == "pairs":
        (h, _, jam), no = on_grid(), np.ones(3)
        block = blocks.OFDMCombiner(grid(), "bpsk", 2, **DOUBLE)
    else:
        (h, no, mixing), name = flat(4 if mode == "eager" else 1, 2), kind.replace("none", "bpsk")
        block, jam = blocks.Combiner(name, 2, **DOUBLE), (kind != "none") * joint(mixing)

    def loss(re, im, no, power):
        seen = block(xp.complex(re, im), no, power * tensor(jam))
        return xp.sum(xp.sin(xp.real(seen.h))) + xp.sum(seen.no**2) + xp.sum(xp.sin(seen.jam / 9))

    values = [h.real, h.imag, no, np.float64(1)]
    steps = [1e-5 * rng.normal(size=np.shape(v)) for v in values]
    ends = [
        to_numpy(loss(*[tensor(v + sign * d) for v, d in zip(values, steps, strict=True)]))
        for sign in (1, -1)
    ]
    slope = sum(np.sum(g * d) for g, d in zip(gradients(loss, mode, values), steps, strict=True))
    assert slope == pytest.approx((ends[0] - ends[1]) / 2, rel=1e-3)


@pytest.mark.parametrize(("name", "mode"), [("16qam", "eager"), ("4pam", COMPILED[0])])
def test_the_grid_block_takes_each_receivers_own_transmitter(name, mode):
    h, _, jam = on_grid(transmitters=2)
    management = phy.mimo.StreamManagement(np.array([[0, 1], [1, 0]]), 1)
    block = blocks.OFDMCombiner(grid(2, 2), name, stream_management=management, **DOUBLE)
    found = run(block, mode, h, np.ones(3), jam, backend="eager")
    own = np.stack([h[:, 0, :, 1], h[:, 1, :, 0]], axis=1)
    expected = GridCombiner(name, 1, np.arange(8) >= 2)(own, np.ones((1,) * 5), jam)
    np.testing.assert_allclose(found.w[..., 2:], expected.w[..., 2:], atol=1e-7)
    np.testing.assert_allclose(found.jam[..., 2:7, :, :], expected.jam[..., 2:7, :, :], atol=1e-6)
    every = np.einsum("bksntf,bknxmtf->bksxmtf", found.w, h * (np.arange(8) >= 2))
    np.testing.assert_allclose(found.h, every, atol=1e-9)


@pytest.mark.parametrize(
    ("design", "name", "jammers"), [("quiet-blp", "bpsk", 2), ("rzf", "qpsk", 1)]
)
def test_its_result_goes_into_the_precoder_and_the_receiver(design, name, jammers):
    (h, mixing, _), rng, points = on_grid(), np.random.default_rng(3), slp.constellation(name)
    mixing = 10 * mixing[..., : 16 * jammers]
    resources = grid(pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1])
    link = resources, phy.mimo.StreamManagement(np.ones((2, 1), int), 2), design, name
    bits = rng.integers(0, 2, (3, 1, 2, 18 * points.bits_per_symbol))
    x = phy.ofdm.ResourceGridMapper(resources)(tensor(points.map(bits).astype(np.complex64)))
    combiner = blocks.OFDMCombiner(resources, name)
    seen = combiner(tensor(h), 1.0, tensor(joint(with_mirror(mixing))[:, :, None]))
    out = blocks.OFDMPrecoder(*link, power=300.0, pilots="precoded")(x, seen.h, seen.no, seen.jam)
    noise = gaussian(rng, 3, 2, 2, 4, 8) + (mixing @ rng.normal(size=(16 * jammers, 4))).swapaxes(
        3, 4
    )
    y = phy.channel.ApplyOFDMChannel()(out.x, tensor(h.astype(np.complex64)))
    y = combiner.combine(to_numpy(y) + noise, seen.w)
    llr = blocks.OFDMReceiver(*link, output="bit")(y, seen.no, seen.jam)
    assert np.mean((to_numpy(llr) > 0) != bits) < 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"jam": np.zeros((3, 2, 2, 1, 8, 4, 4))}, "Pass joint=True"),
        ({"h": np.ones((3, 2, 2, 1, 4, 1, 6))}, "effective subcarriers"),
        ({"h": np.ones((3, 2, 2, 4))}, "h has shape"),
        (
            {"h": np.ones((3, 2, 1, 1, 4, 1, 8)), "jam": None},
            "streams = 2 is more than the 1 complex",
        ),
        ({"no": np.ones(5)}, "no has shape"),
    ],
)
def test_bad_input_on_a_grid(change, message):
    h, _, jam = on_grid()
    with pytest.raises(ValueError, match=message):
        blocks.OFDMCombiner(grid(), "qpsk", 2)(*({"h": h, "no": 1.0, "jam": jam} | change).values())


def test_several_transmitters_need_the_stream_management():
    with pytest.raises(ValueError, match="stream_management = None must be"):
        blocks.OFDMCombiner(grid(2, 2), "qpsk")


@pytest.mark.parametrize("mode", ["eager", COMPILED[-1]])
def test_the_offset_of_sionnas_jammer_is_found(mode):
    resources, rng = (
        phy.ofdm.ResourceGrid(14, 64, 15e3, cyclic_prefix_length=4),
        np.random.default_rng(4),
    )
    offsets, impropriety = np.array([0.23, -7.4, 3.0]), np.array([1.0, 1.0, 0.0])
    jammer = blocks.TimeDomainJammer(resources, 10.0, impropriety, frequency_offset=offsets)
    y = jammer(gaussian(rng, 3, 2, 2, 952), gaussian(rng, 3, 2, 2, 2))
    found = compiled(lambda y: blocks.estimate_offset(y, resources), mode, "eager")(y)
    np.testing.assert_allclose(to_numpy(found), [0.23, -7.4, 0], atol=2e-3)
    with pytest.raises(ValueError, match="before the OFDMDemodulator"):
        blocks.estimate_offset(np.ones((3, 2, 2, 14, 64)), resources)


@pytest.mark.parametrize("mode", ["eager", COMPILED[0]])
def test_the_jammers_give_joint_covariances(mode):
    rng, resources = np.random.default_rng(5), grid()
    taps, y = gaussian(rng, 3, 2, 2, 2), gaussian(rng, 3, 2, 2, 4, 8)
    response = gaussian(rng, 3, 2, 2, 1, 8)
    in_time = blocks.TimeDomainJammer(resources, 1.0, 0.7, **DOUBLE)
    noisy = blocks.TimeDomainJammer(resources, 1.0, 0.7, linewidth=0.01, **DOUBLE)
    each = blocks.ImproperJammer(np.arange(8.0).reshape(1, 1, 8), 0.7, ofdm=True, **DOUBLE)

    def covariances(taps, response, y):
        return (
            in_time.covariance(taps, joint=True),
            each.covariance(response, joint=True),
            noisy.covariance(taps, joint=True),
            blocks.estimate_jammer(y, 0.5, joint=True),
            slp.estimate_jammer(y[:, :, :, 0], 0.5, joint=True),
        )

    gains = np.moveaxis(response, 2, -1)[..., None]
    expected = (
        joint(with_mirror(time_sources(taps, 8, 0.7)))[:, :, None],
        joint(sources(gains, np.arange(8.0)[:, None, None], 0.7)),
        TimeJammer(Timing(8, 0, 4), 1.0, 0.7, linewidth=0.01).covariance(taps, joint=True),
        estimate_joint_jammer(y, 0.5),
        slp.estimate_jammer(y[:, :, :, 0], 0.5, joint=True),
    )
    found = run(covariances, mode, taps, response, y, backend="eager")
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_phase_noise_keeps_the_power_and_takes_the_impropriety():
    resources = phy.ofdm.ResourceGrid(14, 64, 15e3)
    jammer = blocks.TimeDomainJammer(resources, 1.0, linewidth=0.02)
    y = to_numpy(jammer(np.zeros((400, 1, 1, 896)), np.ones((1, 1, 1, 1))))
    coherence = np.exp(-4 * np.pi * 0.02 / 64 * abs(np.arange(896) - 447))
    assert np.mean(abs(y) ** 2) == pytest.approx(1, abs=0.02)
    assert np.mean(y**2).real == pytest.approx(coherence.mean(), abs=0.08)
