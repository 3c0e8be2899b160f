"""Finds a design by its name, among the built-in ones and the users' plug-ins."""

import inspect
import re
import warnings
from collections.abc import Callable
from typing import Any

from ..checks.errors import choose, letters
from . import noise_models
from .designs import BUILT_IN, PLUG_IN, REPLACEABLE, RESERVED, Design, keyword_parameters

DESIGNS = {design.name: design for design in BUILT_IN}
#: The plug-ins that have returned an ``rx`` which is more than a gain.
WHITENING: set[str] = set()

#: Blocks, layers and flowgraphs take these names for themselves.
_TAKEN = (
    "design", "constellation", "modulation", "label", "power_db", "power_like", "threshold_db",
    "csi_error", "csi_aware", "pilots", "precision", "device", "name", "dtype", "trainable",
    "users", "antennas", "block_length", "resource_grid", "stream_management",
)  # fmt: skip
_ENTRY_POINTS = "slp_blocks.designs"
_loaded: set[str] = set()


def check_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W_][\w .+-]*", name):
        raise ValueError(
            f"name = {name!r:.60} must be text of letters, digits and hyphens. Write "
            '@slp.design("my-design") above the function.'
        )
    for built_in in RESERVED:
        if letters(built_in.name) == letters(name):
            raise ValueError(
                f"name = {name!r} belongs to a built-in design. Choose another, such as "
                f"'my-{built_in.name}'."
            )


def register(name: str, function: Callable[..., Any]) -> None:
    """Adds a plug-in, in place of one of that name."""
    check_name(name)
    try:
        signature = inspect.signature(function)
        keywords = [parameter.name for parameter in keyword_parameters(function)]
        signature.bind(*range(5), **dict.fromkeys(keywords))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"design = {name!r} cannot be called ({error}). Write it as "
            "def f(s, h, no, jam, constellation, *, power), with its arguments after the *."
        ) from None
    if taken := [keyword for keyword in keywords if keyword in _TAKEN]:
        raise ValueError(
            f"design = {name!r} has the argument {taken[0]}, which blocks or flowgraphs take for "
            "themselves. Rename it."
        )
    for old in [old for old in DESIGNS if letters(old) == letters(name) and old != name]:
        del DESIGNS[old]
    summary = (inspect.getdoc(function) or "").partition("\n")[0]
    DESIGNS[name] = Design(
        name, PLUG_IN, noise_models.naive, summary, extra=tuple(keywords), function=function
    )
    WHITENING.discard(name)


def _load_installed() -> None:
    """An entry point names a module that declares designs, or a function to take its name."""
    from importlib import metadata  # It is slow to import.

    declared = {name: design for name, design in DESIGNS.items() if design.function is not None}
    _loaded.add("")  # So that it is not empty once we have looked.
    for point in metadata.entry_points(group=_ENTRY_POINTS):
        if (key := f"{point.name} = {point.value}") in _loaded:
            continue
        _loaded.add(key)
        try:
            found = point.load()
            if callable(found) and all(found is not d.function for d in DESIGNS.values()):
                register(point.name, found)
        except Exception as error:  # One broken package must not stop the other designs.
            message = f"The entry point {key} cannot be loaded: {error!r}. Mend or uninstall it."
            warnings.warn(message, stacklevel=2)
    DESIGNS.update(declared)  # What a script has declared comes before what is installed.


def find(name: object, argument: str = "design") -> Design:
    # An installed plug-in may replace a design that is not reserved, so look before using ours.
    settled = [d.name for d in DESIGNS.values() if _loaded or d not in REPLACEABLE]
    if not isinstance(name, str) or letters(name) not in map(letters, settled):
        _load_installed()
    return DESIGNS[choose(argument, name, DESIGNS)]


def refuse_whitening(name: str) -> None:
    """For a receiver that learns its gain alone, and so cannot know a plug-in's whitener."""
    if name in WHITENING:
        raise ValueError(
            f"design = {name!r} returns an rx that whitens or turns, but a learned receiver knows "
            "no whitener for a plug-in. Apply its rx with equalize, or return x alone."
        )


def designs() -> list[str]:
    """Lists the designs that :func:`precoder` and :func:`receiver` take by name.

    Returns
    -------
    list of str
        The built-in designs, and then the plug-ins, those of installed packages included.

    References
    ----------
    The designs that end in -slp, -msm and -blp follow Liu et al., arXiv:2409.07034.

    Examples
    --------
    >>> designs()[:3]
    ['naive-slp', 'pw-slp', 'nc-slp']
    """
    _load_installed()
    return list(DESIGNS)
