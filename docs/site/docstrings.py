"""Turns the few reStructuredText forms of our docstrings into Markdown."""

import re
from itertools import takewhile
from typing import Any

import griffe

_ROLE = re.compile(r":(?:func|class|meth|attr|mod):`~?([^`]+)`")
_DEFINITION = re.compile(r"^(\S.*)\n {4}(?=\S)", re.MULTILINE)
_DOCTEST = re.compile(r"(^>>> .*(?:\n.+)*)", re.MULTILINE)


def as_markdown(text: str) -> str:
    pieces = _DOCTEST.split(text)
    for index, piece in enumerate(pieces):
        if index % 2:
            pieces[index] = f"```pycon\n{piece}\n```"
        else:
            pieces[index] = _DEFINITION.sub(r"\n\1\n:   ", _ROLE.sub(r"`\1`", piece))
    return "".join(pieces)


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
