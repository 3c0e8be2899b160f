"""The keys ``demapper`` and ``mirror_pairs`` of a [[precoder]]."""

import numpy as np
import pytest
from scipy import stats

import slp_blocks as slp
from tests.flows import SMALL, command, refusal, rows

GRID = {
    "fft_size": 16,
    "symbols": 6,
    "dc_null": True,
    "guard_carriers": [1, 0],
    "pilot_symbols": [1],
}
QUIET = {"design": "quiet-blp", "modulation": "bpsk"}
BOTH = {"precoder.demapper": ["circular", "improper"]}


def simulate(precoder, **tables):
    graph = {"blocks": 100, "channel": {"model": "awgn", "users": 1}, "precoder": precoder}
    return slp.simulate(graph | tables, engine="numpy", progress=False)


def bers(precoder, **tables):
    return [row["ber"] for row in simulate(precoder, **tables).rows]


@pytest.mark.parametrize("on_grid", [False, True])
def test_decisions_follow_the_ellipse(on_grid):
    """QPSK at (±1, ±1) under a jammer on the diagonal, against the sum over SciPy's densities."""
    jammer = {"power": 8, "angle_deg": 45, "gains": "unit"}
    covariance = 4 * np.ones((2, 2)) + np.eye(2) / 8
    points = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    noise = stats.multivariate_normal(cov=covariance, seed=1)
    sent = points[np.arange(100_000) % 4]
    y = sent + noise.rvs(len(sent))
    densities = np.stack([noise.pdf(y - point) for point in points], axis=1)
    best = np.mean(np.sign(densities @ points) != sent)

    link = {"channel": {"model": "awgn", "users": 1, "no": 0.25}, "jammer": jammer, "blocks": 500}
    if on_grid:
        link |= {"ofdm": GRID, "jammer": jammer | {"domain": "frequency"}}
    found = bers({"design": "zf", "power": 2}, sweep=BOTH, **link)
    assert found == pytest.approx([stats.norm.sf(1 / np.sqrt(4.125)), best], rel=0.04)


@pytest.mark.parametrize("jammers", [[], [{"power": 8}]])
def test_a_link_without_white_noise(jammers):
    channel = {"model": "awgn", "users": 1, "no": 0}
    curve = {"design": "zf", "power": 2, "demapper": "improper"}
    assert bers(curve, channel=channel, jammer=jammers) == [0]


@pytest.mark.parametrize("tables", [{}, {"ofdm": GRID}])
def test_blind_receivers_give_llrs(tables):
    """Without a jammer there is no ellipse, so QPSK has its usual error rate."""
    curve = {"design": "zf", "power": 4, "demapper": "improper"}
    (row,) = simulate(curve, estimation={"receiver": "learned"}, rate={"target": 1}, **tables).rows
    assert row["ber"] == pytest.approx(stats.norm.sf(2), rel=0.3)
    assert row["rate"] == pytest.approx(1.83, abs=0.08)


@pytest.mark.parametrize("receiver", ["given", "learned"])
def test_mirror_pairs_can_be_switched_off(receiver):
    link = {"ofdm": GRID, "jammer": {"power_db": 20}, "estimation": {"receiver": receiver}}
    curve = QUIET | {"power": 4}
    off, on = bers(curve, sweep={"precoder.mirror_pairs": [False, True]}, blocks=40, **link)
    assert [on] == bers(curve, blocks=40, **link)
    assert on < 0.02 < 0.15 < off


def test_mirror_pairs_give_diversity_without_a_jammer():
    link = {"ofdm": GRID, "channel": {"users": 1, "taps": 8}}
    off, on = bers(QUIET | {"power": 10}, sweep={"precoder.mirror_pairs": [False, True]}, **link)
    assert on < off / 3


def test_a_sweep_of_choices_is_listed_plotted_and_read_off(tmp_path, capsys):
    text = SMALL.replace("pw-slp", "pw-blp").replace("[10, 20]", "[0, 10, 20]")
    text = text.replace("[sweep]", '[sweep]\nprecoder.demapper = ["circular", "Improper"]')
    found = rows(tmp_path, text + '[[plot]]\nx = "precoder.demapper"\n[[plot]]', out="out")
    assert "improper" in capsys.readouterr().out
    assert found[3:] == [
        row | {"precoder.demapper": "improper"}
        for row in rows(tmp_path, text, "--set", "precoder.demapper=improper")
    ]
    results = slp.load_results(tmp_path / "out")
    circular, improper = [
        results.needed(ber=0.05, where={"precoder.demapper": name})["pw-blp"]
        for name in ("circular", "improper")
    ]
    assert improper < circular
    legend = [text.get_text() for text in results.plot().legends[0].get_texts()]
    assert legend[1] == "pw-blp, precoder.demapper = improper"
    with pytest.raises(ValueError, match=r"also has precoder\.demapper"):
        results.needed()
    with pytest.raises(ValueError, match="fixes every swept"):
        results.needed(where={"precoder.power_db": 10})


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ('"pw-slp"\ndemapper = "impropre"', "Did you mean 'improper'"),
        ('"pw-slp"\nmirror_pairs = 1', "must be true or false"),
        ('"pw-slp"\nmirror_pairs = true', "only the quiet- designs"),
        ('"quiet-blp"\nmodulation = "bpsk"\nmirror_pairs = true', "is for OFDM"),
    ],
)
def test_refusals(curve, message, tmp_path, capsys):
    assert message in refusal(capsys, command(tmp_path, SMALL.replace('"pw-slp"', curve)))


def test_a_plug_in_keeps_its_arguments_of_these_names():
    given = set()

    @slp.design("namesake")
    def namesake(s, h, no, jam, constellation, *, demapper="own", mirror_pairs=0, no_eff=0):
        given.add((demapper, mirror_pairs, no_eff))
        return s

    link = {"blocks": 1, "channel": {"users": 1}, "ofdm": GRID}
    link["precoder"] = [{"design": "namesake", "no_eff": 5}, {"design": "zf", "power": 1}]
    link["sweep"] = {"precoder.mirror_pairs": [2, 3]}
    results = slp.simulate(link, overrides={"precoder.demapper": "mine"}, engine="numpy")
    assert given == {("mine", 2, 5), ("mine", 3, 5)}
    assert "demapper" not in results.flowgraph["precoder"][1]
