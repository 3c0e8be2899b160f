"""The one list of designs. Both ends of the link read it: each is a criterion and a view."""

import inspect
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from ..checks.errors import choose, letters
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
    #: A plug-in's own function. Its keyword-only parameters are ``extra``.
    function: Callable[..., Any] | None = None

    @property
    def arguments(self) -> tuple[str, ...]:
        return self.criterion.arguments + self.extra

    @property
    def defaults(self) -> dict[str, Any]:
        """Those of a plug-in's arguments."""
        given = _keywords(self.function) if self.function else []
        return {p.name: p.default for p in given if p.default is not p.empty}

    @property
    def required(self) -> tuple[str, ...]:
        if self.function is None:
            return ("power",) if self.criterion.needs_power else ()
        return tuple(name for name in self.extra if name not in self.defaults)


_MARGINS = ("power", "margin", "confidence", "target_ser", "solver")
LEAST_POWER = Criterion("least power", _MARGINS, needs_power=False)
LARGEST_MARGIN = Criterion("largest margin", ("power", "confidence", "solver"))
CI_MMSE = Criterion("constructive MMSE", ("power", "solver"))
MMSE = Criterion("linear MMSE", ("power",))
ZERO_FORCING = Criterion("zero forcing", ("power",))
RZF = Criterion("regularised zero forcing", ("power",))
PLUG_IN = Criterion("plug-in", (), needs_power=False)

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
    Design("quiet-ci-mmse", CI_MMSE, views.quiet_axis, _QUIET, real_only=True),
    Design("quiet-blp", MMSE, views.quiet_axis, _QUIET, real_only=True),
    Design("rzf", RZF, views.naive, _CIRCULAR),
)
DESIGNS = {design.name: design for design in _BUILT_IN}
#: The plug-ins that have returned an ``rx`` which is more than a gain.
WHITENING: set[str] = set()

#: Blocks, layers and flowgraphs take these names for themselves.
_RESERVED = (
    "design", "constellation", "modulation", "label", "power_db", "power_like", "threshold_db",
    "csi_error", "csi_aware", "pilots", "precision", "device", "name", "dtype", "trainable",
    "users", "antennas", "block_length", "resource_grid", "stream_management",
)  # fmt: skip
_ENTRY_POINTS = "slp_blocks.designs"
_loaded: set[str] = set()


def _keywords(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return [p for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]


def check_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W_][\w .+-]*", name):
        raise ValueError(
            f"name = {name!r:.60} must be text of letters, digits and hyphens. Write "
            '@slp.design("my-design") above the function.'
        )
    for built_in in _BUILT_IN:
        if letters(built_in.name) == letters(name):
            raise ValueError(
                f"name = {name!r} belongs to a built-in design. Choose another, such as "
                f"'my-{built_in.name}'."
            )


def register(name: str, function: Callable[..., Any]) -> None:
    """Adds a plug-in, in place of one of that name."""
    check_name(name)
    try:
        signature = inspect.signature(function)
        keywords = [parameter.name for parameter in _keywords(function)]
        signature.bind(*range(5), **dict.fromkeys(keywords))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"design = {name!r} cannot be called ({error}). Write it as "
            "def f(s, h, no, jam, constellation, *, power), with its arguments after the *."
        ) from None
    if taken := [keyword for keyword in keywords if keyword in _RESERVED]:
        raise ValueError(
            f"design = {name!r} has the argument {taken[0]}, which blocks or flowgraphs take for "
            "themselves. Rename it."
        )
    for old in [old for old in DESIGNS if letters(old) == letters(name) and old != name]:
        del DESIGNS[old]
    summary = (inspect.getdoc(function) or "").partition("\n")[0]
    DESIGNS[name] = Design(
        name, PLUG_IN, views.naive, summary, extra=tuple(keywords), function=function
    )
    WHITENING.discard(name)


def _load_installed() -> None:
    """An entry point names a module that declares designs, or a function to take its name."""
    from importlib import metadata  # It is slow to import.

    declared = dict(DESIGNS)
    for point in metadata.entry_points(group=_ENTRY_POINTS):
        if (key := f"{point.name} = {point.value}") in _loaded:
            continue
        _loaded.add(key)
        try:
            found = point.load()
            if callable(found) and all(found is not d.function for d in DESIGNS.values()):
                register(point.name, found)
        except Exception as error:  # One broken package must not stop the other designs.
            message = f"The entry point {key} cannot be loaded: {error!r}. Mend or uninstall it."
            warnings.warn(message, stacklevel=2)
    DESIGNS.update(declared)  # What a script has declared comes before what is installed.


def find(name: object, argument: str = "design") -> Design:
    if not isinstance(name, str) or letters(name) not in map(letters, DESIGNS):
        _load_installed()
    return DESIGNS[choose(argument, name, DESIGNS)]


def refuse_whitening(name: str) -> None:
    """For a receiver that learns its gain alone, and so cannot know a plug-in's whitener."""
    if name in WHITENING:
        raise ValueError(
            f"design = {name!r} returns an rx that whitens or turns, but a learned receiver knows "
            "no whitener for a plug-in. Hand the users its rx, or return x alone."
        )


def designs() -> list[str]:
    """The names that :func:`precoder` takes: the built-in ones, then the plug-ins."""
    _load_installed()
    return list(DESIGNS)
