"""The package's warning, and the wording that its messages share."""

import difflib
from collections.abc import Iterable


class InfeasibleWarning(RuntimeWarning):
    """Some symbol vectors could not meet the design's constraints; see ``feasible``."""


def suggest(name: object, valid: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest valid one, and all of them."""
    names = list(valid)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return f"{hint}Choose from: {', '.join(names)}."


def printable(text: str) -> str:
    """A user's text on one line, without control characters."""
    return "".join(c if c.isprintable() else " " for c in text)


def letters(name: str) -> str:
    """What counts in a name."""
    return "".join(c for c in name.lower() if c not in "-_ \t\u2010\u2011\u2013")


def choose(argument: str, name: object, valid: Iterable[str]) -> str:
    """The valid name that ``name`` spells, whatever its case, hyphens and spaces."""
    names = list(valid)
    if isinstance(name, str):
        for candidate in names:
            if letters(candidate) == letters(name):
                return candidate
    raise ValueError(f"{argument} = {name!r} is unknown. {suggest(name, names)}")
