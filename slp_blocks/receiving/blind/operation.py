"""Learning as one operation without a gradient, which spares a compiler minutes of work."""

import itertools
import math
import weakref
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from ...backends import Array, Namespace
from ...backends import numpy as host
from ...backends.bridge import ROUTINES, Routine, register
from ...backends.matrix2 import Matrix2
from .report import Observation, mapped

#: The pairs of a sample and a component that are worked on at once. Fewer would stay in the cache,
#: but much of the work is per user or per subcarrier, where a call costs more than its numbers.
PAIRS = 2**21
#: How many arrays each entry of an ``Observation`` has.
_WIDTHS = 2, 1, 4, 4, 4, 4, 2
_SERIAL = itertools.count()


def in_pieces(xp: Namespace, width: int, function: Callable, *given: Any) -> list[Array]:
    """``function(xp, *given)`` for a few users at a time, or for all if a compiler runs it.

    The arguments are nested tuples of arrays [..., U, S, N], and the first is an ``Observation``.
    The function holds about ``width`` numbers for each sample.
    """
    if not (xp is host or xp.is_eager()):
        return list(function(xp, *given))
    users, symbols, carriers = given[0].y[0].shape
    count = min(users, math.ceil(users * symbols * carriers * max(width, 32) / PAIRS))
    if count <= 1:
        return list(function(xp, *given))
    pieces = [list(given)] * count

    def work(start: int, stop: int) -> None:
        for n in range(start, stop):
            cut = itemgetter(np.s_[..., users * n // count : users * (n + 1) // count, :, :])
            pieces[n] = host.run_as(True, function, xp, *mapped(cut, given))

    if xp is host:
        from ...solvers.kernel.threads import spread  # It imports Numba, for its thread count.

        spread(work, count, PAIRS)
    else:
        work(0, count)
    return [xp.concat(parts, axis=0) for parts in zip(*pieces, strict=True)]


def only_for(
    xp: Namespace, needed: Array, function: Callable, otherwise: list[Array], *given: Any
) -> list[Array]:
    """``function(xp, *given)`` for the users [U, 1, 1] where ``needed``, else ``otherwise``."""
    if xp is not host:
        return [
            xp.where(needed, *both) for both in zip(function(xp, *given), otherwise, strict=True)
        ]
    users = np.flatnonzero(needed)
    if len(users):
        found = function(xp, *mapped(itemgetter(users), given))
        otherwise = [np.array(values) for values in otherwise]
        for values, own in zip(otherwise, found, strict=True):
            values[users] = own
    return otherwise


def _no_gradient(xp: Namespace, inputs: list[Array], *_: list[Array]) -> list[Array]:
    return []


def _restored(arrays: Sequence[Array]) -> Observation:
    """From an operation's inputs, among which a scalar stands for None."""
    entries: list[Any] = []
    for width in _WIDTHS:
        part, arrays = arrays[:width], arrays[width:]
        entry = part[0] if width == 1 else tuple(part) if width == 2 else Matrix2(*part)
        entries.append(entry if len(part[0].shape) else None)
    return Observation(*entries)


class GradientFree:
    """``function(xp, seen)`` gives arrays that broadcast to the samples' [U, S, N].

    An entry of ``sizes`` that is not None takes the place of N. The function runs on NumPy where
    the arrays are on the CPU anyway, but in compiled code only with ``on_host``.
    """

    def __init__(
        self,
        function: Callable[..., list[Array]],
        sizes: Sequence[int | None],
        width: int,
        on_host: bool,
    ) -> None:
        def shapes(xp: Namespace, shape: Sequence[Any]) -> list[tuple]:
            return [(*shape[:2], size or shape[2]) for size in sizes]

        def piece(xp: Namespace, seen: Observation) -> list[Array]:
            results = zip(function(xp, seen), shapes(xp, xp.shape(seen.y[0])), strict=True)
            # A user without data has no estimate, and 1/2 is a harmless value for any parameter.
            has_data = xp.any(seen.used > 0, axis=(1, 2), keepdims=True)
            return [
                xp.where(has_data, xp.broadcast_to(xp.astype(values, xp.float32), shape), 0.5)
                for values, shape in results
            ]

        def forward(xp: Namespace, inputs: list[Array]) -> list[Array]:
            with np.errstate(all="ignore"):  # Users without data overflow, and are set aside.
                return in_pieces(xp, width, piece, _restored(inputs))

        def layout(xp: Namespace, inputs: list[Array]) -> list[tuple[Any, Any]]:
            return [(shape, xp.float32) for shape in shapes(xp, inputs[0].shape)]

        self._arguments, self._host_in_graphs = (function, sizes, width, on_host), on_host
        self._on_device, self._on_host = [
            register(Routine(f"receiver #{next(_SERIAL)}", forward, _no_gradient, layout, there))
            for there in (False, True)
        ]
        for routine in (self._on_device, self._on_host):
            weakref.finalize(self, ROUTINES.pop, routine.name)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or another process, registers names of its own."""
        return GradientFree, self._arguments

    def __call__(self, xp: Namespace, seen: Observation) -> list[Array]:
        inputs: list[Array] = []
        nothing = xp.sum(seen.used[:0])
        for entry, width in zip(seen, _WIDTHS, strict=True):
            inputs += [nothing] * width if entry is None else [entry] if width == 1 else entry
        wanted = self._host_in_graphs or xp.is_eager()
        routine = self._on_host if wanted and xp.host_available(inputs[0]) else self._on_device
        outputs = xp.call(routine, [xp.stop_gradient(values) for values in inputs])
        return [xp.stop_gradient(values) for values in outputs]
