"""A plug-in as a criterion: from any framework's tensors to the user's NumPy function and back."""

import itertools
import weakref
from collections.abc import Sequence
from functools import partial
from typing import Any

from ...backends import Array, Namespace
from ...backends.bridge import ROUTINES, Routine, register
from ...backends.matrix2 import Matrix2
from ...catalog.designs import Design
from ...catalog.noise_models import NoiseModel
from ...checks.variables import is_variable, refuse_variable, tensor_of
from ...modulation.constellations import Constellation
from ..problem import PrecodingMatrix, PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps.algebra import energy
from . import call as plug_in_call

_SERIAL = itertools.count()


def _forward(call: plug_in_call.Call, names: list[str], xp: Namespace, inputs: list[Array]) -> Any:
    s, h, no, jam, on_grid, needs_matrix, *values = inputs
    values = [value.item() if value.ndim == 0 else value for value in values]
    followed = dict(zip(names, values, strict=True))
    call = call._replace(arguments=call.arguments | followed)
    return plug_in_call.run(call, s, h, no, jam, bool(on_grid), bool(needs_matrix))


def _backward(name: str, *_: Any) -> Any:
    raise ValueError(
        f"design = {name!r} is a NumPy plug-in, which has no gradient. Use a built-in design, or "
        "stop the gradient at the precoder's inputs."
    )


def _layout(xp: Namespace, inputs: Sequence[Array]) -> list[tuple[tuple[Any, ...], Any]]:
    (blocks, users, length), antennas = inputs[0].shape, inputs[1].shape[2]
    return [
        ((blocks, antennas, length), inputs[0].dtype),
        ((blocks, users, 2, 2), xp.float64),
        ((blocks, users), xp.float64),
        ((blocks, length), xp.bool),
        ((blocks, antennas, 2 * users), xp.complex128),
        ((blocks,), xp.bool),
    ]


class PlugInCriterion:
    """``power``, and the other ``arguments`` that are variables, are read at each call."""

    def __init__(self, design: Design, points: Constellation, arguments: dict[str, Any]) -> None:
        self._variables = {}
        for name, value in arguments.items():
            if not is_variable(value):
                refuse_variable(name, value, "Give one variable that holds all entries.")
            elif name != "power":
                self._variables[name] = value
        followed = [*self._variables, *["power"] * ("power" in arguments)]
        forward = partial(_forward, plug_in_call.Call(design, points, arguments), followed)
        # A compiled graph knows a routine by its name, and two blocks may differ in arguments.
        name = f"{design.name} #{next(_SERIAL)}"
        backward = partial(_backward, design.name)
        routine = Routine(name, forward, backward, _layout, on_host=True, design=design.name)
        self._routine = register(routine)
        weakref.finalize(self, ROUTINES.pop, name)

    def __call__(
        self, problem: PrecodingProblem, model: NoiseModel, settings: Settings
    ) -> PrecodingSolution:
        xp, inputs = problem.xp, problem.inputs
        s, known = problem.sendable_symbols()
        followed = [
            xp.asarray(tensor_of(settings.current.get(name, value)), s)
            for name, value in self._variables.items()
        ]
        followed += [] if settings.power is None else [settings.power]

        on_grid = problem.group > 1
        flags = [xp.asarray(float(flag), s) for flag in (on_grid, on_grid or settings.covariance)]

        def run(power: Array) -> plug_in_call.Answer:
            no = inputs.no if inputs.csi_error is None else inputs.no + inputs.csi_error * power
            arrays = [s, problem.h, no, inputs.jam.pack(xp), *flags, *followed]
            return plug_in_call.Answer(*xp.call(self._routine, arrays))

        answer = run(0.0 if settings.power is None else settings.power)
        if problem.csi_error is not None:  # Only a first answer shows how much power is sent.
            answer = run(problem.block_mean(energy(xp, answer.x, axis=1)))
        rx, matrix = Matrix2.unpack(answer.rx), PrecodingMatrix(answer.columns, answer.is_linear)
        return PrecodingSolution(
            answer.x, rx, answer.feasible & known, answer.distortion, matrix=matrix
        )
