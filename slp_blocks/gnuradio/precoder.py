"""Any design as a stream block."""

from typing import Any

import numpy as np

from ..backends import Array
from ..checks.arguments import count
from ..precoding.precoder import precoder
from .base import QUEUE_ITEMS, affordable, port
from .bits import each_users
from .blockwise import BlockwiseBlock, Solved
from .state import CSI, State, precoder_shapes


class Precoder(BlockwiseBlock):
    """Turns symbols [K] into the transmit signal [M], one coherence block at a time.

    ``h``, ``no``, ``jam`` and ``csi_error`` come from ``csi`` tags, from the ``csi`` port, or at
    first from the arguments. A tag inside a coherence block splits it in two. The first item of
    each gets an ``rx`` tag with ``rx`` and ``no_eff``. A finite stream's last partial coherence
    block is dropped. An argument of the design that is None counts as not given, and
    :func:`slp_blocks.precoder` has the defaults.

    Parameters
    ----------
    design : str
        One of :func:`slp_blocks.designs`, such as ``"pw-slp"``, ``"pw-blp"`` or ``"rzf"``.
    constellation : str, complex array [2^m], Constellation, or a list of K
        The users' constellation, as a name such as ``"qpsk"`` or as points, or one for each user.
    users : int
        The number of users, K.
    antennas : int
        The number of the base station's antennas, M.
    block_length : int
        The number of items in a coherence block.
    h : [K, M], complex, optional
        The first channel. Without one, the block waits for it.
    no : float or [K]
        The white noise's first complex variance.
    jam : [K, 2, 2], optional
        The first real covariance of the jamming at each user.
    csi_error : float or [K], optional
        The first variance of the error in each entry of ``h``.
    power : float, optional
        The transmit power, summed over the antennas. It is linear, not in dB.
    margin : float, [K] or [K, 2], optional
        The distance that each noise-free signal keeps from its decision boundaries.
    confidence : float or [K], optional
        The probability of the noise ellipse that must fit inside the decision region as well.
    target_ser : float, optional
        A bound on each user's symbol error rate, in place of ``confidence``.
    n_div : int, optional
        For ``robust-slp``, the number of jammer directions in the paper's Algorithm 2.
    solver : {"auto", "kernel", "tensor", "cvxpy"}, optional
        What solves a symbol-level design's quadratic programme.
    no_eff : {"variance", "covariance"}, optional
        The form of the tag's ``no_eff``. A covariance has two more axes of size 2.
    transmitter : {"ideal", "per-antenna", "constant-envelope", "1-bit"}, optional
        What each antenna can send, for the linear and the ``min-ser`` designs.
    **arguments
        The arguments of a plug-in.

    Attributes
    ----------
    infeasible : int
        The number of vectors so far that could not meet the design's constraints.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034.

    Examples
    --------
    >>> from gnuradio import blocks, gr
    >>> precoder = Precoder("zf", "bpsk", 1, 1, block_length=2, h=[[1]], power=9.0)
    >>> source = blocks.vector_source_c([1, -1], vlen=1)
    >>> graph, sink = gr.top_block(), blocks.vector_sink_c(1)
    >>> graph.connect(source, precoder, sink)
    >>> graph.run()
    >>> [round(x.real, 3) for x in sink.data()]
    [3.0, -3.0]
    """

    buffer_items = 3200

    def __init__(
        self,
        design: str,
        constellation: Any,
        users: int,
        antennas: int,
        block_length: int = 200,
        *,
        h: Array = None,
        no: Array = 1.0,
        jam: Array = None,
        csi_error: Array = None,
        power: Array | None = None,
        margin: Array | None = None,
        confidence: Array | None = None,
        target_ser: float | None = None,
        n_div: int | None = None,
        solver: str | None = None,
        no_eff: str | None = None,
        transmitter: str | None = None,
        **arguments: Any,
    ) -> None:
        arguments |= {"power": power, "margin": margin, "confidence": confidence, "n_div": n_div}
        arguments |= {"target_ser": target_ser, "solver": solver, "no_eff": no_eff}
        arguments["transmitter"] = transmitter
        core = precoder(design, each_users(constellation, users), **arguments)
        length = count("block_length", block_length)
        inputs = port(np.complex64, "users", users)
        outputs = port(np.complex64, "antennas", antennas)
        super().__init__("precoder", inputs, outputs, length)
        self._core, self._arguments = core, arguments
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
        """Changes some of the design's arguments, from the start of the next coherence block."""
        arguments = {**self._arguments, **arguments}
        self._core = precoder(self._core.design, self._core.constellation, **arguments)
        self._arguments = arguments
        self._state.revision += 1

    def set_power(self, power: float | None) -> None:
        """Takes effect at the start of the next coherence block."""
        self.set_arguments(power=power)

    def set_csi_error(self, csi_error: Array) -> None:
        """Takes effect at the start of the next coherence block. None is an exact channel."""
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
