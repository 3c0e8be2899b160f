"""Learning as one operation without a gradient, which spares a compiler minutes of work."""

import itertools
import weakref
from collections.abc import Callable, Sequence
from typing import Any

from ...backends import Array, Namespace
from ...backends.bridge import ROUTINES, Routine, register

_SERIAL = itertools.count()


def _no_gradient(xp: Namespace, inputs: list[Array], *_: list[Array]) -> list[Array]:
    return []


class GradientFree:
    """``function(xp, inputs)`` must give ``outputs`` float64 arrays shaped like its first input.

    With ``on_host`` it runs on NumPy wherever the arrays are on the CPU anyway.
    """

    def __init__(
        self, function: Callable[..., Sequence[Array]], outputs: int, on_host: bool = True
    ) -> None:
        def layout(xp: Namespace, inputs: list[Array]) -> list[tuple[Any, Any]]:
            return [(tuple(inputs[0].shape), xp.float64)] * outputs

        self._arguments = function, outputs, on_host
        self._on_device, self._on_host = [
            register(Routine(f"receiver #{next(_SERIAL)}", function, _no_gradient, layout, host))
            for host in (False, on_host)
        ]
        for routine in (self._on_device, self._on_host):
            weakref.finalize(self, ROUTINES.pop, routine.name)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or another process, registers names of its own."""
        return GradientFree, self._arguments

    def __call__(self, xp: Namespace, inputs: Sequence[Array]) -> list[Array]:
        routine = self._on_host if xp.host_available(inputs[0]) else self._on_device
        outputs = xp.call(routine, [xp.stop_gradient(values) for values in inputs])
        return [xp.stop_gradient(values) for values in outputs]
