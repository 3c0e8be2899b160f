"""The channel, the noise and the jammer, as stream blocks.

Random numbers are drawn item by item, so the output does not depend on how the scheduler cuts the
stream.
"""

from typing import Any

import numpy as np

from ..backends import Array
from ..checks.arguments import count, number
from ..interference.awgn import transmit
from ..interference.jammer import add_jamming, check_jammer, improper_covariance, jammer_covariance
from .base import QUEUE_ITEMS, Block, port
from .following import FollowingBlock, per_item
from .state import CSI, State, csi, precoder_shapes


def _generator(seed: int | None, kind: int) -> Any:
    """Blocks of different kinds stay independent even when they are given one seed."""
    if seed is not None:
        seed = int(
            number("seed", seed, lambda n: n >= 0 and n % 1 == 0, "a whole number from 0, or None")
        )
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(kind,)))


def _jammer(power: float, impropriety: float, angle: float) -> tuple[float, Array]:
    check_jammer(power, impropriety, angle)
    return power, improper_covariance(impropriety, angle)


class RayleighState(Block):
    """Passes symbols [K] on, with a ``csi`` tag of fresh Rayleigh gains on each coherence block.

    The tag holds ``h``, ``no``, ``h_jam``, and the ``jam`` of a jammer with the given settings.

    Parameters
    ----------
    users : int
        The number of users, K.
    antennas : int
        The number of the base station's antennas, M.
    block_length : int
        The number of items in a coherence block.
    no : float
        The white noise's complex variance.
    jammer_power : float
        The jammer's power. It is linear, not in dB.
    impropriety : float
        |E z²| / E |z|², from 0 for a circular jammer to 1 for one on a line.
    angle : float
        The direction of the jammer's major axis, in radians.
    seed : int, optional
        The seed of the random numbers.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equations (1) and (5).

    Examples
    --------
    >>> from gnuradio import blocks, gr
    >>> source = blocks.vector_source_c([1] * 400, vlen=2)
    >>> graph, sink = gr.top_block(), blocks.vector_sink_c(2)
    >>> graph.connect(source, RayleighState(users=2, antennas=4, block_length=100), sink)
    >>> graph.run()
    >>> [tag.offset for tag in sink.tags()]
    [0, 100]
    """

    buffer_items = QUEUE_ITEMS

    def __init__(
        self,
        users: int,
        antennas: int,
        block_length: int = 200,
        no: float = 1.0,
        jammer_power: float = 0.0,
        impropriety: float = 1.0,
        angle: float = 0.0,
        seed: int | None = None,
    ) -> None:
        signal = port(np.complex64, "users", users)
        super().__init__("rayleigh_state", signal, signal)
        self._shape = count("users", users), count("antennas", antennas) + 1
        self._length, self._rng = count("block_length", block_length), _generator(seed, 0)
        self.set_no(no)
        self.set_jammer(jammer_power, impropriety, angle)

    def set_no(self, no: float) -> None:
        """Sets the noise variance of the tags to come."""
        self._no = number("no", no, lambda v: v >= 0, "a linear variance of at least 0")

    def set_jammer(self, power: float, impropriety: float, angle: float) -> None:
        """Sets the jammer whose ``jam`` the tags to come hold."""
        self._jammer = _jammer(power, impropriety, angle)

    def process(self, items: Array, out: Array) -> None:
        out[:], first = items, self.nitems_written(0)
        offsets = range(first + -first % self._length, first + len(items), self._length)
        pairs = self._rng.standard_normal((len(offsets), *self._shape, 2)) / np.sqrt(2)
        gains = pairs.view(np.complex128)[..., 0]
        jams = jammer_covariance(gains[..., -1], *self._jammer)
        for offset, gain, jam in zip(offsets, gains, jams, strict=True):
            self.add_item_tag(0, offset, CSI, csi(gain[:, :-1], self._no, jam, gain[:, -1]))


