"""Installed from wheels, away from the checkout, another package adds a design."""

import os
import subprocess
import sys

from tests.cases import ROOT
from tests.flows import SMALL, command, saved

PROJECT = """
[project]
name = "their-designs"
version = "1"

[project.entry-points."slp_blocks.designs"]
their-zf = "their_designs:zero_forcing"
"""
MODULE = """
import numpy as np

def zero_forcing(s, h, no, jam, constellation, *, power):
    inverse = np.linalg.pinv(h)
    return np.sqrt(power) * inverse @ s / np.linalg.norm(inverse, axis=(1, 2), keepdims=True)
"""


def test_an_entry_point_adds_a_design(tmp_path):
    def python(*words, cwd=tmp_path):
        environment = os.environ | {"PYTHONPATH": str(installed)}
        done = subprocess.run(
            [sys.executable, *words], cwd=cwd, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    installed, theirs = tmp_path / "installed", tmp_path / "theirs"
    (theirs / "their_designs").mkdir(parents=True)
    (theirs / "their_designs/__init__.py").write_text(MODULE)
    (theirs / "pyproject.toml").write_text(PROJECT)
    for project in (ROOT, theirs):
        python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=project)
    offline = ["--no-deps", "--no-index", "--no-compile", "--disable-pip-version-check"]
    python("-m", "pip", "install", *offline, "--target", installed, *tmp_path.glob("*.whl"))
    assert python("-c", "import slp_blocks; print(slp_blocks.__file__)").startswith(str(installed))
    assert (installed / "slp_blocks/flowgraphs/quickstart.toml").exists()

    graph = SMALL.replace('"pw-slp"', '"zf"\n[[precoder]]\ndesign = "their-zf"')
    python(installed / "bin/slp-blocks", *command(tmp_path, graph))
    errors = [row["bit_errors"] for row in saved(tmp_path / "out")]
    assert errors[:2] == errors[2:] > [0, 0]
