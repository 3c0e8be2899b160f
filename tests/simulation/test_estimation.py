"""Flowgraphs with learned receivers, channel errors, plug-ins' keys, rates and peak power."""

import numpy as np
import pytest
from scipy import integrate, stats

import slp_blocks as slp
from slp_blocks.catalog.registry import DESIGNS
from tests.flows import SMALL, command, refusal

LINK = {"blocks": 150, "channel": {"users": 4}, "jammer": {"power_db": 10}}


def run(precoders, link=LINK, **tables):
    graph = {**link, "precoder": precoders, **tables}
    return slp.simulate(graph, engine="numpy", progress=False).rows


@pytest.fixture
def calls():
    """What the plug-in ``scaled`` was called with."""
    seen = []

    @slp.design("scaled")
    def scaled(s, h, no, jam, constellation, *, power, levels, mode="plain", margin=-1):
        seen.append({"power": power, "levels": levels, "mode": mode, "margin": margin, "no": no})
        return np.linalg.pinv(h) @ s

    @slp.design("whitening")
    def whitening(s, h, no, jam, constellation):
        return slp.precoder("pw-blp", constellation, power=100)(s, h, no, jam)

    yield seen
    del DESIGNS["scaled"], DESIGNS["whitening"]


def test_learned_receivers_do_about_as_well_as_given_ones():
    curves = [{"design": "pw-slp", "power_db": 22, "modulation": "16qam"}]
    (given,), (learned,) = [run(curves, estimation={"receiver": r}) for r in ("given", "learned")]
    assert run(curves) == [given]
    assert learned["power_db"] == given["power_db"]
    assert learned["bit_errors"] != given["bit_errors"]
    assert learned["ber"] == pytest.approx(given["ber"], rel=0.1)


def test_csi_aware_reaches_both_ends():
    curves = [{"design": "pw-ci-mmse", "power_db": 40, "csi_aware": v} for v in (False, True)]
    (blind, aware), (_, learned) = [
        run(curves, estimation={"csi_error_db": -20, "receiver": r}) for r in ("given", "learned")
    ]
    assert aware["ber"] < blind["ber"] / 2
    assert learned["ber"] == pytest.approx(aware["ber"], rel=0.1)


def test_the_channel_error_is_relative_to_each_users_gain(calls):
    channel = {"model": "array", "h": np.diag([2.0, 4.0])}
    curve = {"design": "scaled", "levels": 1, "power": 50, "csi_aware": True}
    run(curve, channel=channel, blocks=1, estimation={"csi_error_db": -20})
    assert calls[0]["no"][0] == pytest.approx(1 + 0.01 * 50 * np.array([2, 8]))


def test_a_plug_ins_parameters_are_keys(calls):
    curves = [{"design": "scaled", "mode": "x", "margin": -2, "power_like": "zf"}, {"design": "zf"}]
    found = run(curves, blocks=1, sweep={"precoder.levels": [2, 4], "precoder.power_db": [20]})
    assert [row["precoder.levels"] for row in found] == [2, 4, 2, 4]
    assert [(c["levels"], c["mode"], c["margin"]) for c in calls] == [(2, "x", -2), (4, "x", -2)]
    assert {type(call["levels"]) for call in calls} == {int}
    assert calls[0]["power"] == pytest.approx(10 ** (found[2]["power_db"] / 10))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"pw-slp"', '"mine"', "add --plugin mine.py"),
        ('"pw-slp"', '"scaled"', "levels is missing: scaled needs it"),
        ('"pw-slp"', '"scaled"\nlevel = 2', "Did you mean 'levels'"),
        ('"pw-slp"', '"scaled"\nlevels = nan', "precoder.levels = nan must be a finite"),
        ('"pw-slp"', '"zf"\nlevels = 2', "precoder.levels = 2 is an unknown key"),
        ("[sweep]", '[sweep]\nprecoder.mode = ["a"]', "one or more numbers"),
        (
            "[channel]",
            '[[precoder]]\ndesign = "whitening"\n[estimation]\nreceiver = "learned"\n[channel]',
            "'whitening' returns an rx that whitens",
        ),
        ("block_length = 10", 'block_length = 3\nestimation.receiver = "learned"', "a draw has 3"),
        ("[sweep]", '[estimation]\nreceiver = "lerned"\n[sweep]', "Did you mean 'learned'"),
        ('"pw-slp"', '"pw-slp"\ncsi_aware = 1', "precoder.csi_aware = 1 must be true or false"),
        ("[sweep]", "[rate]\n[sweep]", "rate.target is missing"),
        ("[sweep]", "[rate]\ntarget = 0\n[sweep]", "rate.target = 0 must be"),
        ("[sweep]", "[rate]\ntarget = 3\n[sweep]", "more than the 2 bits that qpsk carries"),
    ],
    ids=lambda text: text[-20:],
)
def test_refusals(old, new, message, calls, tmp_path, capsys):
    assert message in refusal(capsys, command(tmp_path, SMALL.replace(old, new)))
    assert not list(tmp_path.glob("out/*.json"))


def test_rate_is_the_capacity_of_bpsk_in_awgn():
    llr = stats.norm(4, np.sqrt(8))  # At an SNR of 1.
    lost, _ = integrate.quad(lambda v: llr.pdf(v) * np.logaddexp(0, -v) / np.log(2), -30, 40)
    link = {"blocks": 300, "channel": {"model": "awgn", "users": 2}}
    curve = {"design": "zf", "power": 2, "modulation": "bpsk"}
    (row,) = run(curve, link, rate={"target": 1 - lost})
    assert row["rate"] == pytest.approx(1 - lost, abs=0.01)
    assert row["outage"] == pytest.approx(0.5, abs=0.08)


def test_papr_is_that_of_the_constellation():
    link = {"blocks": 5, "block_length": 20_000, "channel": {"model": "awgn", "users": 2}}
    curves = [{"design": "zf", "power": 2, "modulation": name} for name in ("qpsk", "16qam")]
    peaks = [row["papr_db"] for row in run(curves, link, papr=True)]
    assert peaks == pytest.approx([0, 10 * np.log10(1.8)], abs=0.05)
