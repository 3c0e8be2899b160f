"""MkDocs hooks that turn TeX into MathML, which a browser shows without a script or a network."""

import html
import re
from importlib.metadata import files as installed_files
from typing import Any

from latex2mathml.converter import convert
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.files import File, Files

#: As pymdownx.arithmatex marks a formula: a span within a line, and a div on its own.
_FORMULA = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](?=</\2>)', re.DOTALL)
#: Where browsers space or size the converter's MathML otherwise than TeX would.
_MENDS = {
    # Norms, absolute values and slashes neither stretch nor stand apart.
    r"<mo>(&#x0(?:2016|007C|002F);)</mo>": r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>',
    r"<mi>(sin|cos|tan|exp|ln|log)</mi>": r'<mo lspace="0.15em" rspace="0.15em">\1</mo>',
    r"<mi>(&#x000B1;)</mi>": r"<mo>\1</mo>",
    # The accents of \bar and \hat.
    r'<mo stretchy="true">&#x000AF;</mo>': '<mo stretchy="true">&#x0203E;</mo>',
    r"<mo>&#x0005E;</mo>": '<mo stretchy="false">&#x002C6;</mo>',
}

log = get_plugin_logger("typesetting")


def on_files(files: Files, config: Any) -> None:
    """Adds a font for mathematics. Many systems have none, and then no bracket or root grows."""
    (font,) = (f for f in installed_files("ziamath") if f.name.startswith("STIXTwoMath"))
    files.append(File.generated(config, "math.ttf", abs_src_path=str(font.locate())))


def on_page_content(content: str, page: Any, **_: Any) -> str:
    def typeset(match: re.Match[str]) -> str:
        opening, tag, tex = match.groups()
        mathml = convert(html.unescape(tex), display="block" if tag == "div" else "inline")
        if unknown := re.findall(r"\\[a-zA-Z]+", mathml):
            log.warning(f"{page.file.src_uri} uses {unknown[0]}, which cannot be typeset.")
        for pattern, mended in _MENDS.items():
            mathml = re.sub(pattern, mended, mathml)
        return opening + mathml

    return _FORMULA.sub(typeset, content)
