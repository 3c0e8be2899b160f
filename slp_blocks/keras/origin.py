"""Whose design a stored layer names. A plug-in may take the name of one that we added later."""

from typing import Any

from ..catalog import designs
from ..catalog.registry import find

#: A config has this key if its design is ours, although a plug-in could have that name.
_BUILT_IN = "_built_in"
_ALWAYS_OURS = {design.name for design in designs.RESERVED}


def mark(name: str) -> dict[str, bool]:
    """What the config of a layer that is made now must say about its design."""
    design = find(name)
    return {} if design.function is not None or design.name in _ALWAYS_OURS else {_BUILT_IN: True}


def unmarked(config: dict[str, Any]) -> dict[str, Any]:
    """A copy of ``config`` without the mark, if its design is still the one that was stored."""
    config = dict(config)
    was_ours = config.pop(_BUILT_IN, False)
    if "design" in config and was_ours != bool(mark(config["design"])):
        raise ValueError(
            f"design = {config['design']!r} was stored as "
            + (
                "the built-in design, but a plug-in now has that name. Rename the plug-in."
                if was_ours
                else "a plug-in, but now names a built-in design. Declare the plug-in first."
            )
        )
    return config
