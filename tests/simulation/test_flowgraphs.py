"""Flowgraphs as people type them, and as they mistype them."""

import csv
import json
import shutil
from xml.etree import ElementTree

import pytest

from slp_blocks.cli import main
from slp_blocks.simulation.flowgraph import graph as flowgraph
from slp_blocks.simulation.report import outputs, plots
from slp_blocks.simulation.sweep.rows import build_rows
from tests.cases import ROOT
from tests.flows import SMALL, command, refusal, rows, saved

CLEAN = f'{SMALL}\n[mapper]\nmodulation = "16qam"  # Grüße\n'


@pytest.mark.parametrize(
    "variant",
    [
        *[CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")],
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        *[
            CLEAN.replace(*change)
            for change in [
                ("\n", "\r\n"),
                ("\n", "\r"),
                ("16qam", "16-QAM"),
                ("pw-slp", "PW-SLP"),
                ('"16qam"', "“16qam”"),
                (" = ", "\xa0=\t"),
                ("blocks = 20", "blocks = 2e1"),
                ("users = 3", "users = 3.0"),
                ("power_db = 10", "power_db = 10."),
                ("precoder.power_db", '"precoder.power_db"'),
                ("[[jammer]]", "[jammer]\nimpropriety = 1"),
            ]
        ],
    ],
    ids=range(17),
)
def test_variants_give_the_clean_files_result(variant, tmp_path):
    assert rows(tmp_path, variant) == rows(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("users", "user", "channel.user = 3 is an unknown key. Did you mean 'users'"),
        ("[channel]", "[chanel]", "Did you mean 'channel'"),
        ("pw-slp", "pw-spl", "precoder.design = 'pw-spl' is unknown. Did you mean 'pw-slp'"),
        ('"pw-slp"', '"pw-slp"\nmodulation = "4qam"', "'qpsk'"),
        ("users = 3", "users = 2.5", "channel.users = 2.5 must be a whole number"),
        ("users = 3", "users = true", "channel.users = True must be"),
        ("users = 3", "", "channel.users is missing"),
        ("users = 3", "users = 3\nno = -1", "channel.no = -1 must be a linear number"),
        ("users = 3", "users = 3\nno = nan", "channel.no = nan"),
        ("users = 3", "users = 3\nno = 1\nno_db = 0", "exclude each other"),
        ("users = 3", "users = 3\nseed = 2", "belongs above the first [table]"),
        ("users = 3", 'users = 3\npath = "h.mat"', "is for model = 'file'"),
        ("users = 3", 'model = "file"\npath = "h.mat"', "h.mat' does not exist"),
        ("users = 3", "users = 3,5", "not valid TOML"),
        ("power_db = 10", "power_db = 10\nimpropriety = 2", "jammer.impropriety = 2 must be"),
        ('"pw-slp"', '"zf"\nmargin = 1', "margin = 1.0 is not for zf"),
        ('"pw-slp"', '"pw-slp"\nmargin = [1, 2]', "h has 3 users"),
        ('"pw-slp"', '"msm"\nmodulation = "16qam"', "does not suit msm"),
        ('"pw-slp"', '"pw-slp"\npower_like = "pw-slp"', "leads in a circle"),
        ("precoder.power_db", "precoder.powr_db", "Did you mean 'precoder.power_db'"),
        ("precoder.power_db", "precoder.n_div", "has no effect"),
        ("[10, 20]", "[]", "one or more numbers"),
        ("[sweep]", '[[plot]]\ny = "brr"\n[sweep]', "Did you mean 'ber'"),
        ("block_length = 10", "code = {k = 20, n = 40}", "Use --engine sionna"),
        ("users = 3", "users = 1e9", "limit of 1,024"),
        ("antennas = 4", "antennas = 5000", "limit of 4,096"),
        ("block_length = 10", "block_length = 1e12", "limit of 1,000,000"),
        ("[10, 20]", f"{[*range(101)]}\nseed = {[*range(100)]}", "10,100 points, over the limit"),
        ("blocks = 20", "#" * 2**21, "over the limit of 1 MiB"),
    ],
    ids=lambda text: text[:24],
)
def test_refusals(old, new, message, tmp_path, capsys):
    assert message in refusal(capsys, command(tmp_path, SMALL.replace(old, new)))
    assert not list(tmp_path.glob("out/*.json"))


