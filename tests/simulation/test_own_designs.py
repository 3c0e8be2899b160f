"""Plug-ins in sweeps: from Python, a notebook and the command line, and on workers."""

import json
import shutil
import sys
import threading
import tomllib
from subprocess import PIPE

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import slp_blocks as slp
from slp_blocks.catalog.registry import DESIGNS
from slp_blocks.cli import main
from tests.cases import ROOT, my_zf
from tests.flows import MINE, OWN, SMALL, command, refusal, rows, said, saved, start


def errors(found, label):
    return [row["bit_errors"] for row in found if row["label"] == label]


def test_a_zero_forcer_counts_like_zf_everywhere(plug_in, tmp_path):
    found = rows(tmp_path, OWN, *plug_in)
    assert errors(found, "my-zf") == errors(found, "zf")
    assert min(errors(found, "zf")) > 0
    assert slp.simulate(tomllib.loads(OWN), engine="numpy").rows == found
    run = start(command(tmp_path, OWN, *plug_in, "--workers", "2"), stderr=PIPE, text=True)
    assert (said(run, 300), run.returncode) == ([], 0)
    assert saved(tmp_path / "out") == found


def test_an_edit_is_refused_by_name_but_a_comment_is_not(plug_in, tmp_path, capsys):
    file = tmp_path / "code/mine.py"
    rows(tmp_path, OWN, *plug_in, "--set", "blocks=7", out="out")
    before = {path: path.read_bytes() for path in tmp_path.glob("out/*")}
    for old, new in [("power / energy", "2 * power / energy"), ("EXPONENT = 2", "EXPONENT = 3")]:
        file.write_text(MINE.replace(old, new))
        line = refusal(capsys, command(tmp_path, OWN, *plug_in))
        assert "the plug-in 'my-zf' has changed" in line
    assert {path: path.read_bytes() for path in tmp_path.glob("out/*")} == before
    file.write_text("# A remark.\n" + MINE)
    assert rows(tmp_path, OWN, *plug_in, out="out") == rows(tmp_path, OWN, *plug_in)


@pytest.mark.parametrize("stored_with_plug_in", [True, False])
def test_a_run_never_swaps_a_plug_in_and_our_design_of_its_name(stored_with_plug_in, tmp_path):
    flowgraph, ours = tomllib.loads(SMALL.replace("pw-slp", "mrt")), DESIGNS["mrt"]
    slp.design("mrt")(my_zf)
    first, second = (DESIGNS["mrt"], ours) if stored_with_plug_in else (ours, DESIGNS["mrt"])
    DESIGNS["mrt"] = first
    stored = slp.simulate(flowgraph, out=tmp_path, engine="numpy").rows
    DESIGNS["mrt"] = second
    assert slp.simulate(flowgraph, engine="numpy").rows != stored
    with pytest.raises(ValueError, match=r"'mrt' .*plug-in|plug-in 'mrt' has changed"):
        slp.simulate(flowgraph | {"blocks": 40}, out=tmp_path, engine="numpy")
    assert slp.load_results(tmp_path).rows == stored


def test_no_flowgraph_and_no_folder_imports_code(plug_in, tmp_path, monkeypatch, capsys):
    rows(tmp_path, OWN, *plug_in, out="out")
    del DESIGNS["my-zf"]
    for folder in (tmp_path, tmp_path / "out"):
        shutil.copy(plug_in[1], folder)
        monkeypatch.syspath_prepend(folder)
    for name in ("my-zf", "mine", "mine.py", "mine:zero_forcer"):
        assert "--plugin" in refusal(capsys, command(tmp_path, OWN.replace("my-zf", name)))
    assert "plugin" in refusal(capsys, command(tmp_path, 'plugin = "mine"\n' + OWN))
    assert main(["plot", str(tmp_path / "out")]) == 0
    assert slp.load_results(tmp_path / "out").needed(ber=0.2).keys() == {"zf", "my-zf"}
    assert "my-zf" not in slp.designs()
    assert list(json.loads((tmp_path / "out/results.json").read_text())["plugins"]) == ["my-zf"]


