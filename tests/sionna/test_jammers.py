"""The jammers on Sionna's layouts, judged after Sionna's own demodulator."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, pair_covariance, relative
from tests.sionna.modes import (
    COMPILED,
    MODES,
    ON_TORCH,
    compiled,
    gradients,
    run,
    tensor,
    to_numpy,
    variable,
)

from sionna import phy  # isort: skip
from slp_blocks.sionna import ImproperJammer, TimeDomainJammer, estimate_jammer  # isort: skip

pytestmark = pytest.mark.sionna
DOUBLE = {"precision": "double"}
SYMBOLS, PREFIX = 3, 2


def grid(size=8):
    return phy.ofdm.ResourceGrid(SYMBOLS, size, 15e3, cyclic_prefix_length=PREFIX)


def assign(target, value):
    target.data.fill_(value) if ON_TORCH else target.assign(value)


@pytest.mark.parametrize(
    ("size", "taps", "offset", "l_min"), [(8, 1, 0.0, 0), (8, 3, 0.0, -3), (7, 4, 0.3, -2)]
)
def test_covariance_after_sionnas_demodulator(size, taps, offset, l_min):
    phy.config.seed, draws = 1, 20_000
    jammer = TimeDomainJammer(grid(size), 3.0, 0.8, 0.4, offset, l_min=l_min)
    h_jam = gaussian(np.random.default_rng(0), 1, 2, 1, taps)
    jam = run(jammer.covariance, "eager", h_jam)[0]
    assert jam.shape == (2, 1, SYMBOLS if offset else 1, size, 4, 4)
    in_time = run(jammer, "eager", np.zeros((draws, 2, 1, SYMBOLS * (size + PREFIX) + 5)), h_jam)
    demodulated = run(phy.ofdm.OFDMDemodulator(size, l_min, PREFIX), "eager", in_time)
    spread = np.sqrt(2 * np.einsum("...ii,...jj->...ij", jam, jam) / draws)
    for y in (demodulated, run(jammer, "eager", np.zeros_like(demodulated), h_jam)):
        assert (abs(pair_covariance(y) - jam) < 5 * spread).all()


def test_all_users_hear_one_waveform_through_sionnas_kind_of_taps():
    h_jam = gaussian(np.random.default_rng(0), 1, 2, 2, 3)
    h_jam[0, 0, 0] = 1, 0, 0
    y = run(TimeDomainJammer(grid(), **DOUBLE), "eager", np.zeros((2, 2, 2, 30)), h_jam)
    h_time = np.broadcast_to(h_jam[:, :, :, None, None, None], (2, 2, 2, 1, 1, 32, 3))
    heard = run(phy.channel.ApplyTimeChannel(30, 3, **DOUBLE), "eager", y[:, :1, :1], h_time)
    np.testing.assert_allclose(y[..., 2:], heard[..., 2:30], atol=1e-12)
    assert not y[:, 0, 0].imag.any()
    assert not np.allclose(y[0], y[1])


def test_compiled_code_follows_variables_and_draws_afresh():
    settings = [variable(value) for value in (1.0, 0.0, 0.0, 0.0)]
    jammer, h_jam = TimeDomainJammer(grid(), *settings), tensor(np.ones((500, 1, 1, 2)) / 2)
    flat = ImproperJammer(*settings[:3], ofdm=True)

    def link(h_jam):
        y = jammer(tensor(np.zeros((1, 1, 1, SYMBOLS, 8))), h_jam)
        gain = h_jam[:1, ..., :1, None]
        return y, jammer.covariance(h_jam), estimate_jammer(y, 0.1), flat.covariance(gain)

    link = compiled(link, COMPILED[-1], backend="eager")
    assert not np.allclose(to_numpy(link(h_jam)[0]), to_numpy(link(h_jam)[0]))
    for setting, value in zip(settings, (5.0, 0.9, 0.4, 0.1), strict=True):
        assign(setting, value)
    y, jam, estimate, flat_jam = map(to_numpy, link(h_jam))
    wanted = run(TimeDomainJammer(grid(), 5.0, 0.9, 0.4, 0.1).covariance, "eager", to_numpy(h_jam))
    assert relative(jam, wanted) < 1e-5
    assert relative(pair_covariance(y), wanted[0]) < 0.25
    assert relative(estimate, run(estimate_jammer, "eager", y, 0.1)) < 1e-4
    assert relative(flat_jam.reshape(2, 2), 1.25 * slp.improper_covariance(0.9, 0.4)) < 1e-5


def test_gradients_reach_every_setting():
    values, h_jam = np.array([3.0, 0.8, 0.4, 0.0]), gaussian(np.random.default_rng(0), 1, 1, 1, 2)
    weights = tensor(np.random.default_rng(1).normal(size=(SYMBOLS, 8, 4, 4)))

    def loss(*settings):
        jam = TimeDomainJammer(grid(), *settings, **DOUBLE).covariance(tensor(h_jam))
        return sum((jam * weights)[0, 0, 0, :, n, i, 2][s] for s, n, i in np.ndindex(2, 2, 2))

    steps = [[float(loss(*(values + d * step))) for d in (1e-5, -1e-5)] for step in np.eye(4)]
    slopes = [(above - below) / 2e-5 for above, below in steps]
    np.testing.assert_allclose(gradients(loss, "eager", values), slopes, rtol=1e-5)


def test_each_grid_of_a_batch_may_have_its_own_settings():
    settings, h_jam = np.array([[1, 0.5, 0.2, 0.1], [4, 1, 0, 0.3]]), np.ones((1, 1, 1, 2))
    jam = run(TimeDomainJammer(grid(), *settings.T).covariance, "eager", h_jam)
    for found, one in zip(jam, settings, strict=True):
        assert (
            relative(found, run(TimeDomainJammer(grid(), *one).covariance, "eager", h_jam)) < 1e-6
        )


@pytest.mark.parametrize("mode", MODES)
def test_a_partial_band_jammer(mode):
    phy.config.seed, band = 1, np.arange(8).reshape(1, 1, 1, 1, 8)
    power, impropriety, angle = 4.0 * (band < 5), band / 7, np.arange(2.0).reshape(1, 1, 1, 2, 1)
    jammer = ImproperJammer(power, impropriety, angle, ofdm=True)
    h_jam = np.array([1, 2j]).reshape(1, 2, 1, 1, 1)
    both = compiled(lambda y, h_jam: (jammer(y, h_jam), jammer.covariance(h_jam)), mode)
    y, jam = map(to_numpy, both(tensor(np.zeros((4000, 2, 1, 2, 8))), tensor(h_jam)))
    wanted = power[..., None, None] * slp.improper_covariance(impropriety, angle)
    np.testing.assert_allclose(jam[:, :1], wanted, atol=1e-6)
    np.testing.assert_allclose(y[:, 1], 2j * y[:, 0], atol=1e-5)
    assert relative(pair_covariance(y)[..., :2, :2], jam[0]) < 0.1
    assert not y[..., 5:].any()


@pytest.mark.parametrize(
    ("short", "full"), [((2, 3, 8), (2, 1, 1, 3, 8)), ((2, 1, 1, 3), (2, 1, 1, 3, 1))]
)
def test_settings_with_fewer_axes_mean_the_same_in_both_methods(short, full):
    values, found = np.random.default_rng(0).uniform(size=short), []
    for shape in (short, full):
        phy.config.seed, h_jam = 1, np.ones((2, 2, 1, 1, 1))
        jammer = ImproperJammer(*[values.reshape(shape)] * 3, ofdm=True)
        y = run(jammer, "eager", np.zeros((2, 2, 1, 3, 8)), h_jam)
        found.append((y, run(jammer.covariance, "eager", h_jam)))
    np.testing.assert_equal(*found)


def ones(*shape):
    return tensor(np.ones(shape))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: TimeDomainJammer(10.0), "resource_grid = 10.0"),
        (lambda: TimeDomainJammer(grid(), -3.0), "power = -3.* not dB"),
        (lambda: TimeDomainJammer(grid(), np.ones((1, 8))), r"power has shape \(1, 8\).* taps"),
        (lambda: TimeDomainJammer(grid(), 1.0, 2.0), "impropriety = 2"),
        (lambda: TimeDomainJammer(grid(), frequency_offset=np.nan), "frequency_offset = nan"),
        (lambda: TimeDomainJammer(grid(), l_min=2), "l_min = 2"),
        (lambda: TimeDomainJammer(grid(), [1, 2]).covariance(ones(3, 1, 1, 1)), "power has shape"),
        (lambda: TimeDomainJammer(grid()).covariance(ones(2, 4, 1)), "h_jam has .* one tap"),
        (lambda: TimeDomainJammer(grid())(ones(2, 4, 1, 29), ones(2, 4, 1, 1)), "30 or more"),
        (lambda: TimeDomainJammer(grid())(ones(2, 4, 1, 3, 9), ones(2, 4, 1, 1)), "y has .* 3, 8"),
        (lambda: TimeDomainJammer(grid())(ones(2, 4, 1, 30), ones(2, 3, 1, 1)), "h_jam has shape"),
        (lambda: estimate_jammer(ones(2, 4, 1, 30), 1.0), "y has .* Demodulate"),
        (lambda: estimate_jammer(ones(2, 4, 1, 0, 8), 1.0), "y has .* not empty"),
        (lambda: estimate_jammer(ones(2, 4, 1, 3, 8), ones(4)), r"no has shape \(4,\)"),
        (lambda: estimate_jammer(ones(2, 4, 1, 3, 8), -1.0), "no = -1"),
        (lambda: ImproperJammer(1, ofdm=True)(ones(2, 4, 1, 30), ones(2, 4, 1)), "TimeDomain"),
        (lambda: ImproperJammer([1, 2], ofdm=True).covariance(ones(2, 1, 1, 1, 2)), "power has"),
        (lambda: ImproperJammer(1, [1, 1], [0, 1, 2]).covariance(ones(2, 1)), "not broadcast"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
