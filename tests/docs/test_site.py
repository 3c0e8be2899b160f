"""`make docs`: the site holds the manual and the public names, and a broken link fails it."""

import re
import shutil
import subprocess
import sys

import slp_blocks as slp
from tests.cases import ROOT

NEW_PAGE = r"""# New
[file](gone.md), [anchor](model.md#gone), [code](../../examples/gone.py), <img src="gone.png">
[good](model.md#the-link), [good](../../examples), `x[0](no link)`, $a < \sqrt{b}$, $\gone$
"""


def build(folder):
    for path in ROOT.iterdir():
        if path.name in ("docs", "mkdocs.yml"):
            (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
        elif path.name != "build":
            (folder / path.name).symlink_to(path)
    (folder / "docs/background/new.md").write_text(NEW_PAGE)
    command = [sys.executable, "-m", "mkdocs", "build"]
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True
    ), folder / "build/site"


def test_the_site(tmp_path):
    done, site = build(tmp_path)
    warnings = re.findall(r"WARNING +-.*", done.stderr)
    assert done.returncode == 1
    assert ["gone" in warning for warning in warnings] == [True] * 5, done.stderr

    html = {p.relative_to(site).as_posix(): p.read_text("utf-8") for p in site.glob("**/*.html")}
    assert 'href="background/new.html"' in html["index.html"]
    assert "<msqrt>" in html["background/new.html"]
    assert "data:image/png" in html["tutorials/2-from-sionna.html"]
    styles = re.findall(r'stylesheet" href="(.*?)"', html["index.html"])
    assert [name for name in (*styles, "math.ttf") if not (site / name).is_file()] == []
    from_the_network = r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//'
    assert [page for page, text in html.items() if re.search(from_the_network, text)] == []

    api = "".join(text for page, text in html.items() if page.startswith("reference/api-"))
    api = re.sub(r'<details class="mkdocstrings-source">.*?</details>', "", api, flags=re.DOTALL)
    documented = set(re.findall(r'<h2 id="[\w.]+\.(\w+)"', api))
    assert documented >= {*slp.__all__, "OFDMPrecoder", "Demapper", "csi"} - {"__version__"}
    assert "transmit power" in api
    assert "<code>no_eff</code>" in api
    assert re.findall(r":func:|:class:|:math:|\.\. math", api) == []
