"""A ``modulation`` that is given by its points."""

import numpy as np
import pytest
from scipy import stats

import slp_blocks as slp
from tests.flows import SMALL, command, refusal, rows

UNEVEN = np.array([-3, -1, 2, 4]) * np.exp(0.3j)
APSK = np.concatenate([0.4 * 1j ** np.arange(0.5, 4), 1.1 * np.exp(1j * np.pi / 6 * np.arange(12))])


def simulate(precoder, out=None, **tables):
    graph = {"blocks": 100, "channel": {"model": "awgn", "users": 1}, "precoder": precoder}
    return slp.simulate(graph | tables, out=out, engine="numpy", progress=False)


@pytest.mark.parametrize("tables", [{}, {"ofdm": {"fft_size": 16, "pilot_symbols": []}}])
def test_two_sets_of_one_size_have_their_own_error_rates(tables):
    """Points on a line, a distance d apart, are mistaken with the probability Q(d / √(2 no))."""
    sets = {"uneven": UNEVEN, "even": np.array([-3.0, -1, 1, 3])}
    curves = [
        {"design": "zf", "label": name, "modulation": points, "power": np.mean(abs(points) ** 2)}
        for name, points in sets.items()
    ]
    expected = [stats.norm.sf(np.array(d) / np.sqrt(2)).sum() / 2 for d in ([2, 3, 2], [2, 2, 2])]
    found = [row["ser"] for row in simulate(curves, **tables).rows]
    assert found == pytest.approx(expected, rel=0.06)


def test_pairs_in_a_file_count_as_their_name(tmp_path):
    pairs = [[point.real, point.imag] for point in slp.constellation("8psk").points.tolist()]
    by_name = rows(tmp_path, SMALL, "--set", "mapper.modulation=8psk")
    assert rows(tmp_path, f"{SMALL}[mapper]\nmodulation = {pairs}") == by_name


def test_a_run_continues_only_with_its_points(tmp_path):
    curves = [{"design": "rzf", "power": 9, "modulation": m} for m in (APSK, "16qam")]
    first = simulate(curves, tmp_path, blocks=3)
    assert first.rows[0]["label"] == "rzf modulation=16-ary power=9.0"
    stored = slp.load_results(tmp_path).flowgraph
    assert np.array(stored["precoder"][0]["modulation"]) @ [1, 1j] == pytest.approx(APSK)
    for same in (slp.constellation(APSK), [APSK, APSK]):
        curves[0]["modulation"] = same
        assert simulate(curves, tmp_path, blocks=3).rows == first.rows
    curves[0]["modulation"] = APSK[::-1]
    with pytest.raises(ValueError, match="modulation has changed"):
        simulate(curves, tmp_path, blocks=3)


@pytest.mark.parametrize("demapper", ["circular", "improper"])
def test_blind_receivers_take_points(demapper):
    curve = {"design": "rzf", "power_db": 17, "modulation": APSK, "demapper": demapper}
    given, learned = [
        simulate(curve, estimation={"receiver": name}, blocks=20).rows[0]["ser"]
        for name in ("given", "learned")
    ]
    assert 0 < learned < 1.5 * given


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ('["qpsk", "16qam", "qpsk"]', "mapper.modulation = ['qpsk', '16qam', 'qpsk'] is a mixed"),
        ('["qpsk", [[1, 0], [2, 0]]]', "is a mixed list"),
        ("[[1, 0], [1, 0]]", "mapper.modulation has the point 1+0j twice"),
        ("[[1, 0], [0, 1], [-1, 0]]", "mapper.modulation has 3 points"),
        ("[]", "mapper.modulation has 0 points"),
        ("[[1, 0], [0, 1, 2]]", "mapper.modulation[1] = [0, 1, 2] is no point"),
        ("[[1, 1, -1, -1], [1, -1, 1, -1]]", "mapper.modulation[0] = [1, 1, -1, -1] is no point"),
        ('["1+1j", "-1-1j"]', "mapper.modulation[0] = '1+1j' is unknown"),
        ("[[1, 0], [true, 1]]", "is no point"),
        ("[[1, 0], [nan, 1]]", "mapper.modulation[1] = [nan, 1] must be finite"),
    ],
)
def test_refusals(value, message, tmp_path, capsys):
    assert message in refusal(capsys, command(tmp_path, f"{SMALL}[mapper]\nmodulation = {value}"))
