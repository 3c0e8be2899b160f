"""Runs flowgraphs as a user does."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import pytest

from slp_blocks import simulate
from slp_blocks.cli import main
from slp_blocks.simulation.report.plots import StyledFigure

SMALL = """
blocks = 20
block_length = 10

[[precoder]]
design = "pw-slp"

[channel]
users = 3
antennas = 4

[[jammer]]
power_db = 10

[sweep]
precoder.power_db = [10, 20]
"""
LONG = """
blocks = 6000
channel = {users = 8, antennas = 8}
jammer = {power_db = 10}
sweep.precoder.margin = [0, 5]
precoder = [{design = "pw-slp"}, {design = "pw-blp", power_like = "pw-slp"}]
"""
OWN = "papr = true\nrate.target = 1" + SMALL.replace(
    '"pw-slp"', '"zf"\n[[precoder]]\ndesign = "my-zf"'
)
#: A plug-in with what is hard to send: a neighbouring module, a cache and a compiled function.
MINE = """
import functools
import numpy as np
import slp_blocks as slp
import my_algebra

EXPONENT = 2

@functools.cache
def exponent():
    return EXPONENT

@slp.design("my-zf")
def zero_forcer(s, h, no, jam, constellation, *, power):
    "Zero forcing again."
    w = my_algebra.inverse(h)
    energy = np.sum(abs(w) ** exponent(), axis=(1, 2), keepdims=True) * my_algebra.one()
    return np.sqrt(power / energy) * w @ s
"""
ALGEBRA = """
import numba, numpy
def inverse(h):
    return numpy.linalg.pinv(h)
@numba.njit
def one():
    return 1.0
"""


def write_plug_in(folder):
    (folder / "code").mkdir()
    (folder / "code/my_algebra.py").write_text(ALGEBRA)
    (folder / "code/mine.py").write_text(MINE)
    return str(folder / "code/mine.py")


def command(folder, text, *words, out="out", engine="numpy"):
    """Writes the flowgraph, and returns the arguments that run it."""
    path = folder / "graph.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return ["run", str(path), "--out", str(folder / out), "--engine", engine, *words]


def saved(folder):
    return json.loads((folder / "results.json").read_text())["rows"]


def rows(folder, text, *words, out=None, engine="numpy"):
    """Without ``out`` nobody can open the plots. They are then drawn, but not rendered."""
    with nullcontext() if out else patch.object(StyledFigure, "savefig"):
        out = out or Path(tempfile.mkdtemp(dir=folder)).name
        assert main(command(folder, text, *words, out=out, engine=engine)) == 0
    return saved(folder / out)


def refusal(capsys, arguments):
    """The one line that a refused command prints."""
    capsys.readouterr()
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


def start(arguments, **options):
    return subprocess.Popen([sys.executable, "-m", "slp_blocks", *arguments], **options)


def progress(folder):
    path = folder / "out/checkpoint.json"
    return sum(t["draws"] for t in json.loads(path.read_text())["tallies"]) if path.exists() else 0


def wait_for_progress(folder, process):
    before, deadline = progress(folder), time.monotonic() + 120
    while progress(folder) == before and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def under_way(folder, text, *words, engine="numpy", **options):
    """A run in a process of its own, once it has saved some draws."""
    arguments = command(folder, text, *words, engine=engine)
    run = start(arguments, stderr=subprocess.PIPE, text=True, **options)
    wait_for_progress(folder, run)
    assert run.poll() is None, run.stderr.read()
    return run


def said(run, timeout):
    """The lines of its stderr, but for those that a slow machine adds about progress."""
    lines = run.communicate(timeout=timeout)[1].splitlines()
    return [line for line in lines if not line.endswith("% done")]


RELEASED = Path(__file__).parent / "data/checkpoints-344638c"


def released_run(name, folder):
    """Copies a run of the commit 344638c into ``folder``, and returns its flowgraph."""
    shutil.copytree(RELEASED / name, folder, dirs_exist_ok=True)
    graph = json.loads((folder / "checkpoint.json").read_text())["flowgraph"]
    if "path" in graph["channel"]:
        graph["channel"]["path"] = RELEASED / graph["channel"]["path"]
    return graph


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*") if path.is_file()}


def assert_continues(name, folder, **overrides):
    """The released counts, and further draws on top of them, are those of a new run."""
    graph = released_run(name, folder)
    continued, new = [
        simulate(graph, out=out, overrides={"blocks": 5, **overrides}, engine="numpy").rows
        for out in (folder, None)
    ]
    assert all(row["bit_errors"] for row in new)
    assert continued == [pytest.approx(row) for row in new]


def assert_is_refused(name, folder, reason):
    graph, before = released_run(name, folder), contents(folder)
    with pytest.raises(ValueError, match=f"earlier release.*{reason}.*Choose another --out"):
        simulate(graph, out=folder)
    assert contents(folder) == before
