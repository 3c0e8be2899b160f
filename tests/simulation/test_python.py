"""``slp.simulate`` and ``Results``, as a script or a notebook uses them."""

import copy
import json
import math
import tomllib
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import norm

import slp_blocks as slp
from tests.flows import SMALL, rows

LINK = tomllib.loads(SMALL)


def simulate(flowgraph=LINK, **options):
    return slp.simulate(flowgraph, engine="numpy", progress=False, **options)


def curve(*bers, key="channel.no_db"):
    found = [{"label": "a", key: 10.0 * i, "ber": ber} for i, ber in enumerate(bers)]
    return slp.Results(found, {"sweep": {key: [row[key] for row in found]}}, "numpy")


def test_a_dict_a_file_and_the_command_line_agree(tmp_path, monkeypatch):
    expected = rows(tmp_path, SMALL, out="out")
    monkeypatch.chdir(tmp_path)
    before, link = sorted(tmp_path.rglob("*")), copy.deepcopy(LINK)
    link["sweep"] = {"precoder.power_db": np.arange(10, 30, 10, dtype=np.float32)}
    link["channel"] = {"users": np.int32(3), "antennas": np.array(4), "model": np.str_("rayleigh")}
    link["jammer"] = ({"power_db": np.float64(10)},)
    results = simulate(link)
    assert results.rows == simulate(tmp_path / "graph.toml").rows == expected
    assert simulate(results.flowgraph).rows == slp.load_results("out").rows == expected
    assert sorted(tmp_path.rglob("*")) == before
    assert simulate(link, out="out").rows == expected  # It is the same run to the checkpoint.
    assert isinstance(link["sweep"]["precoder.power_db"], np.ndarray)


def test_overrides_are_like_set(tmp_path):
    expected = rows(tmp_path, SMALL, "--set", "channel.users=2", "precoder.power_db=[1, 2, 3]")
    dotted = {"channel.users": 2, "precoder.power_db": range(1, 4)}
    nested = {"channel": {"users": 2}, "sweep": {"precoder": {"power_db": np.arange(1, 4)}}}
    assert simulate(overrides=dotted).rows == simulate(overrides=nested).rows == expected


def test_channels_from_memory_are_known_by_their_digest(tmp_path):
    h = np.random.default_rng(0).standard_normal((500, 3, 8)).view(complex)
    np.save(tmp_path / "h.npy", h)
    expected = simulate({**LINK, "channel": {"model": "file", "path": tmp_path / "h.npy"}}).rows
    link, out = {**LINK, "channel": {"model": "array", "h": h}}, tmp_path / "out"
    simulate(link, out=out, overrides={"blocks": 7})
    assert simulate(link, out=out).rows == expected
    assert link["channel"]["h"] is h
    for name in ("results.json", "checkpoint.json"):
        assert json.loads((out / name).read_text())["channel_shape"] == [500, 3, 4]
        assert (out / name).stat().st_size < 5000
    with pytest.raises(ValueError, match="the channel array's SHA-256 has changed"):
        simulate(link, out=out, overrides={"channel.h": 2 * h})


@pytest.mark.parametrize(
    ("flowgraph", "options", "message"),
    [
        ([LINK], {}, "must be a path, the name of a shipped flowgraph, or a dict"),
        ("quikstart", {}, "Did you mean 'quickstart'"),
        ({**LINK, 3: 1}, {}, "has the key 3"),
        ({**LINK, "seed": None}, {}, "seed = None must be"),
        ({**LINK, "seed": np.array([1, 2])}, {}, r"seed = \[1, 2\] must be"),
        ({**LINK, "sweep": {"seed": range(10**12)}}, {}, "over the limit of 10,000"),
        ({**LINK, "channel": {"model": "array"}}, {}, "needs channel.h"),
        ({**LINK, "channel": {"h": np.eye(2)}}, {}, "channel.h is for model = 'array'"),
        (LINK, {"overrides": ["blocks=3"]}, "must be a dict"),
        (LINK, {"overrides": {"block": 3}}, "Did you mean 'blocks'"),
        (LINK, {"workers": 0}, "workers = 0 must be"),
        (LINK, {"workers": 2, "scheduler": "x"}, "exclude each other"),
        (LINK, {"out": True}, "out = True must be"),
    ],
)
def test_refusals(flowgraph, options, message):
    with pytest.raises(ValueError, match=message):
        simulate(flowgraph, **options)


