"""The one list of built-in designs. Each is a criterion with a model of the noise."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from ..interference.noise import Noise
from ..solvers.search.alphabet import TRANSMITTERS
from . import noise_models
from .traits import Criterion, PowerRule


def keyword_parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return [p for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]


class Design(NamedTuple):
    name: str
    criterion: Criterion
    noise_model: Callable[[Noise], noise_models.NoiseModel]
    summary: str
    confidence: float = 0.8
    extra: tuple[str, ...] = ()
    real_only: bool = False
    #: A plug-in's own function. Its keyword-only parameters are ``extra``.
    function: Callable[..., Any] | None = None

    @property
    def arguments(self) -> tuple[str, ...]:
        return self.criterion.arguments + self.extra

    @property
    def level_follows_noise(self) -> bool:
        """Whether each user's amplitude is proportional to the noise's standard deviation.

        A vector that is scaled by itself gives all users one margin, and only their guards follow.
        """
        has_one_margin = self.criterion.power_rule is PowerRule.PER_VECTOR and not self.confidence
        return self.criterion.weighs_noise and not has_one_margin

    @property
    def defaults(self) -> dict[str, Any]:
        """Those of a plug-in's arguments."""
        given = keyword_parameters(self.function) if self.function else []
        return {p.name: p.default for p in given if p.default is not p.empty}

    @property
    def required(self) -> tuple[str, ...]:
        if self.function is None:
            return ("power",) if self.criterion.needs_power else ()
        return tuple(name for name in self.extra if name not in self.defaults)


_IDEAL = ("ideal",)

LEAST_POWER = Criterion(
    name="least power",
    module="least_power",
    arguments=("power", "margin", "confidence", "target_ser", "solver"),
    needs_power=False,
    psk_only=False,
    counts_errors=False,
    transmitters=_IDEAL,
    exact=True,
    linear=False,
    widely_linear=True,
    overshoots=True,
    interferes=False,
    weighs_noise=True,
    power_rule=PowerRule.PER_BLOCK,
)
LARGEST_MARGIN = Criterion(
    name="largest margin",
    module="largest_margin",
    arguments=("power", "confidence", "solver"),
    needs_power=True,
    psk_only=True,
    counts_errors=False,
    transmitters=_IDEAL,
    exact=True,
    linear=False,
    widely_linear=True,
    overshoots=True,
    interferes=False,
    weighs_noise=True,
    power_rule=PowerRule.PER_VECTOR,
)
CI_MMSE = Criterion(
    name="constructive MMSE",
    module="constructive_mmse",
    arguments=("power", "solver"),
    needs_power=True,
    psk_only=False,
    counts_errors=False,
    transmitters=_IDEAL,
    exact=True,
    linear=False,
    widely_linear=True,
    overshoots=True,
    interferes=True,
    weighs_noise=True,
    power_rule=PowerRule.PER_BLOCK,
)
MMSE = Criterion(
    name="linear MMSE",
    module="linear_mmse",
    arguments=("power", "transmitter"),
    needs_power=True,
    psk_only=False,
    counts_errors=False,
    transmitters=TRANSMITTERS,
    exact=True,
    linear=True,
    widely_linear=True,
    overshoots=False,
    interferes=True,
    weighs_noise=True,
    power_rule=PowerRule.PER_CHANNEL,
)
ZERO_FORCING = Criterion(
    name="zero forcing",
    module="zero_forcing",
    arguments=("power", "transmitter"),
    needs_power=True,
    psk_only=False,
    counts_errors=False,
    transmitters=TRANSMITTERS,
    exact=True,
    linear=True,
    widely_linear=False,
    overshoots=False,
    interferes=False,
    weighs_noise=False,
    power_rule=PowerRule.PER_CHANNEL,
)
RZF = Criterion(
    name="regularised zero forcing",
    module="regularised_zero_forcing",
    arguments=("power", "transmitter"),
    needs_power=True,
    psk_only=False,
    counts_errors=False,
    transmitters=TRANSMITTERS,
    exact=True,
    linear=True,
    widely_linear=False,
    overshoots=False,
    interferes=True,
    weighs_noise=False,
    power_rule=PowerRule.PER_USER,
)
MAXIMUM_RATIO = Criterion(
    name="maximum ratio",
    module="maximum_ratio",
    arguments=("power", "transmitter"),
    needs_power=True,
    psk_only=False,
    counts_errors=False,
    transmitters=TRANSMITTERS,
    exact=True,
    linear=True,
    widely_linear=False,
    overshoots=False,
    interferes=True,
    weighs_noise=False,
    power_rule=PowerRule.PER_USER,
)
FEWEST_ERRORS = Criterion(
    name="fewest errors",
    module="fewest_errors",
    arguments=("power", "transmitter"),
    needs_power=True,
    psk_only=False,
    counts_errors=True,
    transmitters=TRANSMITTERS,
    exact=False,
    linear=False,
    widely_linear=True,
    overshoots=True,
    interferes=False,
    weighs_noise=True,
    power_rule=PowerRule.PER_CHANNEL,
)
SQUID = Criterion(
    name="1-bit MMSE",
    module="squid",
    arguments=("power", "transmitter"),
    needs_power=True,
    psk_only=False,
    counts_errors=False,
    transmitters=("1-bit",),
    exact=False,
    linear=False,
    widely_linear=True,
    overshoots=False,
    interferes=True,
    weighs_noise=False,
    power_rule=PowerRule.PER_CHANNEL,
)
#: All plug-ins share these traits, which allow for whatever a function may do.
PLUG_IN = Criterion(
    name="plug-in",
    module="",
    arguments=(),
    needs_power=False,
    psk_only=False,
    counts_errors=False,
    transmitters=_IDEAL,
    exact=True,
    linear=False,
    widely_linear=True,
    overshoots=True,
    interferes=True,
    weighs_noise=False,
    power_rule=PowerRule.UNKNOWN,
)

