"""A design over a resource grid, with the axes of Sionna's ``RZFPrecoder``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...backends import Array, namespace
from ...catalog.registry import find
from ...precoding.configured import ConfiguredDesign
from ..transmitter.precoder import GridPrecoder
from .layout import Layout
from .subcarriers import Subcarriers


def share_out(design: str, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The grid's ``options``, and those that a plug-in keeps since it has arguments so named."""
    its_own = {name: options.pop(name) for name in find(design).extra if name in options}
    return options, its_own


class LaidOutPrecoder:
    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        configured: ConfiguredDesign,
        pilots: str,
        mirror_pairs: bool | None = None,
        return_effective_channel: bool | None = None,
    ) -> None:
        if not isinstance(return_effective_channel, (bool, np.bool_, type(None))):
            raise ValueError(
                f"return_effective_channel = {return_effective_channel!r:.60} must be True or "
                "False."
            )
        self.layout = Layout("OFDMPrecoder", resource_grid, stream_management)
        self.subcarriers = Subcarriers.of(resource_grid)
        self.returns_channel, grid = bool(return_effective_channel), self.layout.grid
        configured.symbols.check_users(self.layout.sent[1])
        self._grid = GridPrecoder(configured, grid, pilots, mirror_pairs, self.returns_channel)
        self._effective = np.flatnonzero(grid.occupied)

    def check_shapes(self, x: Any, h: Any, no: Any, jam: Any, csi_error: Any) -> None:
        """The checks that need no values, which a symbolic tensor can pass too."""
        for name, values, axis in (
            ("x", x, 4), ("h", h, 6), ("no", no, 4), ("jam", jam, 4), ("csi_error", csi_error, 4)
        ):  # fmt: skip
            self.subcarriers.refuse_effective(name, values, axis, 2 * (name == "jam"))
        self.layout.check("x", x, (None, *self.layout.sent), exact=5)
        self.layout.check_channel(h, x)

    def __call__(
        self, x: Array, h: Array, no: Array, jam: Array, csi_error: Array, current: Mapping
    ) -> Any:
        """``x`` and ``h`` are complex tensors of one precision."""
        layout = self.layout
        self.check_shapes(x, h, no, jam, csi_error)
        found = self._grid(
            x,
            layout.channel(h),
            layout.variance("no", no, x),
            layout.jam(jam, x),
            layout.variance("csi_error", csi_error, x),
            current,
        )
        out, matrices = found if self.returns_channel else (found, None)
        out = out._replace(rx=layout.by_receiver(out.rx), no_eff=layout.by_receiver(out.no_eff))
        return (out, self._effective_channel(h, matrices)) if self.returns_channel else out

    def _effective_channel(self, h: Array, matrices: Array) -> Array:
        """H P from every transmitter to every receiver, on the effective subcarriers."""
        xp, (receivers, antennas, symbols, _) = namespace(h), self.layout.received
        effective = xp.asarray(self._effective, h)
        if h.shape[6] != 1:
            h = xp.take(h, effective, axis=6)
        h = xp.reshape(h, (-1, receivers * antennas, *h.shape[3:]))
        h = xp.permute_dims(h, (0, 2, 4, 5, 1, 3))  # [B, G, S, N, all users, M]
        matrices = xp.take(matrices, effective, axis=3)  # [B, G, S, N, M, K]
        h_eff = xp.permute_dims(h @ matrices, (0, 4, 1, 5, 2, 3))
        h_eff = xp.reshape(h_eff, (-1, receivers, antennas, *h_eff.shape[2:]))
        return xp.broadcast_to(h_eff, (*xp.shape(h_eff)[:5], symbols, len(self._effective)))
