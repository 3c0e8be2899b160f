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

    In place of their number, ``outputs`` may list the size of each one's last axis. It runs on
    NumPy where the arrays are on the CPU anyway, but in compiled code only with ``on_host``.
    """

    def __init__(
        self,
        function: Callable[..., Sequence[Array]],
        outputs: int | Sequence[int],
        on_host: bool = True,
    ) -> None:
        def layout(xp: Namespace, inputs: list[Array]) -> list[tuple[Any, Any]]:
            *rows, last = inputs[0].shape
            sizes = [last] * outputs if isinstance(outputs, int) else outputs
            return [((*rows, size), xp.float64) for size in sizes]

        self._arguments, self._host_in_graphs = (function, outputs, on_host), on_host
        self._on_device, self._on_host = [
            register(Routine(f"receiver #{next(_SERIAL)}", function, _no_gradient, layout, host))
            for host in (False, True)
        ]
        for routine in (self._on_device, self._on_host):
            weakref.finalize(self, ROUTINES.pop, routine.name)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or another process, registers names of its own."""
        return GradientFree, self._arguments

    def __call__(self, xp: Namespace, inputs: Sequence[Array]) -> list[Array]:
        wanted = self._host_in_graphs or xp.is_eager()
        routine = self._on_host if wanted and xp.host_available(inputs[0]) else self._on_device
        outputs = xp.call(routine, [xp.stop_gradient(values) for values in inputs])
        return [xp.stop_gradient(values) for values in outputs]
