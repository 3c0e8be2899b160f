"""A design over a resource grid, with the axes of Sionna's ``RZFPrecoder``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...backends import Array, namespace
from ...backends.whole import Layout as Results
from ...backends.whole import WholeCall
from ...catalog.registry import find
from ...checks.arguments import real_dtype
from ...precoding.configured import ConfiguredDesign
from ...precoding.problem import Precoded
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
        self._configured, self._whole = configured, WholeCall(self._precode, self._results)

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
        found = self._configured.run(self._whole, (x, h, no, jam, csi_error), current)
        return (Precoded(*found[:4]), found[4]) if self.returns_channel else Precoded(*found)

    def _precode(self, *values: Array) -> list[Array]:
        layout, (x, h, no, jam, csi_error) = self.layout, values[:5]
        self.check_shapes(x, h, no, jam, csi_error)
        found = self._grid(
            x,
            layout.channel(h),
            layout.variance("no", no, x),
            layout.jam(jam, x),
            layout.variance("csi_error", csi_error, x),
            self._configured.named(values[5:]),
        )
        out, matrices = found if self.returns_channel else (found, None)
        results = [out.x, layout.by_receiver(out.rx), layout.by_receiver(out.no_eff), out.feasible]
        return [*results, self._effective_channel(h, matrices)] if self.returns_channel else results

    def result_shapes(self, x: Any, h: Any, no: Any, jam: Any, csi_error: Any) -> list[tuple]:
        """Those of a ``Precoded``, and of the effective channel if that is returned."""
        self.check_shapes(x, h, no, jam, csi_error)
        (transmitters, _, *elements), batch = self.layout.sent, x.shape[0]
        received = (batch, *self.layout.received)
        shapes = [
            (batch, transmitters, h.shape[4], *elements),
            (*received, 2, 4 if self._grid.sends_on_pairs(jam) else 2),
            (*received, *self._configured.no_eff_axes),
            (batch, transmitters, *elements),
        ]
        effective = (*received[:3], *self.layout.sent[:3], self.subcarriers.effective)
        return [*shapes, effective] if self.returns_channel else shapes

    def _results(self, x: Array, *values: Array) -> Results:
        xp = namespace(x)
        dtypes = x.dtype, real_dtype(xp, x), real_dtype(xp, x), xp.bool, x.dtype
        return list(zip(self.result_shapes(x, *values[:4]), dtypes, strict=False))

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
