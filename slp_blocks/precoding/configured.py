"""A design with its constellation and its arguments: what flat and OFDM precoders share."""

import importlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..backends import Array, Namespace, namespace
from ..backends import numpy as host
from ..backends.matrix2 import Matrix2
from ..backends.whole import Layout, WholeCall
from ..catalog import registry
from ..catalog.noise_models import NoiseModel
from ..checks.arguments import complex_array, real_dtype
from ..checks.errors import InfeasibleWarning, suggest
from ..checks.variables import is_tensor, tensor_of
from ..interference.noise import Noise
from . import ellipse
from .inputs import Inputs, batch_shape
from .no_eff import no_eff
from .plugins.criterion import PlugInCriterion
from .problem import Precoded, PrecodingMatrix, PrecodingProblem, PrecodingSolution
from .settings import Arguments, Settings
from .steps import converters, matrix
from .steps.algebra import factor_to, real_form, scale
from .symbols import UsersConstellations


def _warn() -> None:
    warnings.warn(
        "Some symbol vectors are infeasible, and x is a best effort there; `feasible` marks them. "
        "Causes: more users than antennas, dependent channel rows, a user without a path, too "
        "little power for the confidence, too large a csi_error, or, in compiled code, invalid "
        "input.",
        InfeasibleWarning,
        stacklevel=10,
    )


def _rebuild(design: str, constellation: Any, arguments: dict[str, Any]) -> "ConfiguredDesign":
    return ConfiguredDesign(design, constellation, **arguments)


class ConfiguredDesign:
    def __init__(self, design: str, constellation: Any, **arguments: Any) -> None:
        self.design = registry.find(design)
        self.symbols = UsersConstellations(self.design, constellation)
        #: One ``Constellation``, or for a mixed list one for each user.
        self.constellation = self.symbols.first
        self.arguments = {name: value for name, value in arguments.items() if value is not None}
        # Every design takes no_eff, but a plug-in keeps an argument of its own by that name.
        own, common = dict(self.arguments), {}
        if "no_eff" in own and "no_eff" not in self.design.extra:
            common["no_eff"] = own.pop("no_eff")
        self._check_fit(own)
        ours = own
        self.criterion: Callable[[PrecodingProblem, NoiseModel, Settings], PrecodingSolution]
        if self.design.function is None:
            module = f".criteria.{self.design.criterion.module}"
            self.criterion = importlib.import_module(module, __package__).precode
        else:
            # Of a plug-in's arguments we know only the meaning of power.
            power = ours.get("power", self.design.defaults.get("power"))
            ours = {} if power is None else {"power": power}
            self.criterion = PlugInCriterion(self.design, self.constellation, own | ours)
        self._checked = Arguments(ours | common, self.design, self.symbols.alphabets)
        self._tensors = {name: value for name, value in self.arguments.items() if is_tensor(value)}
        self._flat = WholeCall(self._precode, self._layout)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.design.name, self.symbols.given, self.arguments)

    def _check_fit(self, arguments: dict[str, Any]) -> None:
        design = self.design
        for name, value in arguments.items():
            if name not in design.arguments:
                raise ValueError(
                    f"{name} = {value!r:.60} is not an argument of {design.name}. "
                    + (suggest(name, design.arguments) if design.arguments else "It takes none.")
                )
        for name in design.required:
            if name not in arguments:
                what = "the linear total transmit power, such as power=100"
                what = what if name == "power" else f"it. Give {name}=..."
                raise ValueError(f"{name} is missing: {design.name} needs {what}.")

    @property
    def transmitter(self) -> str:
        return self._checked.transmitter

    @property
    def no_eff_axes(self) -> tuple[int, ...]:
        """Those that a covariance has beyond a variance's."""
        return (2, 2) if self._checked.covariance else ()

    @property
    def is_complex_matrix(self) -> bool:
        """Whether x = P s for a complex P. A whitener or a real constellation treats Re s apart."""
        traits, one = self.design.criterion, np.ones((1, 1))
        whitens = self.design.noise_model(Noise(host, one, Matrix2.diagonal(one))).whitener
        on_one_axis = traits.widely_linear and self.symbols.alphabets.any_real
        return traits.linear and whitens is None and not on_one_axis

    def settings(
        self, xp: Namespace, like: Array, current: Mapping[str, Any] | None = None
    ) -> Settings:
        """``current`` holds variables that a framework has put in place of those first given."""
        return self._checked.now(xp, like, current or {})

    def solve(
        self,
        problem: PrecodingProblem,
        model: NoiseModel,
        settings: Settings,
        with_matrix: bool = False,
    ) -> PrecodingSolution:
        """The criterion's solution, with its matrix if asked for, or if the ellipse needs it."""
        is_linear = self.design.criterion.linear
        if is_linear and settings.transmitter != "ideal":
            return self._through_converters(problem, model, settings)
        if is_linear and not problem.geometry.standard:
            return self._for_any_points(problem, model, settings)
        solution = self.criterion(problem, model, settings)
        if is_linear and (with_matrix or (settings.covariance and not problem.geometry.real)):
            columns = self._on_unit_symbols(problem, model, settings).x
            solution = solution._replace(
                matrix=PrecodingMatrix(columns, problem.present[:, 0] >= 0)
            )
        return solution

    def _on_unit_symbols(
        self, problem: PrecodingProblem, model: NoiseModel, settings: Settings
    ) -> PrecodingSolution:
        units = problem.with_symbols(matrix.unit_symbols(problem), lambda values: values)
        return self.criterion(units, model, settings)

    def _for_any_points(
        self, problem: PrecodingProblem, model: NoiseModel, settings: Settings
    ) -> PrecodingSolution:
        """A linear criterion's matrix, with the power and the gains that these points give it."""
        xp, units = problem.xp, self._on_unit_symbols(problem, model, settings)
        factor = factor_to(xp, settings.power, matrix.expected_power(problem, units.x))
        columns = scale(xp, units.x, factor)
        gain, interference = matrix.gain_and_interference(problem, columns, units.rx)

        s, known = problem.sendable_symbols()
        x = xp.astype(columns @ xp.astype(real_form(xp, s), xp.complex128), s.dtype)
        feasible = known & xp.all(units.feasible, axis=1, keepdims=True)
        found = PrecodingMatrix(columns, problem.present[:, 0] >= 0)
        return PrecodingSolution(
            x, units.rx.scaled(1 / gain), feasible, interference, matrix=found, scale=factor
        )

    def _through_converters(
        self, problem: PrecodingProblem, model: NoiseModel, settings: Settings
    ) -> PrecodingSolution:
        """A linear criterion's signal, projected on what the transmitter can send."""
        xp, ideal = problem.xp, self._for_any_points(problem, model, settings)
        assert ideal.matrix is not None
        random = converters.random_symbols(problem, converters.RANDOM_VECTORS)
        sent = ideal.matrix.columns @ xp.astype(real_form(xp, random), xp.complex128)
        x, sent = [
            converters.projected(problem, v, settings.transmitter, settings.power)
            for v in (ideal.x, sent)
        ]
        return converters.solution(problem, x, ideal.feasible, ideal.rx, random, sent)

    def run(
        self, whole: WholeCall, arrays: Sequence[Array], current: Mapping[str, Any] | None
    ) -> Sequence[Array]:
        """``whole`` on the ``arrays``, followed by the settings that are tensors."""
        tensors = {**self._tensors, **(current or {})}
        values = [*arrays, *[tensor_of(tensors[name]) for name in self._tensors]]
        xp = namespace(*arrays)
        # Trained points are tensors that are not among the values.
        return (
            whole.function(*values)
            if self.symbols.has_changed(xp)
            else xp.call_whole(whole, values)
        )

    def named(self, tensors: Sequence[Array]) -> dict[str, Array]:
        """``current``, from the settings that ``run`` has passed on."""
        return dict(zip(self._tensors, tensors, strict=True))

    def precode(
        self,
        s: Array,
        h: Array,
        no: Array,
        jam: Array = None,
        csi_error: Array = None,
        current: Mapping[str, Any] | None = None,
    ) -> Precoded:
        return Precoded(*self.run(self._flat, (s, h, no, jam, csi_error), current))

    def _precode(self, *values: Array) -> Precoded:
        inputs = Inputs(*values[:5])
        settings = self.settings(inputs.xp, inputs.s, self.named(values[5:]))
        self.symbols.check_users(inputs.h.shape[1])
        problem = PrecodingProblem(self.symbols.now(inputs.xp), inputs, settings.power)
        solution = self.solve(problem, self.design.noise_model(problem.noise), settings)
        return finish(problem, settings, solution)

    def _layout(self, s: Array, h: Array, *values: Array) -> Layout:
        xp = namespace(s)
        s, batch = complex_array(xp, "s", s), batch_shape(xp, s, h, *values[:3])
        (users, antennas), time, real = h.shape[-2:], s.shape[len(h.shape) - 1 :], real_dtype(xp, s)
        return [
            ((*batch, antennas, *time), s.dtype),
            ((*batch, users, 2, 2), real),
            ((*batch, users, *[1] * len(time), *self.no_eff_axes), real),
            ((*batch, *time), xp.bool),
        ]


