"""The jammer that is improper in time, on Sionna's time signal or its received grid."""

from collections.abc import Callable
from typing import Any

from ...backends import Array, namespace
from ...checks.arguments import common_shape, differ, number
from ..jammer.time_domain import TimeJammer
from ..jammer.windows import Timing
from .layout import require_sionnas
from .subcarriers import Subcarriers

USERS = "batch, num_rx, num_rx_ant"
_RESPONSE_AS_TAPS = (
    "h_jam has one entry for each subcarrier, like a frequency response, but TimeDomainJammer "
    "reads it as that many taps. Give the impulse response: for a response H over fft_size, that "
    "is ifft(ifftshift(H)), cut to the taps that hold energy. If these are taps, append a tap of 0."
)


class LaidOutJammer:
    """What does not change between calls. Signals are complex tensors of one precision."""

    def __init__(self, resource_grid: Any, l_min: int) -> None:
        require_sionnas("resource_grid", resource_grid)
        rule = "a whole number, at most 0, as for Sionna's OFDMDemodulator"
        self.timing = Timing(
            fft_size=int(resource_grid.fft_size),
            cyclic_prefix=int(resource_grid.cyclic_prefix_length),
            symbols=int(resource_grid.num_ofdm_symbols),
            l_min=int(number("l_min", l_min, lambda lag: lag <= 0 and lag % 1 == 0, rule)),
        )
        self._subcarriers = Subcarriers.of(resource_grid)

    def taps(self, h_jam: Array, warn: Callable[[str], None]) -> Array:
        if len(h_jam.shape) != 4 or not h_jam.shape[-1]:
            raise ValueError(
                f"h_jam has shape {tuple(h_jam.shape)}, but must be [{USERS}, taps]: the impulse "
                "response from the jammer, constant over a grid. A flat channel has one tap. "
                "A frequency response will not do."
            )
        if h_jam.shape[-1] > 1 and h_jam.shape[-1] in self._subcarriers:
            warn(_RESPONSE_AS_TAPS)
        return h_jam

    def add(self, jammer: TimeJammer, y: Array, h_jam: Array, normal: Callable) -> Array:
        xp, timing, rank = namespace(y), self.timing, len(y.shape)
        self._subcarriers.refuse_effective("y", y, axis=4)
        in_time = rank == 4 and (y.shape[3] is None or y.shape[3] >= timing.samples)
        on_grid = rank == 5 and not (
            differ(y.shape[3], timing.symbols) or differ(y.shape[4], timing.fft_size)
        )
        if not (in_time or on_grid):
            raise ValueError(
                f"y has shape {tuple(y.shape)}, but this resource grid needs a time signal "
                f"[{USERS}, {timing.samples} or more] or a grid [{USERS}, {timing.symbols}, "
                f"{timing.fft_size}]."
            )
        # Grids that share a channel still get jamming of their own.
        users = common_shape(xp, [("y", y, rank - 3), ("h_jam", h_jam, 1)])
        h_jam = xp.broadcast_to(h_jam, (*users, h_jam.shape[-1]))
        if on_grid:
            return y + jammer.grid(h_jam, normal)
        return y + jammer.waveform(h_jam, normal, xp.shape(y)[-1])
