"""The one list of designs. Both ends of the link read it: each is a criterion and a view."""

from collections.abc import Callable
from typing import NamedTuple

from ..checks.errors import choose
from . import views
from .noise import Noise


class Criterion(NamedTuple):
    name: str
    arguments: tuple[str, ...]
    needs_power: bool = True


class Design(NamedTuple):
    name: str
    criterion: Criterion
    view: Callable[[Noise], views.View]
    summary: str
    confidence: float = 0.8
    extra: tuple[str, ...] = ()
    real_only: bool = False

    @property
    def arguments(self) -> tuple[str, ...]:
        return self.criterion.arguments + self.extra


_MARGINS = ("power", "margin", "confidence", "target_ser", "solver")
LEAST_POWER = Criterion("least power", _MARGINS, needs_power=False)
LARGEST_MARGIN = Criterion("largest margin", ("power", "confidence", "solver"))
CI_MMSE = Criterion("constructive MMSE", ("power", "solver"))
MMSE = Criterion("linear MMSE", ("power",))
ZERO_FORCING = Criterion("zero forcing", ("power",))

_CIRCULAR, _WHITENS = "takes the jamming as circular", "users whiten the jamming"
_ELLIPSE, _WORST = "knows the ellipse; plain receivers", "worst case over the jammer's shape"
_QUIET = "real symbols on the least jammed axis"

_BUILT_IN = (
    Design("naive-slp", LEAST_POWER, views.naive, _CIRCULAR),
    Design("pw-slp", LEAST_POWER, views.prewhitened, _WHITENS),
    Design("nc-slp", LEAST_POWER, views.non_circular, _ELLIPSE),
    Design("robust-slp", LEAST_POWER, views.robust, _WORST, extra=("n_div",)),
    Design("quiet-axis", LEAST_POWER, views.quiet_axis, _QUIET, real_only=True),
    Design("msm", LARGEST_MARGIN, views.naive, _CIRCULAR, confidence=0.0),
    Design("pw-msm", LARGEST_MARGIN, views.prewhitened, _WHITENS, confidence=0.0),
    Design("nc-msm", LARGEST_MARGIN, views.non_circular, _ELLIPSE),
    Design("robust-msm", LARGEST_MARGIN, views.robust, _WORST),
    Design("ci-mmse", CI_MMSE, views.naive, _CIRCULAR),
    Design("pw-ci-mmse", CI_MMSE, views.prewhitened, _WHITENS),
    Design("naive-blp", MMSE, views.awgn_only, "ignores the jammer"),
    Design("pw-blp", MMSE, views.prewhitened, _WHITENS),
    Design("robust-blp", MMSE, views.naive, _WORST),
    Design("zf", ZERO_FORCING, views.naive, "ignores noise and jammer"),
)
DESIGNS = {design.name: design for design in _BUILT_IN}


def find(name: object, argument: str = "design") -> Design:
    return DESIGNS[choose(argument, name, DESIGNS)]


def designs() -> list[str]:
    """The names that :func:`precoder` takes."""
    return list(DESIGNS)
