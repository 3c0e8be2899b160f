"""`make docs`: the site holds the manual and the public names, and a broken link fails it."""

import re
import shutil
import subprocess
import sys

import slp_blocks as slp
from tests.cases import ROOT

NEW_PAGE = """# New
[file](gone.md), [anchor](channels.md#gone), [code](../examples/gone.py), <img src="gone.png">
[good](channels.md#cells-and-structs), [good](../examples), `x[0](no link)`
"""


def test_only_the_planted_links_are_broken(tmp_path):
    for path in ROOT.iterdir():
        if path.name in ("docs", "mkdocs.yml"):
            (shutil.copytree if path.is_dir() else shutil.copy)(path, tmp_path / path.name)
        elif path.name != "build":
            (tmp_path / path.name).symlink_to(path)
    (tmp_path / "docs/new.md").write_text(NEW_PAGE)
    command = [sys.executable, "-m", "mkdocs", "build"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    warnings = re.findall(r"WARNING.*", done.stderr)
    assert done.returncode == 1
    assert ["gone" in warning for warning in warnings] == [True] * 4, done.stderr

    assert 'href="new.html"' in (tmp_path / "build/site/index.html").read_text()
    reference = (tmp_path / "build/site/reference.html").read_text()
    documented = set(re.findall(r'<h3 id="[\w.]+\.(\w+)"', reference))
    assert documented >= {*slp.__all__, "OFDMPrecoder", "Demapper", "csi"} - {"__version__"}
    assert "Linear transmit power" in reference
    assert ":func:" not in reference
    assert "Precoded.no_eff" in reference