def test_designs_lists_files_and_modules(plug_in, tmp_path, monkeypatch, capsys):
    (tmp_path / "second.py").write_text(
        "import slp_blocks as slp\n"
        "slp.design('other')(lambda s, h, no, jam, constellation, *, bits, level=0.5: s)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert main(["designs", *plug_in, "--plugin", "second"]) == 0
    del sys.modules["second"]
    mine, other = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()[-2:]]
    assert mine == "my-zf plug-in Zero forcing again. power*"
    assert other == "other plug-in bits* level=0.5"
    assert "'absent.py' is no file" in refusal(capsys, ["designs", "--plugin", "absent.py"])


def test_what_cannot_travel_is_refused_by_name():
    lock = threading.Lock()

    @slp.design("my-zf")
    def locked(s, h, no, jam, constellation, *, power):
        with lock:
            return np.linalg.pinv(h) @ s

    with pytest.raises(ValueError, match=r"'my-zf' cannot be sent to the workers .*lock"):
        slp.simulate(tomllib.loads(OWN), engine="numpy", workers=1)


def test_a_notebook_shows_a_bar_and_a_table_and_sends_its_cell_to_a_worker():
    cells = [
        """
import time, tomllib, numpy as np, slp_blocks as slp
@slp.design("my-zf")
def slow(s, h, no, jam, constellation, *, power):
    time.sleep(0.3)
    return np.linalg.pinv(h) @ s
""",
        f"slp.simulate(tomllib.loads({OWN!r}), engine='numpy', workers=1)",
    ]
    book, bars = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)]), set()

    class Watching(NotebookClient):
        def process_message(self, message, *cell):
            if message["msg_type"] == "update_display_data":
                bars.add(message["content"]["data"]["text/html"])
            return super().process_message(message, *cell)

    Watching(book, timeout=300, resources={"metadata": {"path": ROOT}}).execute()
    assert len([bar for bar in bars if "<progress" in bar]) > 1
    bar, table = book.cells[1].outputs
    assert bar["data"]["text/html"] == ""
    assert table["data"]["text/html"].count("<td>my-zf</td>") == 2


def test_an_argument_named_like_one_of_ours_keeps_its_own_meaning(monkeypatch):
    monkeypatch.setitem(DESIGNS, "namesake", None)
    given = set()

    @slp.design("namesake")
    def namesake(s, h, no, jam, constellation, *, margin, solver="first"):
        given.add((margin, solver))
        return s

    link = {"blocks": 1, "precoder": {"design": "namesake"}, "channel": {"users": 1}}
    link["sweep"] = {"precoder.margin": [-1, 2]}
    slp.simulate(link, overrides={"precoder.solver": "mine"}, engine="numpy", progress=False)
    assert given == {(-1, "mine"), (2, "mine")}


def test_what_a_plug_in_changes_by_itself_is_no_edit(tmp_path, monkeypatch):
    monkeypatch.setitem(DESIGNS, "counting", None)
    state = {"calls": 0, "gain": 1}

    @slp.design("counting")
    def counting(s, h, no, jam, constellation):
        state["calls"] += 1
        if state["calls"] == 2:
            raise KeyboardInterrupt
        return state["gain"] * s

    link = {"blocks": 1, "precoder": {"design": "counting"}, "channel": {"users": 1}}
    link["sweep"] = {"channel.no_db": [0, 1, 2]}

    def run():
        return slp.simulate(link, out=tmp_path, engine="numpy", progress=False)

    with pytest.raises(KeyboardInterrupt):
        run()
    assert len(run().rows) == 3
    assert state["calls"] == 4
    state["gain"] = 2
    with pytest.raises(ValueError, match="'counting' has changed"):
        run()
