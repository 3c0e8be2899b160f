"""Any design as a stream block."""

from typing import Any

import numpy as np

from ..backends import Array
from ..checks.arguments import count
from ..precoding.precoder import precoder
from .base import QUEUE_ITEMS, affordable, port
from .blockwise import BlockwiseBlock, Solved
from .state import CSI, State, precoder_shapes


class Precoder(BlockwiseBlock):
    """Symbols [users] to the transmit signal [antennas], in blocks of ``block_length`` items.

    ``h``, ``no``, ``jam`` and ``csi_error`` come from ``csi`` tags, from the ``csi`` port, or at
    first from the arguments. A tag inside a block splits it in two. Each block's first item gets an
    ``rx`` tag. A finite stream's last partial block is dropped. Other arguments go to the design,
    which may be a plug-in.
    """

    buffer_items = 3200

    def __init__(
        self,
        design: str,
        constellation: str,
        users: int,
        antennas: int,
        block_length: int = 200,
        *,
        h: Array = None,
        no: Array = 1.0,
        jam: Array = None,
        csi_error: Array = None,
        **arguments: Any,
    ) -> None:
        core = precoder(design, constellation, **arguments)
        length = count("block_length", block_length)
        inputs = port(np.complex64, "users", users)
        outputs = port(np.complex64, "antennas", antennas)
        super().__init__("precoder", inputs, outputs, length)
        self._core, self._arguments = core, arguments
        #: The number of vectors so far that could not meet the design's constraints.
        self.infeasible = 0
        self.follow(CSI, precoder_shapes(users, antennas), "h")
        self._state.set(jam=np.zeros((users, 2, 2)), csi_error=0.0)
        self._state.set(h=h, no=no, jam=jam, csi_error=csi_error)
        # GNU Radio sizes the buffer before a block for two steps at the block's rate. So the
        # precoder declares a decimation while it stands, and its true rate while it runs.
        self._decimation = max(1, affordable(QUEUE_ITEMS, inputs) // (2 * length))
        self.set_relative_rate(1, self._decimation)

    def start(self) -> bool:
        self.set_relative_rate(1, 1)
        return super().start()

    def stop(self) -> bool:
        self.set_relative_rate(1, self._decimation)
        return super().stop()

    def set_arguments(self, **arguments: Any) -> None:
        """Changes some of the design's arguments, from the start of the next block."""
        arguments = {**self._arguments, **arguments}
        self._core = precoder(self._core.design, self._core.constellation, **arguments)
        self._arguments = arguments
        self._state.revision += 1

    def set_power(self, power: float | None) -> None:
        """Takes effect at the start of the next block."""
        self.set_arguments(power=power)

    def set_csi_error(self, csi_error: Array) -> None:
        """Takes effect at the start of the next block. None is an exact channel."""
        self._state.set(csi_error=0.0 if csi_error is None else csi_error)

    def cuts(self, total: int, changes: list[int]) -> Array:
        whole_blocks = np.arange(0, total + 1, self._step)
        return np.union1d(whole_blocks, [at for at in changes if at < whole_blocks[-1]]).astype(int)

    def sent(self, feasible: Array) -> None:
        self.infeasible += int(np.count_nonzero(~feasible))

    def solve(self, blocks: Array, state: State) -> Solved:
        csi_error = state["csi_error"] if state["csi_error"].any() else None
        x, rx, no_eff, feasible = self._core(
            blocks, state["h"], state["no"], state["jam"], csi_error
        )
        return Solved(x, {"rx": rx, "no_eff": no_eff}, feasible)