def notify(xp: Namespace, settings: Settings, flag: Array, action: Callable[[], None]) -> None:
    # A graph that asked for tensor operations only gets no call back into Python.
    if xp.is_eager() or settings.solver != "tensor":
        xp.notify(flag, action)


def finish(problem: PrecodingProblem, settings: Settings, solution: PrecodingSolution) -> Precoded:
    """The ``solution`` with its ``no_eff``, in the shapes and the precision of the inputs."""
    xp, dtype = problem.xp, real_dtype(problem.xp, solution.x)
    feasible = solution.feasible & problem.reachable
    if not xp.is_eager():
        feasible = feasible & problem.inputs.valid[:, None] & settings.valid
    notify(xp, settings, ~xp.all(feasible), _warn)
    x, rx, variance = solution.x, solution.rx, no_eff(problem, solution)
    if settings.covariance:
        rx, covariance = _with_ellipse(problem, solution, variance)
        variance = covariance.pack(xp)
    variance = xp.astype(variance, dtype)
    if problem.inputs.single:
        x, feasible = x[..., 0], feasible[..., 0]
    else:
        variance = variance[:, :, None]
    arrays = x, xp.astype(rx.pack(xp), dtype), variance, feasible
    return Precoded(*[problem.inputs.unflatten(array) for array in arrays])


def _with_ellipse(
    problem: PrecodingProblem, solution: PrecodingSolution, variance: Array
) -> tuple[Matrix2, Matrix2]:
    """``rx`` and the error's covariance. That is a circle unless x is a matrix times complex s.

    A Gaussian ellipse has no place for overshoot, and would be far too sure of its narrow axis.
    """
    xp, circle = problem.xp, Matrix2.diagonal(variance / 2)
    response, applies = solution.response, problem.present * problem.axes > 1
    if solution.matrix is not None and not problem.geometry.real:
        response = matrix.response(problem, solution.matrix.columns)
        applies = applies & solution.matrix.exists[:, None]
    if response is None or problem.geometry.real:
        return solution.rx, circle
    rx, covariance = ellipse.equalised(problem, response, solution.rx)
    return rx.where(xp, applies, solution.rx), covariance.where(xp, applies, circle)