class Channel(FollowingBlock):
    """Turns the transmit signal x [M] into h x plus circular noise [K].

    ``h`` and ``no`` come from ``csi`` tags, from the ``csi`` port, or at first from the arguments.

    Parameters
    ----------
    users : int
        The number of users, K.
    antennas : int
        The number of the base station's antennas, M.
    h : [K, M], complex, optional
        The first channel. Without one, the block waits for it.
    no : float or [K]
        The noise's first complex variance.
    seed : int, optional
        The seed of the random numbers.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equation (1).

    Examples
    --------
    >>> from gnuradio import blocks, gr
    >>> source = blocks.vector_source_c([1, 1j], vlen=2)
    >>> graph, sink = gr.top_block(), blocks.vector_sink_c(1)
    >>> graph.connect(source, Channel(users=1, antennas=2, h=[[2, 3]], no=0.0), sink)
    >>> graph.run()
    >>> list(sink.data())
    [(2+3j)]
    """

    def __init__(
        self, users: int, antennas: int, h: Array = None, no: Array = 1.0, seed: int | None = None
    ) -> None:
        inputs = port(np.complex64, "antennas", antennas)
        outputs = port(np.complex64, "users", users)
        super().__init__("channel", inputs, outputs)
        self._rng = _generator(seed, 1)
        # It follows more than it uses, so that a tag which the precoder drops is dropped here too.
        self.follow(CSI, precoder_shapes(users, antennas), "h")
        self._state.set(h=h, no=no)

    def set_no(self, no: Array) -> None:
        """Sets the noise variance, until a tag or a message brings another."""
        self._state.set(no=no)

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        for start, stop, state in zip(starts, [*starts[1:], len(items)], states, strict=True):
            h, no = state["h"][None], state["no"][None]
            out[start:stop] = transmit(items[start:stop], h, no, self._rng.standard_normal)


class ImproperJammer(FollowingBlock):
    """Adds one improper Gaussian signal to what the users receive [K].

    The gains ``h_jam`` come from ``csi`` tags, from the ``csi`` port, or at first from the
    argument.

    Parameters
    ----------
    users : int
        The number of users, K.
    power : float
        The jammer's power. It is linear, not in dB.
    impropriety : float
        |E z²| / E |z|², from 0 for a circular jammer to 1 for one on a line.
    angle : float
        The direction of the jammer's major axis, in radians.
    h_jam : [K], complex, optional
        The first gains from the jammer, by default 1.
    seed : int, optional
        The seed of the random numbers.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equations (1) and (3).

    Examples
    --------
    >>> from gnuradio import blocks, gr
    >>> source = blocks.vector_source_c([1j] * 3, vlen=1)
    >>> graph, sink = gr.top_block(), blocks.vector_sink_c(1)
    >>> graph.connect(source, ImproperJammer(users=1, power=10.0), sink)
    >>> graph.run()
    >>> [y.imag for y in sink.data()]  # This jammer is real-valued.
    [1.0, 1.0, 1.0]
    """

    def __init__(
        self,
        users: int,
        power: float,
        impropriety: float = 1.0,
        angle: float = 0.0,
        h_jam: Array = None,
        seed: int | None = None,
    ) -> None:
        signal = port(np.complex64, "users", users)
        super().__init__("jammer", signal, signal)
        self._rng = _generator(seed, 2)
        self.follow(CSI, {"h_jam": (users,)}, "h_jam")
        self._state.set(h_jam=np.ones(users) if h_jam is None else h_jam)
        self.set_jammer(power, impropriety, angle)

    def set_jammer(self, power: float, impropriety: float, angle: float) -> None:
        """Sets the jammer's linear power, its impropriety, and its angle in radians."""
        self._jammer = _jammer(power, impropriety, angle)

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        h_jam = per_item(starts, states, "h_jam", len(items))
        out[:] = add_jamming(items, h_jam, *self._jammer, self._rng.standard_normal)
