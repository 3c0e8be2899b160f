"""The package's warning, and the wording that its messages share."""

import difflib
from collections.abc import Iterable


class InfeasibleWarning(RuntimeWarning):
    """Some symbol vectors could not meet their design's constraints, so x is a best effort.

    A precoder's ``feasible`` marks them. The usual causes are more users than antennas, dependent
    rows of the channel, and too little power for the confidence. The constraints are equations
    (46) and (47) of Liu et al., arXiv:2409.07034.

    Examples
    --------
    One antenna cannot send opposite symbols to two users that have the same channel.

    >>> import warnings, slp_blocks as slp
    >>> with warnings.catch_warnings(action="ignore", category=slp.InfeasibleWarning):
    ...     slp.precoder("pw-slp", "bpsk")([[1, 1], [1, -1]], [[1], [1]], no=1.0).feasible.tolist()
    [True, False]
    """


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
