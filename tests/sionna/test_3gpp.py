"""Flowgraphs over Sionna's 3GPP models, against Sionna's own blocks and theory."""

import json

import numpy as np
import pytest
from scipy import special

import slp_blocks as slp
from slp_blocks.simulation.flowgraph.ofdm import Ofdm
from slp_blocks.simulation.flowgraph.propagation import Channel
from slp_blocks.simulation.link.draws import Draws
from tests.flows import assert_continues, assert_is_refused
from tests.sionna.modes import sionna, tensor, to_numpy

pytestmark = pytest.mark.sionna
MAJOR = sionna.__version__[0]
GRID = Ofdm(12, 14, 15e3, 0, (0, 0), False, ())


@pytest.fixture
def tr38901():
    from slp_blocks.simulation.link import tr38901

    return tr38901


def channel(model, users=2, antennas=2, speed=0.0, path_loss=False, version="16.1"):
    normalize = "none" if path_loss else "user"
    return Channel(model, users, antennas, 1, 1e-6, 3.5e9, speed, path_loss, normalize, version)


@pytest.mark.parametrize("model", ["tdl-a", "cdl-d", "umi"])
def test_users_with_several_antennas(model, tr38901):
    several = channel(model, users=2, antennas=3)._replace(receive_antennas=2)
    h = tr38901.responses(several, GRID, Draws(1, 0, 32)).reshape(32, 2, 2, 3, 12)
    assert np.mean(abs(h) ** 2, axis=(2, 3, 4)) == pytest.approx(1)
    gains = np.mean(abs(h) ** 2, axis=(3, 4))
    assert gains.std() > 0.01  # Its antennas are not scaled one by one.
    if model == "cdl-d":  # A line of sight reaches all of one user's antennas, and has rank 1.
        values = np.linalg.svd(h[..., 0], compute_uv=False)
        assert np.median(values[..., 1] / values[..., 0]) < 0.2


def by_hand(design, modulation, power_db, grids):
    """The bit errors [grids, users] of the flowgraph ofdm, from Sionna's blocks and ours."""
    from slp_blocks import sionna as blocks

    phy, users = sionna.phy, 4
    grid = phy.ofdm.ResourceGrid(
        14, 72, 15e3, num_streams_per_tx=users, cyclic_prefix_length=6,
        pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[2, 11],
    )  # fmt: skip
    link = grid, phy.mimo.StreamManagement(np.ones((users, 1), int), users), design, modulation
    arrays = [phy.channel.tr38901.PanelArray(1, n, "single", "V", "omni", 3.5e9) for n in (1, 8)]
    cell = phy.channel.tr38901.UMi(3.5e9, "low", *arrays, "downlink", False, False)
    cell.set_topology(*phy.channel.gen_single_sector_topology(grids, users, "umi"))
    frequencies = phy.channel.subcarrier_frequencies(72, 15e3)
    h = phy.channel.cir_to_ofdm_channel(frequencies, *cell(1, 15e3), normalize=True)
    jammer, h_jam = blocks.TimeDomainJammer(grid, 10.0), phy.utils.complex_normal([grids, 4, 1, 1])
    jam, points = jammer.covariance(h_jam), blocks.constellation(modulation)
    encoder = phy.fec.ldpc.LDPC5GEncoder(864, 1728)

    bits = phy.mapping.BinarySource()([grids, 1, users, 864])
    s = phy.ofdm.ResourceGridMapper(grid)(phy.mapping.Mapper(constellation=points)(encoder(bits)))
    precoder = blocks.OFDMPrecoder(*link, power=10 ** (power_db / 10), pilots="precoded")
    y = phy.channel.ApplyOFDMChannel()(precoder(s, h, 1.0, jam).x, h, 1.0)
    y = phy.ofdm.OFDMDemodulator(72, 0, 6)(jammer(phy.ofdm.OFDMModulator(6)(y), h_jam))
    llr = phy.mapping.Demapper("app", constellation=points)(
        *blocks.OFDMReceiver(*link)(y, 1.0, jam)
    )
    return to_numpy(phy.fec.ldpc.LDPC5GDecoder(encoder)(llr) != bits)[:, 0].sum(axis=2)


def test_the_shipped_flowgraph_agrees_with_a_link_by_hand(tr38901, monkeypatch):
    made, paths = [], tr38901.paths
    monkeypatch.setattr(tr38901, "paths", lambda *key: made.append(key) or paths(*key))
    changes = {"blocks": 12, "precoder.power_db": [0], "precoder.demapper": "circular"}
    rows = slp.simulate("ofdm", overrides=changes, progress=False).rows
    assert len(made) == 1  # For all curves.
    assert {row["bits"] for row in rows} == {12 * 4 * 864}
    sionna.phy.config.seed = 1
    rates = by_hand("quiet-blp", "4pam", 0, grids=8).mean(axis=1) / 864
    allowed = 2.4 * rates.std(ddof=1) / np.sqrt(len(rates))
    assert rows[3]["ber_low"] - allowed < rates.mean() < rows[3]["ber_high"] + allowed


