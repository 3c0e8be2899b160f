"""Runs the code of the README, of the manual's pages and of the tutorials, in this process.

A page's blocks run in order, in one namespace and one folder. A block with a title is a file that
later blocks use. Flowgraphs and commands are cut down to a few channel realisations.
"""

import importlib.util
import json
import re
import shlex
import subprocess
import tomllib
from pathlib import Path
from typing import NamedTuple

import matplotlib

from slp_blocks import cli
from tests.cases import ROOT

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("docs/*/*.ipynb")),
]
#: Each point costs a second for each curve, and two show what the text claims.
_SHORTER_SWEEP = "[-11.0, -8.0, -5.0, -2.0, 1.0, 4.0]", "[-5.0, 4.0]"
_FENCE = re.compile(r'^( *)```(\S*)(?: title="(.+?)")?\n(.*?)^\1```$', re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    title: str
    code: str


def blocks(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
        return [Block("python", "", "".join(cell["source"])) for cell in cells]
    found = [Block(*match[1:]) for match in _FENCE.findall(text)]
    assert 2 * len(found) == len(re.findall(r"^ *```", text, re.MULTILINE)), f"A fence in {page}"
    return found


def _needs(page):
    code = "".join(block.code for block in blocks(page) if block.language == "python")
    imports = " ".join(re.findall(r"^(?:from|import) .*", code, re.MULTILINE))
    if "gnuradio" in imports:
        return "gnuradio"
    return "sionna" if re.search("sionna|keras", imports) else "numpy"


def needing(environment):
    """The pages with code for "numpy", "sionna" (with Keras) or "gnuradio"."""
    return [page for page in PAGES if blocks(page) and _needs(page) == environment]


def name(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def _simulate(flowgraph, *options):
    places = Path(flowgraph), ROOT / flowgraph, ROOT / f"slp_blocks/flowgraphs/{flowgraph}.toml"
    path = next(path for path in places if path.is_file())
    engine = "auto" if "code" in tomllib.loads(path.read_text(encoding="utf-8")) else "numpy"
    assert cli.main(["run", str(path), *options, "--set", "blocks=2", "--engine", engine]) == 0


def _command(words):
    """Runs ours. Of those that install or need a cluster, it checks what they name."""
    program = Path(words[0]).name
    if program == "slp-blocks" and "--scheduler" in words:
        cli._parser().parse_args(words[1:])
    elif program == "slp-blocks" and words[1] == "run":
        _simulate(*words[2:])
    elif program == "slp-blocks":
        assert cli.main(words[1:] + ["--dir", "blocks"] * (words[1] == "gnuradio")) == 0
    elif program == "make":
        assert re.search(f"^{words[1]}:", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
    elif program == "pip":
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
        assert set(re.findall(r"\w+", words[2])) <= set(extras["optional-dependencies"])
    elif program == "python" and words[1] == "-m":
        assert importlib.util.find_spec(words[2])
    elif program == "python":
        assert (ROOT / next(word for word in words[1:] if word[0] != "/")).exists()


def run(page):
    """In the current folder. It returns the names that the page's Python has defined."""
    matplotlib.use("agg")
    from matplotlib import pyplot

    names = {"__name__": "__main__"}
    for number, (language, title, code) in enumerate(blocks(page), 1):
        assert language in ("python", "toml", "sh", "text"), f"Block {number} is in {language!r}."
        if title or language == "toml":
            Path(title or "block.toml").write_text(code, encoding="utf-8")
        if language == "python":
            code = code.replace(*_SHORTER_SWEEP)
            exec(compile(code, f"{page.name}, block {number}", "exec"), names)
            pyplot.close("all")
        elif language == "toml":
            _simulate(title or "block.toml", "--out", f"block-{number}")
        elif language == "sh":
            subprocess.run(["bash", "-n"], input=code, text=True, check=True)
            for words in filter(None, (shlex.split(line, True) for line in code.splitlines())):
                _command(words)
    return names
