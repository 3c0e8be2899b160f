"""The receivers that are handed nothing, as Sionna blocks."""

from typing import Any

from ..backends import Array
from ..receiving.receiver import receiver
from .blocks import Block


class Receiver(Block):
    """:func:`slp_blocks.receiver` as a block: ``(y, no, jam=None)`` to ``s_hat`` and ``no_eff``."""

    def __init__(
        self, design: str, constellation: str, *, precision: str | None = None, **kwargs: Any
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        self._receiver = receiver(design, constellation)

    def call(self, y: Array, no: Array, jam: Array = None) -> tuple[Array, Array]:
        return self._receiver(self._complex("y", y), no, jam)
