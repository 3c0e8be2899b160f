"""Turns the reStructuredText within our NumPy-style docstrings into Markdown."""

import re
from itertools import takewhile
from textwrap import dedent, indent
from typing import Any

import griffe

_ROLE = re.compile(r":(?:func|class|meth|attr|mod|data):`~?([^`]+)`")
_INLINE_MATH = re.compile(r":math:`([^`]+)`")
_DISPLAYED_MATH = re.compile(r"^( *)\.\. math::(.*(?:\n*\n\1 +\S.*)*)", re.MULTILINE)
_CITATION = re.compile(r"^\.\. (\[\w+\])|(\[\w+\])_", re.MULTILINE)
_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_DEFINITION = re.compile(r"^(\S.*)\n {4}(?=\S)", re.MULTILINE)
#: Griffe would read "[K, M], complex" as a tuple, and put it in brackets.
_SHAPE = re.compile(r"^(\S.* : .*\]), (?!optional)", re.MULTILINE)
_DOCTEST = re.compile(r"(^>>> .*(?:\n.+)*)", re.MULTILINE)
#: Griffe lays these sections out. It leaves the others as text.
_PARSED = ("Parameters", "Other Parameters", "Returns", "Raises", "Warns", "Attributes", "Examples")


def _displayed(match: re.Match[str]) -> str:
    return indent(f"$$\n{dedent(match[2]).strip()}\n$$", match[1])


def _free_text(text: str) -> str:
    """With its doctests fenced, and each term above an indented text as a definition."""
    pieces = _DOCTEST.split(text)
    pieces[::2] = [_DEFINITION.sub(r"\n\1\n:   ", piece) for piece in pieces[::2]]
    pieces[1::2] = [f"```pycon\n{piece}\n```" for piece in pieces[1::2]]
    return "".join(pieces)


def as_markdown(text: str) -> str:
    text = _DISPLAYED_MATH.sub(_displayed, _INLINE_MATH.sub(r"$\1$", _ROLE.sub(r"`\1`", text)))
    summary, *sections = _HEADING.split(_CITATION.sub(lambda m: m[1] or m[2], text))
    parts = [_free_text(summary)]
    for name, body in zip(sections[::2], sections[1::2], strict=True):
        body = _SHAPE.sub(r"\1 ", body) if name in _PARSED else _free_text(body)
        parts.append(f"{name}\n{'-' * len(name)}\n{body}")
    return "".join(parts)


class Markdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = as_markdown(obj.docstring.value)

    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        """Takes the ``#:`` comment beside a field, or those above it."""
        lines = attr.lines_collection[attr.filepath]
        above = takewhile(lambda line: line.lstrip()[:2] == "#:", lines[: attr.lineno - 1][::-1])
        commented = [*reversed(list(above)), lines[attr.lineno - 1]]
        if text := "".join(line.partition("#:")[2] for line in commented):
            attr.docstring = griffe.Docstring(as_markdown(text.strip()), parent=attr)