_CIRCULAR, _WHITENS = "takes the jamming as circular", "users whiten the jamming"
_ELLIPSE, _WORST = "knows the ellipse; plain receivers", "worst case over the jammer's shape"
_QUIET = "real symbols on the least jammed axis"

#: No plug-in may take one of these names.
RESERVED = (
    Design("naive-slp", LEAST_POWER, noise_models.naive, _CIRCULAR),
    Design("pw-slp", LEAST_POWER, noise_models.prewhitened, _WHITENS),
    Design("nc-slp", LEAST_POWER, noise_models.non_circular, _ELLIPSE),
    Design("robust-slp", LEAST_POWER, noise_models.robust, _WORST, extra=("n_div",)),
    Design("quiet-axis", LEAST_POWER, noise_models.quiet_axis, _QUIET, real_only=True),
    Design("msm", LARGEST_MARGIN, noise_models.naive, _CIRCULAR, confidence=0.0),
    Design("pw-msm", LARGEST_MARGIN, noise_models.prewhitened, _WHITENS, confidence=0.0),
    Design("nc-msm", LARGEST_MARGIN, noise_models.non_circular, _ELLIPSE),
    Design("robust-msm", LARGEST_MARGIN, noise_models.robust, _WORST),
    Design("ci-mmse", CI_MMSE, noise_models.naive, _CIRCULAR),
    Design("pw-ci-mmse", CI_MMSE, noise_models.prewhitened, _WHITENS),
    Design("naive-blp", MMSE, noise_models.awgn_only, "ignores the jammer"),
    Design("pw-blp", MMSE, noise_models.prewhitened, _WHITENS),
    Design("robust-blp", MMSE, noise_models.naive, _WORST),
    Design("zf", ZERO_FORCING, noise_models.naive, "ignores noise and jammer"),
    Design("quiet-ci-mmse", CI_MMSE, noise_models.quiet_axis, _QUIET, real_only=True),
    Design("quiet-blp", MMSE, noise_models.quiet_axis, _QUIET, real_only=True),
    Design("rzf", RZF, noise_models.naive, _CIRCULAR),
)
#: These came after plug-ins did, so a plug-in may already have such a name, and then replaces it.
REPLACEABLE = (
    Design("mrt", MAXIMUM_RATIO, noise_models.naive, "ignores noise, jammer and other users"),
    Design("squid", SQUID, noise_models.naive, _CIRCULAR),
    Design("min-ser", FEWEST_ERRORS, noise_models.naive, _CIRCULAR),
    Design("pw-min-ser", FEWEST_ERRORS, noise_models.prewhitened, _WHITENS),
    Design("nc-min-ser", FEWEST_ERRORS, noise_models.non_circular, _ELLIPSE),
    Design("quiet-min-ser", FEWEST_ERRORS, noise_models.quiet_axis, _QUIET, real_only=True),
)
BUILT_IN = RESERVED + REPLACEABLE
