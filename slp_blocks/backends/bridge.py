"""A computation that a framework calls as one operation, with its own derivative."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple


class Routine(NamedTuple):
    """Each function takes the array namespace first, then lists of arrays."""

    name: str
    #: inputs -> outputs
    forward: Callable[..., Sequence[Any]]
    #: inputs, outputs, the outputs' cotangents -> the leading inputs' cotangents, or None
    backward: Any
    #: inputs -> each output's shape and dtype, for a tracer
    layout: Callable[..., Sequence[tuple[tuple[Any, ...], Any]]]
    #: Whether ``forward`` wants NumPy arrays, and not the framework's tensors.
    on_host: bool
    #: The plug-in that it runs. Otherwise it is the solver called ``name``.
    design: str | None = None
    #: ``forward`` again, from tensor operations. It gives the gradients, and stands in off the CPU.
    plain: Any = None

    def refusal(self, where: str) -> str:
        """For a routine ``on_host``, in a mode that cannot call Python."""
        if self.design is None:
            return f"solver = {self.name!r} cannot run {where}. Use solver='auto' or 'tensor'."
        return (
            f"design = {self.design!r} is a NumPy plug-in, which cannot run {where}. Run it "
            "eagerly or in a tf.function without jit_compile, or use a built-in design."
        )


#: A compiled graph can hold a name, but not a Python function.
ROUTINES: dict[str, Routine] = {}


def register(routine: Routine) -> Routine:
    ROUTINES[routine.name] = routine
    return routine
