"""Runs flowgraphs as a user does."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from slp_blocks.cli import main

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
blocks = 10000
channel = {users = 8, antennas = 8}
jammer = {power_db = 10}
sweep.precoder.margin = [0, 5]
precoder = [{design = "pw-slp"}, {design = "pw-blp", power_like = "pw-slp"}]
"""


def command(folder, text, *words, out="out", engine="numpy"):
    """Writes the flowgraph, and returns the arguments that run it."""
    path = folder / "graph.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return ["run", str(path), "--out", str(folder / out), "--engine", engine, *words]


def saved(folder):
    return json.loads((folder / "results.json").read_text())["rows"]


def rows(folder, text, *words, out=None, engine="numpy"):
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
