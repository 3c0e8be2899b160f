"""Mapper, equaliser and demapper. Bits are one per byte, user after user within an item."""

from typing import Any

import numpy as np

from ..backends import Array
from ..receiving.equalizer import equalize
from .base import QUEUE_ITEMS, Block, port
from .bits import ItemBits
from .following import FollowingBlock, per_item
from .state import RX, State


class Mapper(Block):
    """Maps bits [K * bits_per_symbol], user after user, to symbols [K].

    Parameters
    ----------
    constellation : str, complex array [2^m], Constellation, or a list of K
        A name such as ``"qpsk"``, or points. See :func:`slp_blocks.constellation`. With a list,
        each user has its own, and an item holds the sum of their bits per symbol.
    users : int
        The number of users, K.

    References
    ----------
    3GPP TS 38.211, section 5.1, for the labels of QPSK and QAM.

    Examples
    --------
    >>> from gnuradio import blocks, gr
    >>> source = blocks.vector_source_b([0, 1], vlen=2)
    >>> graph, sink = gr.top_block(), blocks.vector_sink_c(2)
    >>> graph.connect(source, Mapper("bpsk", users=2), sink)
    >>> graph.run()
    >>> [s.real for s in sink.data()]
    [1.0, -1.0]
    """

    buffer_items = QUEUE_ITEMS

    def __init__(self, constellation: Any, users: int) -> None:
        layout = ItemBits(constellation, users)
        bits = port(np.uint8, "users", layout.width)
        super().__init__("mapper", bits, port(np.complex64, "users", users))
        self._runs = layout.runs

    def process(self, items: Array, out: Array) -> None:
        for points, users, bits in self._runs:
            out[:, users] = points.map(items[:, bits])


class Equalizer(FollowingBlock):
    """Applies the 2×2 matrices of the precoder's last ``rx`` tag to what the users receive [K].

    Parameters
    ----------
    users : int
        The number of users, K.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equations (7) and (16).

    Examples
    --------
    >>> from gnuradio import blocks, gr
    >>> from slp_blocks.gnuradio import Precoder
    >>> precoder = Precoder("zf", "bpsk", 1, 1, block_length=2, h=[[1]], power=9.0)
    >>> source = blocks.vector_source_c([1, -1], vlen=1)
    >>> graph, sink = gr.top_block(), blocks.vector_sink_c(1)
    >>> graph.connect(source, precoder, Equalizer(users=1), sink)
    >>> graph.run()
    >>> [round(s.real, 3) for s in sink.data()]
    [1.0, -1.0]
    """

    def __init__(self, users: int) -> None:
        signal = port(np.complex64, "users", users)
        super().__init__("equalizer", signal, signal)
        self.follow(RX, {"rx": (users, 2, 2)}, "rx")

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        out[:] = equalize(items, per_item(starts, states, "rx", len(items)))


class Demapper(FollowingBlock):
    """Turns equalised symbols [K] into bits or log-likelihood ratios [K * bits_per_symbol].

    The ``no_eff`` of the last ``rx`` tag is a variance [K] or a covariance [K, 2, 2]. Bits are
    those of the nearest point, or under a covariance the signs of the log-likelihood ratios.

    Parameters
    ----------
    constellation : str, complex array [2^m], Constellation, or a list of K
        A name such as ``"qpsk"``, or points. See :func:`slp_blocks.constellation`. With a list,
        each user has its own, and an item holds the sum of their bits per symbol.
    users : int
        The number of users, K.
    soft : bool
        Whether to give log P(1) / P(0) as floats. Then the items before the first tag are dropped.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equation (6), for the covariance.

    Examples
    --------
    >>> from gnuradio import blocks, gr
    >>> source = blocks.vector_source_c([0.9 - 0.2j], vlen=1)
    >>> graph, sink = gr.top_block(), blocks.vector_sink_b(2)
    >>> graph.connect(source, Demapper("qpsk", users=1), sink)
    >>> graph.run()
    >>> list(sink.data())
    [0, 1]
    """

    def __init__(self, constellation: Any, users: int, soft: bool = False) -> None:
        layout = ItemBits(constellation, users)
        outputs = port(np.float32 if soft else np.uint8, "users", layout.width)
        super().__init__("demapper", port(np.complex64, "users", users), outputs)
        self._runs, self._soft = layout.runs, soft
        self.follow(RX, {"no_eff": (users,)}, "no_eff")
        if not soft:  # Bits need no tag.
            self._state.set(no_eff=np.ones(users))

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        if any(state["no_eff"].ndim > 1 for state in states):
            states = [{"no_eff": _covariance(state["no_eff"])} for state in states]
        elif not self._soft:
            for points, users, bits in self._runs:
                out[:, bits] = points.decide(items[:, users])
            return
        no_eff = per_item(starts, states, "no_eff", len(items))
        for points, users, bits in self._runs:
            llr = points.llr(items[:, users], no_eff[:, users])
            out[:, bits] = llr if self._soft else llr > 0


def _covariance(no_eff: Array) -> Array:
    return no_eff if no_eff.ndim > 1 else no_eff[:, None, None] / 2 * np.eye(2)
