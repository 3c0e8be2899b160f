"""The numerical core: one quadratic programme and one linear filter.

``problem`` states the programme. ``kernel`` (compiled, for CPUs), ``tensor`` (for XLA and GPUs) and
``cvx`` (for checking) each solve it, and ``gradient`` differentiates the solution of any of them.
``linear`` states the filter and ``inverse`` its limit, zero forcing. ``kernel.linear`` is their
compiled form.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..backends import Array, Namespace
from ..backends.bridge import Routine, register
from . import inverse, linear, tensor
from .availability import kernels_work
from .gradient import pull_back
from .problem import Problem, Solution, layout


def _kernel(xp: Namespace, problem: Problem) -> Solution:
    if not kernels_work():
        with np.errstate(all="ignore"):
            return tensor.solve(xp, problem)
    from . import kernel

    return kernel.solve(problem)


def _cvxpy(xp: Namespace, problem: Problem) -> Solution:
    from . import cvx

    return cvx.solve(problem)


def _routine(name: str, solver: Callable[[Namespace, Problem], Solution], on_host: bool) -> Routine:
    def forward(xp: Namespace, inputs: list[Array]) -> Solution:
        return solver(xp, Problem.unflatten(inputs))

    def backward(
        xp: Namespace, inputs: list[Array], outputs: list[Array], cotangents: list[Array]
    ) -> Sequence[Array]:
        return pull_back(xp, Problem.unflatten(inputs), Solution(*outputs), Solution(*cotangents))

    def shapes(xp: Namespace, inputs: list[Array]) -> Sequence[Array]:
        return layout(xp, Problem.unflatten(inputs))

    return register(Routine(name, forward, backward, shapes, on_host))


_ROUTINES = {
    "kernel": _routine("kernel", _kernel, on_host=True),
    "tensor": _routine("tensor", tensor.solve, on_host=False),
    "cvxpy": _routine("cvxpy", _cvxpy, on_host=True),
}
SOLVERS = ("auto", *_ROUTINES)


def solve(xp: Namespace, problem: Problem, solver: str) -> Solution:
    """Solves ``problem`` with one of ``SOLVERS``, differentiably in every framework."""
    if solver == "auto":
        solver = "kernel" if xp.host_available(problem.symbols) else "tensor"
    return Solution(*xp.call(_ROUTINES[solver], problem.flatten()))


def _filter(scaling: int, axes: int, cutoff: float = 0.0) -> Routine:
    """With a ``cutoff`` it is zero forcing."""

    def plain(xp: Namespace, inputs: list[Array]) -> linear.Filtered:
        request = linear.Request.unflatten(inputs)
        if cutoff:
            return inverse.zero_forced(xp, request, scaling, axes, cutoff)
        return linear.filtered(xp, request, scaling, axes)

    def forward(xp: Namespace, inputs: list[Array]) -> linear.Filtered:
        if not kernels_work():
            return plain(xp, inputs)
        from .kernel.linear import apply

        return apply(linear.Request.unflatten(inputs), scaling, axes, cutoff)

    def shapes(xp: Namespace, inputs: list[Array]) -> Sequence[Array]:
        return linear.layout(xp, linear.Request.unflatten(inputs))

    name = f"filter {scaling} {axes} {cutoff}"
    return register(Routine(name, forward, None, shapes, True, plain=plain))


_FILTERS = [{axes: _filter(scaling, axes) for axes in (1, 2)} for scaling in linear.SCALINGS]
_ZERO_FORCERS = {
    scaling: {axes: [_filter(scaling, axes, c) for c in inverse.CUTOFFS] for axes in (1, 2)}
    for scaling in (linear.SHARED, linear.PLAIN)
}


def apply_filter(
    xp: Namespace, request: linear.Request, scaling: int, axes: int, solver: str = "auto"
) -> linear.Filtered:
    """As ``linear.filtered``, by the kernel wherever that can run."""
    if solver == "tensor":
        return linear.filtered(xp, request, scaling, axes)
    return linear.Filtered(*xp.call(_FILTERS[scaling][axes], request.flatten()))


def zero_force(
    xp: Namespace,
    request: linear.Request,
    scaling: int,
    axes: int,
    dtype: Any,
    solver: str = "auto",
) -> linear.Filtered:
    """As ``inverse.zero_forced``, for a signal that will be sent in the complex ``dtype``."""
    routine = _ZERO_FORCERS[scaling][axes][0 if dtype == xp.complex64 else 1]
    arrays = request.flatten()
    return linear.Filtered(
        *(routine.plain(xp, arrays) if solver == "tensor" else xp.call(routine, arrays))
    )
