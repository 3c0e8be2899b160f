"""What an earlier release stored is continued where the counts agree, and never mixed or lost."""

import json

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.cli import main
from slp_blocks.simulation.flowgraph import text
from slp_blocks.simulation.report import plots
from tests.flows import (
    SMALL,
    assert_continues,
    assert_is_refused,
    command,
    contents,
    refusal,
    released_run,
    rows,
)


@pytest.fixture
def no_plots(monkeypatch):
    """They would take most of the time."""
    monkeypatch.setattr(plots, "save", lambda *arguments: [])


@pytest.mark.parametrize(
    "name",
    ["flat", "linear-with-pilots", "linear-with-nulls", "no-pilots", "file", "file-normalized"],
)
def test_a_run_that_counts_the_same_continues(name, tmp_path, no_plots):
    assert_continues(name, tmp_path)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("learned", "learned receivers"),
        ("plug-in", "a plug-in's rx"),
        ("quiet-with-pilots", "'quiet-blp' differently: the pilots"),
        ("symbol-level-with-pilots", "the pilots"),
        ("pam-with-pilots", "the pilots"),
        ("levels-with-nulls", "levels"),
        ("normalized-with-nulls", "normalize"),
        ("nan-on-a-guard", "skip_invalid"),
    ],
)
def test_a_corrected_run_is_refused(name, reason, tmp_path, no_plots):
    slp.design("inverse")(lambda s, h, no, jam, c, *, power: np.linalg.pinv(h) @ s)
    assert_is_refused(name, tmp_path / "old", reason)
    graph = released_run(name, tmp_path / "old")
    for blocks in (1, 2):  # This release's own run continues.
        slp.simulate(graph, out=tmp_path / "new", overrides={"blocks": blocks}, engine="numpy")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"corrections": ["not-yet-made"]}, "a later release"),
        ({"plugins": {"pw-slp": "0"}}, "the plug-in 'pw-slp' has changed"),
        ({"tallies": [1, 2]}, "is damaged"),
    ],
)
def test_other_checkpoints_are_refused(change, reason, tmp_path, capsys, no_plots):
    rows(tmp_path, SMALL, out="out")
    path = tmp_path / "out/checkpoint.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert reason in refusal(capsys, command(tmp_path, SMALL))


@pytest.mark.parametrize("name", ["quickstart", "ofdm"])
def test_a_shipped_flowgraph_that_has_changed_keeps_the_earlier_results(
    name, tmp_path, monkeypatch, capsys, no_plots
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(text, "SHIPPED", tmp_path / "shipped")
    text.SHIPPED.mkdir()
    (text.SHIPPED / f"{name}.toml").write_text(SMALL)
    folder = tmp_path / "results" / name
    released_run(name, folder)
    for plot in ("ber.png", "ber.pdf", "ser_vs_power_db.svg"):
        (folder / plot).write_text("earlier")
    before = contents(folder)
    (folder / "notes.txt").write_text("the user's")

    # The user's own flowgraph gets no such licence.
    assert "holds another run" in refusal(capsys, command(tmp_path, SMALL, out=folder))
    for said in (True, False):
        assert main(["run", name, "--engine", "numpy"]) == 0
        assert ("earlier-1" in capsys.readouterr().err) == said
    assert contents(folder / "earlier-1") == before
    assert (folder / "notes.txt").exists()
    assert slp.load_results(folder).rows[0]["label"] == "pw-slp"
    assert slp.load_results(folder / "earlier-1").plot().axes[0].lines
    assert "seed has changed" in refusal(capsys, ["run", name, "--set", "seed=2"])


def test_a_shipped_flowgraph_leaves_another_run_where_it_is(tmp_path, capsys):
    released_run("flat", tmp_path)
    assert "holds another run" in refusal(capsys, ["run", "quickstart", "--out", str(tmp_path)])
