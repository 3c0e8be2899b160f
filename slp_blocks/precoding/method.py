"""A design with its constellation and its arguments: what flat and OFDM precoders share."""

import warnings
from collections.abc import Callable
from typing import Any

from ..backends import Array, Namespace
from ..checks.arguments import real_dtype
from ..checks.errors import InfeasibleWarning, suggest
from ..signals import designs
from ..signals.constellations import Constellation, geometry
from ..signals.constellations import constellation as find_constellation
from ..signals.views import View
from .inputs import Inputs
from .largest_margin import largest_margin
from .least_power import least_power
from .mmse import constructive_mmse, linear_mmse
from .no_eff import no_eff
from .plug_in_criterion import PlugInCriterion
from .rzf import regularised_zero_forcing
from .settings import Arguments, Settings
from .task import Plan, Precoded, Task
from .zero_forcing import zero_forcing

_CRITERIA = {
    designs.LEAST_POWER: least_power,
    designs.LARGEST_MARGIN: largest_margin,
    designs.CI_MMSE: constructive_mmse,
    designs.MMSE: linear_mmse,
    designs.ZERO_FORCING: zero_forcing,
    designs.RZF: regularised_zero_forcing,
}


def _warn() -> None:
    warnings.warn(
        "Some symbol vectors are infeasible, and x is a best effort there; `feasible` marks them. "
        "Causes: more users than antennas, dependent channel rows, a user without a path, too "
        "little power for the confidence, too large a csi_error, or, in compiled code, invalid "
        "input.",
        InfeasibleWarning,
        stacklevel=7,
    )


def _rebuild(design: str, constellation: Constellation, arguments: dict[str, Any]) -> "Method":
    return Method(design, constellation, **arguments)


class Method:
    def __init__(self, design: str, constellation: str | Constellation, **arguments: Any) -> None:
        self.design = designs.find(design)
        self.constellation = find_constellation(constellation)
        self.arguments = {name: value for name, value in arguments.items() if value is not None}
        self._check_fit()
        ours = self.arguments
        self.criterion: Callable[[Task, View, Settings], Plan]
        if self.design.function is None:
            self.criterion = _CRITERIA[self.design.criterion]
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
        if design.criterion is designs.LARGEST_MARGIN and not shape.psk:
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
        task = Task(self.constellation, inputs, settings.power)
        plan = self.criterion(task, self.design.view(task.noise), settings)
        return finish(task, settings, plan)


def notify(xp: Namespace, settings: Settings, flag: Array, action: Callable[[], None]) -> None:
    # A graph that asked for tensor operations only gets no call back into Python.
    if xp.is_eager() or settings.solver != "tensor":
        xp.notify(flag, action)


def finish(task: Task, settings: Settings, plan: Plan) -> Precoded:
    """The ``plan`` with its ``no_eff``, in the shapes and the precision of the inputs."""
    xp, dtype = task.xp, real_dtype(task.xp, plan.x)
    feasible = plan.feasible & task.reachable & task.inputs.valid[:, None] & settings.valid
    notify(xp, settings, ~xp.all(feasible), _warn)
    x, variance = plan.x, xp.astype(no_eff(task, plan), dtype)[..., None]
    if task.inputs.single:
        x, variance, feasible = x[..., 0], variance[..., 0], feasible[..., 0]
    rx = xp.astype(plan.rx.pack(xp), dtype)
    return Precoded(*[task.inputs.unflatten(array) for array in (x, rx, variance, feasible)])
