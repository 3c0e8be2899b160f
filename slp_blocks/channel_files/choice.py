"""Which of a file's arrays is the channel."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ..backends import Array
from ..checks.errors import printable, suggest
from .formats.entries import SPARSE, Box, Entries, Stored, Unusable, complex_from

#: A message lists at most so many entries.
_LISTED = 30


def _by_size(found: Entries) -> list[str]:
    """The names, with the largest arrays first."""
    sizes = {name: math.prod(getattr(entry, "shape", [0])) for name, entry in found.items()}
    return sorted(found, key=lambda name: -sizes[name])


def _holds(found: Entries, file_name: str) -> str:
    listing = []
    for name in _by_size(found)[:_LISTED]:
        entry = found[name]
        listing.append(f"{name} {entry.shape if isinstance(entry, Stored) else f'({entry.what})'}")
    if len(found) > _LISTED:
        listing.append(f"and {len(found) - _LISTED} more")
    return printable(f"{file_name} holds {', '.join(listing) or 'no array'}.")


def _rivals(other: Unusable, array: Stored) -> bool:
    """A list of SNRs or of positions must not stand in for a channel that we cannot read."""
    long_axes = sum(size > 1 for size in array.shape)
    return other.may_be_channel or (array.is_real and long_axes <= (2 if other == SPARSE else 1))


def _only_array(found: Entries, file_name: str) -> Stored:
    arrays = [entry for entry in found.values() if isinstance(entry, Stored)]
    others = [entry for entry in found.values() if isinstance(entry, Unusable)]
    if not arrays:
        likeliest = max(others, key=lambda entry: entry.may_be_channel, default=Unusable(""))
        raise ValueError(f"No channel was found: {_holds(found, file_name)} {likeliest.remedy}")
    arrays = [array for array in arrays if math.prod(array.shape) > 1] or arrays
    if len(arrays) > 1 or any(_rivals(other, arrays[0]) for other in others):
        raise ValueError(
            f"variable is needed: {_holds(found, file_name)} Name one array, or the real and the "
            'imaginary one as ["re", "im"].'
        )
    return arrays[0]


def _named(name: str, found: Entries, everything: Callable[[], Entries], file_name: str) -> Stored:
    entry = found.get(name)
    if isinstance(entry, Stored):
        return entry
    # The name itself, or the object that it tries to look into.
    for path in sorted(found, reverse=True):
        entry = found[path]
        if isinstance(entry, Unusable) and f"{name}.".startswith(f"{path}."):
            reason = f"{path} in {file_name} is {entry.what}. {entry.remedy}"
            raise ValueError(f"variable = {name!r} cannot be the channel: {printable(reason)}")
    found = everything()
    arrays = [path for path in _by_size(found) if isinstance(found[path], Stored)][:_LISTED]
    remedy = printable(suggest(name, arrays)) if arrays else "Save an array of numbers."
    raise ValueError(f"variable = {name!r} is not there: {_holds(found, file_name)} {remedy}")


def _paired(real: Stored, imaginary: Stored) -> Stored:
    def read(box: Box) -> Array:
        return complex_from(real.read(box), imaginary.read(box))

    unwritten = None
    if real.unwritten is not None and imaginary.unwritten is not None:
        unwritten = complex(real.unwritten, imaginary.unwritten)
    return real._replace(read=read, is_real=False, unwritten=unwritten)


def choose_array(
    contents: Callable[[Sequence[str]], Entries], variable: Any, file_name: str
) -> Stored:
    """``contents`` lists the file as far as the given names need, and all of it for none."""
    if variable is None:
        return _only_array(contents(()), file_name)
    given = [variable] if isinstance(variable, str) else variable
    if not isinstance(given, (list, tuple)) or len(given) not in (1, 2):
        raise ValueError(
            f"variable = {variable!r} must be a name, or two: real and imaginary part."
        )
    names = [str(name).strip("/").replace("/", ".") for name in given]
    found = contents(names)
    parts = [_named(name, found, lambda: contents(()), file_name) for name in names]
    if len(parts) == 1:
        return parts[0]
    if parts[0].shape != parts[1].shape or names[0] == names[1]:
        holds = _holds(contents(()), file_name)
        raise ValueError(f"variable = {variable!r} must be two arrays of one shape, but {holds}")
    if not all(part.is_real for part in parts):
        raise ValueError(
            f"variable = {variable!r} names two arrays, but one is complex. Name that alone."
        )
    return _paired(*parts)
