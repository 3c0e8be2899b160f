"""MkDocs hooks. The manual is written to be read in the repository; they make a site of it.

The README becomes the front page, and each file or folder that a page links to gets a page too.
"""

import json
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter
from pymdownx.slugs import slugify

ROOT = Path(__file__).parents[2]
OUTSIDE_DOCS = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
PACKAGES = ("slp_blocks", "slp_blocks.sionna", "slp_blocks.keras", "slp_blocks.gnuradio")
#: Users get these from functions, and never import them.
RETURNED = ("Precoder", "Receiver", "Constellation")
STYLE = """
.wy-nav-content { max-width: 70em }
.rst-content table.docutils td { white-space: normal }
.rst-content dl dt { font-weight: normal }
"""
#: Code comes first, so that what looks like a link in it is left alone.
_LINK = re.compile(r'```.*?```|`[^`\n]*`|(\]\(|src=")([^)"#:\s]+)(?=[)"#])', re.DOTALL)

log = get_plugin_logger("pages")


def _uri(path: str) -> str:
    """Where the file at ``path`` in the repository lies on the site."""
    if path.startswith("docs/") and (ROOT / path).is_file() and not path.startswith("docs/site/"):
        return path.removeprefix("docs/")
    # MkDocs leaves out names that start with a dot.
    return OUTSIDE_DOCS.get(path, f"source/{path.lstrip('.')}.md")


def _relinked(text: str, path: str, linked: list[str]) -> str:
    """With the links of the site. Their targets are added to ``linked``."""

    def replace(match: re.Match[str]) -> str:
        opening, written = match.groups()
        if not opening:
            return match[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), written))
        if target.startswith(("..", "/")) or not (ROOT / target).exists():
            log.warning(f"{path} links to {written}, which is not in the repository.")
            return f"{opening}#"
        linked.append(target)
        return opening + posixpath.relpath(_uri(target), posixpath.dirname(_uri(path)) or ".")

    return _LINK.sub(replace, text)


def _fenced(code: str, language: str) -> str:
    return f"````{language}\n{code.rstrip()}\n````"


def _markdown(path: str) -> str:
    file = ROOT / path
    if file.is_dir():
        names = sorted(child.name for child in file.iterdir() if child.name != "__pycache__")
        return f"# {path}\n\n" + "".join(f"- [`{name}`]({file.name}/{name})\n" for name in names)
    text = file.read_text(encoding="utf-8", errors="replace")
    if file.suffix == ".ipynb":
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
        return "\n\n".join(_fenced(cell, "py") if kind == "code" else cell for kind, cell in cells)
    return text if file.suffix == ".md" else f"# {path}\n\n{_fenced(text, file.suffix[1:])}"


def _definitions(module: griffe.Module, name: str) -> Iterator[str]:
    if name in module.members and not module[name].is_alias and not module[name].is_module:
        yield module[name].path
    for child in module.members.values():
        if not child.is_alias and child.is_module and child.path not in PACKAGES:
            yield from _definitions(child, name)


def _reference() -> str:
    root = griffe.load("slp_blocks", search_paths=[ROOT], allow_inspection=False)
    lines = ["# Reference"]
    for package in PACKAGES:
        module = root.modules_collection[package]
        lines.append(f"## `{package}`")
        for name in (*module.exports, *(RETURNED if module is root else ())):
            if name in module.imports:
                lines.append(f"::: {module.imports[name]}")
            else:  # Loaded on first use, or only returned.
                lines.append(f"::: {next(_definitions(module, name))}")
    return "\n\n".join(line for line in lines if "__version__" not in line)


def on_config(config: Any) -> None:
    config.mdx_configs.setdefault("toc", {})["slugify"] = slugify(case="lower")  # As on GitHub.
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    # In the order of the README's table. Pages that it lacks come last.
    listed = re.findall(r"^\| \[.*?\]\(docs/([^)#]+\.md)\)", readme, re.MULTILINE)
    others = sorted(str(page.relative_to(ROOT / "docs")) for page in ROOT.glob("docs/**/*.md"))
    manual = dict.fromkeys([*listed, *others])
    config.nav = [{"Overview": "index.md"}, *manual, "reference.md", "contributing.md"]


def on_files(files: Files, config: Any) -> None:
    def add(uri: str, content: str) -> None:
        if old := files.get_file_from_path(uri):
            files.remove(old)
        files.append(File.generated(config, uri, content=content))

    waiting = [*OUTSIDE_DOCS, *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    done = set()
    while waiting:
        path = waiting.pop()
        if path not in done and _uri(path).endswith(".md"):
            done.add(path)
            add(_uri(path), _relinked(_markdown(path), path, waiting))
    add("reference.md", _reference())
    add("style.css", STYLE + HtmlFormatter().get_style_defs(".highlight"))
