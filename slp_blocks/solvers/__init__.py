"""One problem (see ``problem``), solved three ways, with one derivative."""

from collections.abc import Callable, Sequence

import numpy as np

from ..backends import Array, Namespace
from ..backends.bridge import Routine, register
from . import tensor
from .gradient import pull_back
from .problem import Problem, Solution, layout


def _kernel(xp: Namespace, problem: Problem) -> Solution:
    import numba  # It is slow to import.

    if numba.config.DISABLE_JIT:  # The kernel's vector instructions have no Python form.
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
    if solver == "auto":
        solver = "kernel" if xp.host_available(problem.symbols) else "tensor"
    return Solution(*xp.call(_ROUTINES[solver], problem.flatten()))
