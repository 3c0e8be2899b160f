"""MkDocs hooks. The manual is written to be read in the repository; they make a site of it.

Each notebook becomes a page with its stored output, and each file or folder that a page links to
gets a page too. The navigation follows the folders, in the order in which index.md links to pages.
"""

import json
import posixpath
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import griffe
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter
from pymdownx.slugs import slugify

ROOT = Path(__file__).parents[2]
OUTSIDE_DOCS = {
    "README.md": "overview.md",
    "CONTRIBUTING.md": "contributing.md",
    "CHANGELOG.md": "changelog.md",
}
SECTIONS = {
    "tutorials": "Tutorials",
    "how-to": "How-to guides",
    "background": "Background",
    "results": "Results",
    "reference": "Reference",
}
PACKAGES = ("slp_blocks", "slp_blocks.sionna", "slp_blocks.keras", "slp_blocks.gnuradio")
#: Users get these from functions, and never import them.
RETURNED = ("Precoder", "Receiver", "Constellation")
#: Code comes first, so that what looks like a link in it is left alone.
_LINK = re.compile(r'```.*?```|`[^`\n]*`|(\]\(|src=")([^)"#:\s]+)(?=[)"#])', re.DOTALL)
#: A page holds this comment where the API of a package belongs.
_API = re.compile(r"<!-- API of (\S+) -->")

log = get_plugin_logger("pages")


def _uri(path: str) -> str:
    """Where the file at ``path`` in the repository lies on the site."""
    if path.startswith("docs/") and (ROOT / path).is_file() and not path.startswith("docs/site/"):
        return re.sub(r"\.ipynb$", ".md", path.removeprefix("docs/"))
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


def _output(output: dict[str, Any]) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/png" in data:
        picture = "".join("".join(data["image/png"]).split())
        return f'<img alt="The plot that the code draws" src="data:image/png;base64,{picture}">'
    return _fenced("".join(data["text/plain"]), "{.text .output}")


def _notebook(text: str, name: str) -> str:
    parts = []
    for cell in json.loads(text)["cells"]:
        source = "".join(cell["source"])
        parts.append(_fenced(source, "python") if cell["cell_type"] == "code" else source)
        parts.extend(map(_output, cell.get("outputs", [])))
    parts.append(f'<p><a href="{name}" download>Download this notebook</a></p>')
    return "\n\n".join(parts)


def _markdown(path: str) -> str:
    file = ROOT / path
    if file.is_dir():
        names = sorted(child.name for child in file.iterdir() if child.name[0] not in "._")
        return f"# {path}\n\n" + "".join(f"- [`{name}`]({file.name}/{name})\n" for name in names)
    text = file.read_text(encoding="utf-8", errors="replace")
    if file.suffix == ".ipynb":
        return _notebook(text, file.name)
    if file.suffix == ".md":
        return _API.sub(lambda match: _api(match[1]), text)
    return f"# {path}\n\n{_fenced(text, file.suffix[1:])}"


def _definitions(module: griffe.Module, name: str) -> Iterator[str]:
    if name in module.members and not module[name].is_alias and not module[name].is_module:
        yield module[name].path
    for child in module.members.values():
        if not child.is_alias and child.is_module and child.path not in PACKAGES:
            yield from _definitions(child, name)


@cache
def _package() -> griffe.Module:
    return griffe.load("slp_blocks", search_paths=[ROOT], allow_inspection=False)


def _api(package: str) -> str:
    module, lines = _package().modules_collection[package], []
    for name in (*module.exports, *(RETURNED if module is _package() else ())):
        if name in module.imports:
            lines.append(f"::: {module.imports[name]}")
        else:  # Loaded on first use, or only returned.
            lines.append(f"::: {next(_definitions(module, name))}")
    return "\n\n".join(line for line in lines if "__version__" not in line)


def _pages(folder: str) -> list[str]:
    """Those that index.md links to come first, in its order."""
    index = (ROOT / "docs/index.md").read_text(encoding="utf-8")
    contents = index[index.index("\n## ") :]  # The opening text links to pages in any order.
    found = sorted(
        path.relative_to(ROOT / "docs").as_posix()
        for path in (ROOT / "docs" / folder).iterdir()
        if path.suffix in (".md", ".ipynb")
    )
    found.sort(key=lambda page: f"{contents}]({page})".index(f"]({page})"))
    return [f"docs/{page}" for page in found]


def on_config(config: Any) -> None:
    config.mdx_configs.setdefault("toc", {})["slugify"] = slugify(case="lower")  # As on GitHub.
    others = [_uri(page) for page in _pages(".") if page != "docs/index.md"]
    config.nav = [
        {"Home": "index.md"},
        {"Overview": "overview.md"},
        *others,
        *({title: [*map(_uri, _pages(folder))]} for folder, title in SECTIONS.items()),
        {"Project": ["changelog.md", "contributing.md"]},
    ]


def on_files(files: Files, config: Any) -> None:
    waiting = [page for folder in (".", *SECTIONS) for page in _pages(folder)]
    done = set()
    while waiting:
        path = waiting.pop()
        if path not in done and (uri := _uri(path)).endswith(".md"):
            done.add(path)
            if old := files.get_file_from_path(uri):
                files.remove(old)
            content = _relinked(_markdown(path), path, waiting)
            files.append(File.generated(config, uri, content=content))
    colours = HtmlFormatter().get_style_defs(".highlight")
    files.append(File.generated(config, "code.css", content=colours))
