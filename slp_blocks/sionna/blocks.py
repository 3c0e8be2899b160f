"""The precoder and the equaliser as Sionna blocks."""

from typing import Any

from ..backends import Array
from ..checks.arguments import complex_array
from ..checks.variables import is_variable
from ..modulation import constellations
from ..precoding.configured import ConfiguredDesign
from ..precoding.inputs import Inputs
from ..precoding.problem import Precoded
from ..receiving.equalizer import equalize
from .framework import as_written, phy, xp


def constellation(name: str, precision: str | None = None, **kwargs: Any) -> Any:
    """Our constellation ``name`` as a Sionna ``Constellation``, for its mapper and demapper."""
    ours = constellations.constellation(name)
    return phy.mapping.Constellation(
        "custom", ours.bits_per_symbol, points=ours.points, precision=precision, **kwargs
    )


class Block(phy.Block):
    def _complex(self, name: str, value: Array, like: Array = None) -> Array:
        """Sionna converts only some kinds of argument, and leaves real ones real."""
        return xp.astype(complex_array(xp, name, value, like), self.cdtype)


class DesignBlock(Block):
    def __init__(self, design: str, constellation: str, **arguments: Any) -> None:
        ours = ("precision", "device")
        super().__init__(**{key: arguments.pop(key) for key in ours if key in arguments})
        self._configured = ConfiguredDesign(design, constellation, **arguments)
        # As an attribute, a torch Parameter shows up in ``parameters()`` and in saved states.
        for name, value in arguments.items():
            if is_variable(value):
                setattr(self, "_margin" if name == "margin" else f"_argument_{name}", value)


class Precoder(DesignBlock):
    """A design as a block. The arguments are those of :func:`slp_blocks.precoder`, and Sionna's.

    Called as ``(s, h, no, jam=None, csi_error=None)``, it returns ``x``, ``rx``, ``no_eff`` and
    ``feasible``. Gradients reach all inputs but ``s``, and a ``power``, ``margin`` or
    ``confidence`` that is a tensor or a variable.
    """

    def __init__(
        self, design: str, constellation: str, *, precision: str | None = None, **arguments: Any
    ) -> None:
        super().__init__(design, constellation, precision=precision, **arguments)

    @as_written
    def call(
        self, s: Array, h: Array, no: Array, jam: Array = None, csi_error: Array = None
    ) -> Precoded:
        return self._configured.precode(Inputs(self._complex("s", s), h, no, jam, csi_error))


class Equalizer(Block):
    """Called as ``(y, rx)``, it applies a precoder's ``rx``. See :func:`slp_blocks.equalize`."""

    @as_written
    def call(self, y: Array, rx: Array) -> Array:
        return equalize(self._complex("y", y), rx)
