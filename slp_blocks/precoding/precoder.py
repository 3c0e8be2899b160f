"""The precoder that users call."""

import warnings
from typing import Any, NamedTuple

from ..backends import Array
from ..checks.arguments import real_dtype
from ..checks.errors import InfeasibleWarning, suggest
from ..signals import designs
from ..signals.constellations import Constellation, geometry
from ..signals.constellations import constellation as find_constellation
from ..signals.noise import MIN_NO_EFF
from .inputs import Inputs
from .largest_margin import largest_margin
from .least_power import least_power
from .mmse import constructive_mmse, linear_mmse
from .settings import settings
from .task import Plan, Task
from .zero_forcing import zero_forcing

_CRITERIA = {
    designs.LEAST_POWER: least_power,
    designs.LARGEST_MARGIN: largest_margin,
    designs.CI_MMSE: constructive_mmse,
    designs.MMSE: linear_mmse,
    designs.ZERO_FORCING: zero_forcing,
}


class Precoded(NamedTuple):
    """A precoder's answer. With ``s`` [..., K], all but ``rx`` lose their last axis."""

    x: Array  #: [..., M, T], the transmit signal
    rx: Array  #: [..., K, 2, 2], what each user applies to (Re y, Im y)
    no_eff: Array  #: [..., K, 1], the variance of the error after ``rx``
    feasible: Array  #: [..., T], false where the design's constraints could not be met


def _warn() -> None:
    warnings.warn(
        "Some symbol vectors are infeasible, and x is a best effort there; `feasible` marks them. "
        "Causes: more users than antennas, dependent channel rows, too little power for the "
        "confidence, or, in compiled code, invalid input.",
        InfeasibleWarning,
        stacklevel=6,
    )


class Method:
    """A design, its constellation and its arguments: what flat and OFDM precoders share."""

    def __init__(self, design: str, constellation: str | Constellation, **arguments: Any) -> None:
        self.design = designs.find(design)
        self.constellation = find_constellation(constellation)
        self.arguments = {name: value for name, value in arguments.items() if value is not None}
        self._check_fit()
        shape = geometry(self.constellation)
        self.settings = settings(self.arguments, self.design.confidence, shape)

    def _check_fit(self) -> None:
        design, shape = self.design, geometry(self.constellation)
        for name, value in self.arguments.items():
            if name not in design.arguments:
                raise ValueError(
                    f"{name} = {value!r:.60} is not an argument of {design.name}. "
                    + suggest(name, design.arguments)
                )
        unfit = f"constellation = {self.constellation.name!r} does not suit {design.name}"
        if design.criterion is designs.LARGEST_MARGIN and not shape.psk:
            raise ValueError(
                f"{unfit}, which is for PSK. For QAM and PAM use a least-power design with "
                "power, such as precoder('pw-slp', '16qam', power=100)."
            )
        if design.real_only and not shape.real:
            raise ValueError(f"{unfit}, which needs a real one. Use bpsk, 4pam or 8pam.")
        if design.criterion.needs_power and "power" not in self.arguments:
            raise ValueError(
                f"power is missing: {design.name} needs the linear total transmit power, such "
                "as power=100."
            )

    def precode(self, inputs: Inputs) -> Precoded:
        task = Task(self.constellation, inputs)
        return self.finish(task, self.plan(task))

    def plan(self, task: Task) -> Plan:
        criterion = _CRITERIA[self.design.criterion]
        return criterion(task, self.design.view(task.noise), self.settings)

    def finish(self, task: Task, plan: Plan) -> Precoded:
        xp = task.xp
        noise = task.noise.after(plan.rx, task.geometry.real)
        no_eff = xp.clip(noise + plan.interference, MIN_NO_EFF, None)
        feasible = plan.feasible & task.inputs.valid[:, None]
        # A graph that asked for tensor operations only gets no call back into Python.
        if xp.is_eager() or self.settings.solver != "tensor":
            xp.notify(~xp.all(feasible), _warn)
        dtype = real_dtype(xp, plan.x)
        x, no_eff = plan.x, xp.astype(no_eff, dtype)[..., None]
        if task.inputs.single:
            x, no_eff, feasible = x[..., 0], no_eff[..., 0], feasible[..., 0]
        rx = xp.astype(plan.rx.pack(xp), dtype)
        return Precoded(*[task.inputs.unflatten(array) for array in (x, rx, no_eff, feasible)])


class Precoder:
    """A design with its arguments. Get one from :func:`precoder`."""

    def __init__(self, design: str, constellation: str | Constellation, **arguments: Any) -> None:
        self._method = Method(design, constellation, **arguments)
        self.design, self.constellation = self._method.design.name, self._method.constellation

    def __repr__(self) -> str:
        given = "".join(f", {name}={value!r}" for name, value in self._method.arguments.items())
        return f"precoder({self.design!r}, {self.constellation.name!r}{given})"

    def __call__(self, s: Array, h: Array, no: Array, jam: Array = None) -> Precoded:
        """Precodes ``s`` [..., K, T] or [..., K] for the channel ``h`` [..., K, M].

        ``no`` is the complex AWGN variance, a scalar or [..., K]. ``jam`` [..., K, 2, 2] is the
        real covariance of the jamming at each user.
        """
        return self._method.precode(Inputs(s, h, no, jam))


def precoder(design: str, constellation: str | Constellation, **arguments: Any) -> Precoder:
    """The precoder called ``design`` (see :func:`designs`) for ``constellation``.

    Each design takes some of these arguments, and ``slp-blocks designs`` lists which:

    ``power``
        Linear transmit power, summed over the antennas.
    ``margin``
        Distance from the decision boundaries: a scalar, [K], or [K, 2] for PSK.
    ``confidence``
        Probability of the noise ellipse that must fit inside the region too: a scalar or [K].
    ``target_ser``
        A bound on each user's symbol error rate, in place of ``confidence``.
    ``n_div``
        Number of jammer directions for the paper's Algorithm 2.
    ``solver``
        ``"auto"``, ``"kernel"``, ``"tensor"`` or ``"cvxpy"``.

    >>> pre = precoder("nc-slp", "bpsk", margin=1.0, confidence=0)
    >>> pre([[1], [1]], h=[[1, 0], [2, 1]], no=1.0).x.real.round(6) + 0
    array([[1.],
           [0.]])
    """
    return Precoder(design, constellation, **arguments)