def test_responses_are_sionnas_and_leave_its_generator_alone(tr38901):
    phy, cell = sionna.phy, channel("uma", path_loss=True, speed=20.0)
    phy.config.seed = 5
    expected = to_numpy(phy.utils.complex_normal([3]))
    phy.config.seed = 5
    ours = tr38901.responses(cell, GRID, Draws(1, 35, 38))
    assert (to_numpy(phy.utils.complex_normal([3])) == expected).all()

    gains, delays = [values[3:6] for values in tr38901.paths(1, cell, GRID, batch=1)]
    frequencies = phy.channel.subcarrier_frequencies(12, 15e3, precision="double")
    inputs = tensor(gains[:, :, None, None]), tensor(delays[:, :, None])
    theirs = to_numpy(phy.channel.cir_to_ofdm_channel(frequencies, *inputs))[:, :, 0, 0]
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    assert (np.abs(ours) < 1e-3).all()


def test_a_moving_user_fades_as_jakes_says(tr38901):
    h = tr38901.responses(channel("tdl-a", 4, 4, speed=30.0), GRID, Draws(1, 0, 32))
    np.testing.assert_allclose(np.mean(np.abs(h) ** 2, axis=(2, 3, 4)), 1)
    correlation = np.mean(h * h[:, :, :, :1].conj(), axis=(0, 1, 2, 4)).real
    doppler = 30 / 299_792_458 * 3.5e9
    jakes = special.j0(2 * np.pi * doppler * np.arange(14) / 15e3)
    np.testing.assert_allclose(correlation, jakes, atol=0.08)


def test_cdl_gives_each_user_its_own_direction(tr38901):
    h = tr38901.responses(channel("cdl-d", 4), GRID, Draws(1, 0, 32))
    steps = np.mean(h[:, :, 1] * h[:, :, 0].conj(), axis=(2, 3))
    # Between neighbours the line of sight turns by π sin(bearing), which averages to J0(π).
    assert np.abs(steps).mean() > 0.85
    assert steps.mean() == pytest.approx(special.j0(np.pi), abs=0.2)
    assert np.abs(steps.mean(axis=1)).mean() < 0.7


def test_a_sionna_that_ignores_the_bearings_is_refused(tr38901, monkeypatch):
    cdl = tr38901._cdl
    monkeypatch.setattr(tr38901, "_cdl", lambda model, bearings: cdl(model, 0 * bearings))
    with pytest.raises(ValueError, match="all users would share one direction"):
        tr38901._require_bearings.__wrapped__()


def test_one_antenna_fades_unless_it_is_normalized():
    link = {"blocks": 96, "precoder": {"design": "rzf", "power": 2}}
    link["ofdm"] = {"fft_size": 64, "guard_carriers": [0, 63], "pilot_symbols": []}
    link["channel"] = {"model": "tdl-a", "users": 1, "delay_spread_ns": 3000}
    scaled, fading = [
        slp.simulate(link, overrides=changes, engine="numpy").rows[0]
        for changes in ({}, {"channel.normalize": "none"})
    ]
    # The guard carriers do not count, so the one subcarrier left has a gain of 1.
    assert scaled["ber_low"] < special.ndtr(-np.sqrt(2)) < scaled["ber_high"] < fading["ber_low"]
    assert fading["ber_low"] < (1 - np.sqrt(1 / 2)) / 2 < fading["ber_high"]


def test_path_loss_is_the_same_under_every_sionna(tr38901, monkeypatch):
    """Table 7.4.3-2 has 12.7 dB at 3.5 GHz, where Table 7.4.3-3 has 20 dB."""
    cell, indoors = tr38901._cell, []
    monkeypatch.setattr(tr38901, "_cell", lambda *a: indoors.append(cell(*a)) or indoors[-1])
    gains, _ = tr38901.paths(1, channel("umi", 16, 1, path_loss=True), GRID, 0)
    ((model, inside),) = indoors
    loss_db = -10 * np.log10(np.sum(abs(gains) ** 2, axis=(2, 3, 4)))
    outside_db = to_numpy(model._scenario.basic_pathloss)[:, 0]
    # Users are 12.5 m indoors on average, at 0.5 dB for each. Other losses are common.
    excess_db = loss_db - outside_db
    assert excess_db[inside].mean() - excess_db[~inside].mean() == pytest.approx(18.95, abs=2.5)
    # Table 7.4.1-1 without a line of sight, which 40 % of the users outdoors have.
    distance = to_numpy(model._scenario.distance_3d)[:, 0]
    blocked = np.isclose(outside_db, 35.3 * np.log10(distance) + 22.4 + 21.3 * np.log10(3.5))
    assert blocked[inside].all()
    assert 1 - blocked[~inside].mean() == pytest.approx(0.4, abs=0.15)


def test_the_release_of_the_standard_is_chosen_and_recorded(tmp_path):
    assert_continues(f"tdl-sionna-{MAJOR}", tmp_path / "tdl")
    assert_is_refused(f"tdl-with-nulls-sionna-{MAJOR}", tmp_path / "nulls", "normalize")
    later = {"channel.spec_version": 19.2}
    if MAJOR == "1":
        assert_continues("uma-sionna-1", tmp_path)
        with pytest.raises(ValueError, match=r"'19\.2' needs Sionna 2\.2"):
            slp.simulate("ofdm", overrides=later)
    else:
        assert_is_refused("uma-sionna-2", tmp_path, "spec_version")
        assert_continues("uma-sionna-2", tmp_path, **later)
    recorded = json.loads((tmp_path / "results.json").read_text())["flowgraph"]["channel"]
    assert recorded["spec_version"] == {"1": "16.1", "2": "19.2"}[MAJOR]
