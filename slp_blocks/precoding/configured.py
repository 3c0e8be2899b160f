"""A design with its constellation and its arguments: what flat and OFDM precoders share."""

import importlib
import warnings
from collections.abc import Callable
from typing import Any

from ..backends import Array, Namespace
from ..catalog import registry
from ..catalog.noise_models import NoiseModel
from ..checks.arguments import real_dtype
from ..checks.errors import InfeasibleWarning, suggest
from ..modulation.constellations import Constellation, geometry
from ..modulation.constellations import constellation as find_constellation
from .inputs import Inputs
from .no_eff import no_eff
from .plugins.criterion import PlugInCriterion
from .problem import Precoded, PrecodingProblem, PrecodingSolution
from .settings import Arguments, Settings


def _warn() -> None:
    warnings.warn(
        "Some symbol vectors are infeasible, and x is a best effort there; `feasible` marks them. "
        "Causes: more users than antennas, dependent channel rows, a user without a path, too "
        "little power for the confidence, too large a csi_error, or, in compiled code, invalid "
        "input.",
        InfeasibleWarning,
        stacklevel=7,
    )


def _rebuild(
    design: str, constellation: Constellation, arguments: dict[str, Any]
) -> "ConfiguredDesign":
    return ConfiguredDesign(design, constellation, **arguments)


class ConfiguredDesign:
    def __init__(self, design: str, constellation: str | Constellation, **arguments: Any) -> None:
        self.design = registry.find(design)
        self.constellation = find_constellation(constellation)
        self.arguments = {name: value for name, value in arguments.items() if value is not None}
        self._check_fit()
        ours = self.arguments
        self.criterion: Callable[[PrecodingProblem, NoiseModel, Settings], PrecodingSolution]
        if self.design.function is None:
            module = f".criteria.{self.design.criterion.module}"
            self.criterion = importlib.import_module(module, __package__).precode
        else:
            # Of a plug-in's arguments we know only the meaning of power.
            power = ours.get("power", self.design.defaults.get("power"))
            ours = {} if power is None else {"power": power}
            self.criterion = PlugInCriterion(self.design, self.constellation, self.arguments | ours)
        self._checked = Arguments(ours, self.design.confidence, geometry(self.constellation))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.design.name, self.constellation, self.arguments)

    def _check_fit(self) -> None:
        design, shape = self.design, geometry(self.constellation)
        for name, value in self.arguments.items():
            if name not in design.arguments:
                raise ValueError(
                    f"{name} = {value!r:.60} is not an argument of {design.name}. "
                    + (suggest(name, design.arguments) if design.arguments else "It takes none.")
                )
        unfit = f"constellation = {self.constellation.name!r} does not suit {design.name}"
        if design.criterion.psk_only and not shape.psk:
            raise ValueError(
                f"{unfit}, which is for PSK. For QAM and PAM use a least-power design with "
                "power, such as precoder('pw-slp', '16qam', power=100)."
            )
        if design.real_only and not shape.real:
            raise ValueError(f"{unfit}, which needs a real one. Use bpsk, 4pam, 8pam or 16pam.")
        for name in design.required:
            if name not in self.arguments:
                what = "the linear total transmit power, such as power=100"
                what = what if name == "power" else f"it. Give {name}=..."
                raise ValueError(f"{name} is missing: {design.name} needs {what}.")

    def settings(self, xp: Namespace, like: Array) -> Settings:
        return self._checked.now(xp, like)

    def precode(self, inputs: Inputs) -> Precoded:
        settings = self.settings(inputs.xp, inputs.s)
        problem = PrecodingProblem(self.constellation, inputs, settings.power)
        solution = self.criterion(problem, self.design.noise_model(problem.noise), settings)
        return finish(problem, settings, solution)


def notify(xp: Namespace, settings: Settings, flag: Array, action: Callable[[], None]) -> None:
    # A graph that asked for tensor operations only gets no call back into Python.
    if xp.is_eager() or settings.solver != "tensor":
        xp.notify(flag, action)


def finish(problem: PrecodingProblem, settings: Settings, solution: PrecodingSolution) -> Precoded:
    """The ``solution`` with its ``no_eff``, in the shapes and the precision of the inputs."""
    xp, dtype = problem.xp, real_dtype(problem.xp, solution.x)
    feasible = (
        solution.feasible & problem.reachable & problem.inputs.valid[:, None] & settings.valid
    )
    notify(xp, settings, ~xp.all(feasible), _warn)
    x, variance = solution.x, xp.astype(no_eff(problem, solution), dtype)[..., None]
    if problem.inputs.single:
        x, variance, feasible = x[..., 0], variance[..., 0], feasible[..., 0]
    rx = xp.astype(solution.rx.pack(xp), dtype)
    return Precoded(*[problem.inputs.unflatten(array) for array in (x, rx, variance, feasible)])
