"""A computation that a framework calls as one operation, with its own derivative."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple


class Routine(NamedTuple):
    """Each function takes the array namespace first, then lists of arrays."""

    name: str
    #: inputs -> outputs
    forward: Callable[..., Sequence[Any]]
    #: inputs, outputs, the outputs' cotangents -> the leading inputs' cotangents
    backward: Callable[..., Sequence[Any]]
    #: inputs -> each output's shape and dtype, for a tracer
    layout: Callable[..., Sequence[tuple[tuple[Any, ...], Any]]]
    #: Whether ``forward`` wants NumPy arrays, and not the framework's tensors.
    on_host: bool

    def export_refusal(self) -> str:
        return (
            f"{self.name!r} runs in Python, so an exported model cannot hold it. Export a built-in "
            "design with solver='auto' or 'tensor'."
        )


#: A compiled graph can hold a name, but not a Python function.
ROUTINES: dict[str, Routine] = {}


def register(routine: Routine) -> Routine:
    ROUTINES[routine.name] = routine
    return routine
