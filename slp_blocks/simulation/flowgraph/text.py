"""From a flowgraph's bytes to nested tables, however an editor saved them."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from ...checks import limits
from ...checks.errors import suggest

SHIPPED = Path(__file__).parents[2] / "flowgraphs"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRING_OR_COMMENT = r'''"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*'''
#: What word processors, Python and MATLAB habits put outside strings. Each has one meaning.
_REPAIRS = {
    '[“”„][^“”"\n]*[“”]': lambda found: f'"{found[1:-1]}"',
    "[‘’][^‘’'\n]*[‘’]": lambda found: f"'{found[1:-1]}'",
    "[−–]": lambda found: "-",
    "[\xa0\u2002-\u200b\u202f\u3000\ufeff\x1a]": lambda found: " ",
    r"\b(?:True|False|TRUE|FALSE)\b": str.lower,
    r"(?<![\w.\"'])\.(?=\d)": lambda found: "0.",
    r"(?<=\d)\.(?=[\s,\]]|[eE][-+]?\d|$)": lambda found: ".0",
}


def locate(name: str) -> Path:
    """``name`` as a path, or else as the name of a shipped flowgraph."""
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}
    if os.path.isfile(path := os.path.expanduser(name)):
        return Path(path)
    if name not in shipped:
        raise ValueError(
            f"{name!r:.200} is no file and no shipped flowgraph. {suggest(name, shipped)}"
        )
    return shipped[name]


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:64]:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    # Bytes of an unknown code page do no harm in a comment. In a value, the schema refuses them.
    return re.sub("\r+\n?", "\n", data.decode(encoding, "replace"))


def parse(text: str) -> dict[str, Any]:
    repairs = [None, *_REPAIRS.values()]
    pattern = "|".join(f"({part})" for part in (_STRING_OR_COMMENT, *_REPAIRS))

    def repair(match: re.Match[str]) -> str:
        action: Any = repairs[(match.lastindex or 1) - 1]
        return match[0] if action is None else action(match[0])

    return tomllib.loads(re.sub(pattern, repair, text))


def read(path: Path) -> dict[str, Any]:
    remedy = "Is it a flowgraph? Channels belong in a file of their own."
    limits.check_bytes(str(path), path.stat().st_size, limits.FLOWGRAPH_BYTES, remedy)
    text = _decode(path.read_bytes())
    try:
        return parse(text)
    except RecursionError:
        raise ValueError(
            f"{path} nests its lists too deeply. A flowgraph needs two levels."
        ) from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        remedy = (
            "Write paths with / or in 'single quotes'."
            if "\\" in line
            else 'Write each key once, as key = value, with text in "quotes", a point in '
            "decimals, and lists as [1, 2]."
        )
        shown = f" in {line!r:.80}" if line else ""
        raise ValueError(f"{path} is not valid TOML: {error}{shown}. {remedy}") from None


def assignment(text: str) -> tuple[str, Any]:
    """``KEY=VALUE`` from the command line. A value that is not TOML is text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise ValueError(f"--set {text!r} must be KEY=VALUE, such as --set blocks=100.")
    key = key.strip().replace('"', "")
    try:
        return key, parse(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value.strip()