def test_set_overrides_the_file_and_its_sweep(tmp_path):
    edited = SMALL.replace("[10, 20]", "[7]").replace("pw-slp", "zf")
    changes = "--set", "precoder.power_db=7", "--set", "precoder.design=zf"
    assert rows(tmp_path, SMALL, *changes) == rows(tmp_path, edited)


def test_columns_and_a_sweep_of_two_keys(tmp_path):
    found = rows(tmp_path, SMALL + "channel.no_db = [0, 3, 6]", out="out")
    with (tmp_path / "out/results.csv").open(encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    assert " ".join(table[0]) == (
        "label design precoder.power_db channel.no_db blocks bits bit_errors ber ber_low ber_high "
        "ser worst_user_ber worst_user_ser bler power_db median_power_db ee infeasible"
    )
    assert len(found) == 6
    assert table == [{key: str(value) for key, value in row.items()} for row in found]


@pytest.mark.parametrize(
    "label", ["=1+1", "$x_{", "$a$", "../a", "_hidden", '@a,"b"', "[red]x[/b]"]
)
def test_labels_stay_text(label, tmp_path, capsys):
    text = (
        SMALL.replace('"pw-slp"', f"\"pw-slp\"\nlabel = '{label}'") + f"[[plot]]\ntitle = '{label}'"
    )
    assert rows(tmp_path, text, out="out")[0]["label"] == label
    assert label in capsys.readouterr().out
    with (tmp_path / "out/results.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["label"] == "'" * (label[0] in "=@") + label
    assert main(["plot", str(tmp_path / "out"), "--format", "svg"]) == 0
    drawing = tmp_path / "out/ber_vs_precoder_power_db.svg"
    ElementTree.parse(drawing)
    assert drawing.read_text("utf-8").count(f"<!-- {label} -->") == 2
    assert {path.name for path in tmp_path.iterdir()} == {"graph.toml", "out"}


def test_plot_draws_the_chosen_columns(tmp_path):
    found = rows(tmp_path, SMALL, out="out")
    assert main(["plot", str(tmp_path / "out"), "--format=pdf", "--x=power_db", "--y=ser"]) == 0
    assert (tmp_path / "out/ser_vs_power_db.pdf").read_bytes().startswith(b"%PDF")
    graph = flowgraph.load(tmp_path / "graph.toml").graph
    (line,) = plots.figure(graph, found, {"x": "power_db", "y": "ser"}).axes[0].lines
    assert line.get_xydata().tolist() == [[row["power_db"], row["ser"]] for row in found]


@pytest.mark.parametrize("path", sorted(ROOT.glob("flowgraphs/**/*.toml")), ids=lambda p: p.stem)
def test_the_projects_flowgraphs_are_valid(path):
    graph = flowgraph.load(path).graph
    assert outputs.plots(graph)
    assert build_rows(graph, path.parent)


def test_a_released_run_opens_redraws_and_extends(tmp_path):
    stored = ROOT / "tests/data/format-1"
    text = (stored / "graph.toml").read_text()
    shutil.copytree(stored / "run", tmp_path / "out")
    assert main(["plot", str(tmp_path / "out")]) == 0
    for out in ("out", "fresh"):
        for new, old in zip(rows(tmp_path, text, out=out), saved(stored / "run"), strict=True):
            assert new == {k: pytest.approx(v) if type(v) is float else v for k, v in old.items()}
    longer = [rows(tmp_path, text, "--set", "blocks=90", out=out) for out in ("out", None)]
    assert [r["bit_errors"] for r in longer[0]] == [r["bit_errors"] for r in longer[1]]


def test_a_newer_format_is_refused(tmp_path, capsys):
    (tmp_path / "results.json").write_text(json.dumps({"format": 2}))
    assert "has format 2, not 1. Upgrade" in refusal(capsys, ["plot", str(tmp_path)])