def test_needed_is_the_theorys_and_the_command_line_prints_it(tmp_path, capsys):
    text = """
        blocks = 300
        precoder = {design = "zf"}
        channel = {model = "awgn", users = 4}
        sweep = {precoder.power_db = [17, 14, 15, 16, 18], channel.no_db = [0, 1]}
    """
    rows(tmp_path, text, out="out")
    results, printed = slp.load_results(tmp_path / "out"), capsys.readouterr().out
    for no_db in (0, 1):
        found = results.needed(ber=1e-3, where={"channel.no_db": no_db})["zf"]
        assert found == pytest.approx(10 * math.log10(4 * norm.isf(1e-3) ** 2) + no_db, abs=0.1)
        assert ["zf", str(no_db), f"{found:.2f}"] in map(str.split, printed.splitlines())
    assert "Needed for ber = 0.001" in printed
    noise = results.needed(where={"precoder.power_db": 16})["zf"]
    assert noise == pytest.approx(16 - 15.82, abs=0.1)
    for arguments, message in [
        ({"ber": 1e-3}, "also has channel.no_db. Choose a value with where"),
        ({"where": {"channel.no_db": 5}}, r"the sweep has \[0.0, 1.0\]"),
        ({"where": {"no_db": 0}}, "'no_db', which is not swept"),
        ({"ber": 0.1, "ser": 0.1}, "one rate"),
        ({"ber": -3}, "between 0 and 1"),
        ({"power_db": 0.1}, "no error or outage column"),
        ({"outage": 0.1}, r"needs a \[rate\] table"),
    ]:
        with pytest.raises(ValueError, match=message):
            results.needed(**arguments)


@pytest.mark.parametrize(
    ("bers", "expected"),
    [
        ((1e-1, 1e-2, 1e-4), 15),
        ((1e-5, 1e-1), 5),
        ((1e-2, 1e-4, 1e-2, 1e-4), 5),
        ((1e-2, 1e-3, 0), 10),
        ((0, 1e-4, 1e-2), 15),
        ((1e-2, 0, 1e-2, 1e-4), math.nan),
        ((1e-1, 1e-2), math.nan),
        ((1e-4, 1e-5), math.nan),
    ],
)
def test_the_first_crossing_is_interpolated_and_never_guessed(bers, expected):
    assert curve(*bers).needed(ber=1e-3) == {"a": pytest.approx(expected, nan_ok=True)}


def test_plot_and_table():
    results = simulate(overrides={"precoder.label": "<b>$x$ & y"})
    figure = results.plot(y="ser")
    (line,) = figure.axes[0].lines
    assert line.get_xydata().tolist() == [[r["precoder.power_db"], r["ser"]] for r in results.rows]
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match=r"y = 'brr' is unknown. Did you mean 'ber'"):
        results.plot(y="brr")
    header, *lines = [
        [c.text for c in tr] for tr in ElementTree.XML(results._repr_html_()).iter("tr")
    ]
    assert [line[0] for line in lines] == ["<b>$x$ & y"] * 2
    assert float(lines[0][header.index("ber")]) == pytest.approx(results.rows[0]["ber"], rel=0.01)
    assert repr(results).splitlines()[0].split() == header


def test_the_quickstart_has_the_counts_of_the_first_release():
    released = {"precoder.demapper": "circular", "estimation.receiver": "given"}
    released["precoder.power_db"] = [12, 15, 18, 21, 24, 27, 30]
    found = simulate("quickstart", overrides={"blocks": 6, **released}).rows
    at_18_db = [row["bit_errors"] for row in found if row["precoder.power_db"] == 18]
    assert at_18_db == [1851, 1080, 2529, 2588, 2277, 5]
    assert sum(row["bit_errors"] for row in found) == 57914
