"""What happens between the antennas and the users. Random numbers are drawn item by item, so the
output does not depend on how the scheduler cuts the stream."""

from typing import Any

import numpy as np

from ..backends import Array
from ..checks.arguments import count, number
from ..interference.awgn import transmit
from ..interference.jammer import add_jamming, check_jammer, improper_covariance, jammer_covariance
from .base import QUEUE_ITEMS, Block, port
from .following import FollowingBlock, per_item
from .state import CSI, State, csi, precoder_shapes


def _generator(seed: int | None, block: int) -> Any:
    """Blocks of different kinds stay independent even when they are given one seed."""
    if seed is not None:
        seed = int(
            number("seed", seed, lambda n: n >= 0 and n % 1 == 0, "a whole number from 0, or None")
        )
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(block,)))


def _jammer(power: float, impropriety: float, angle: float) -> tuple[float, Array]:
    check_jammer(power, impropriety, angle)
    return power, improper_covariance(impropriety, angle)


class RayleighState(Block):
    """Passes symbols [users] on, with a ``csi`` tag of fresh Rayleigh gains on each block.

    The tag's ``jam`` is that of a jammer with the given settings, through the tag's ``h_jam``.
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
        self._no = number("no", no, lambda v: v >= 0, "a linear variance of at least 0")

    def set_jammer(self, power: float, impropriety: float, angle: float) -> None:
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
    """The transmit signal [antennas] to h x plus noise [users].

    ``h`` and ``no`` come from ``csi`` tags, from the ``csi`` port, or at first from the arguments.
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
        self._state.set(no=no)

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        for start, stop, state in zip(starts, [*starts[1:], len(items)], states, strict=True):
            h, no = state["h"][None], state["no"][None]
            out[start:stop] = transmit(items[start:stop], h, no, self._rng.standard_normal)


class ImproperJammer(FollowingBlock):
    """Adds one jamming signal to the received [users], through the gains ``h_jam``.

    They come from ``csi`` tags, from the ``csi`` port, or at first from the argument (default 1).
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
        self._jammer = _jammer(power, impropriety, angle)

    def apply(self, items: Array, out: Array, starts: list[int], states: list[State]) -> None:
        h_jam = per_item(starts, states, "h_jam", len(items))
        out[:] = add_jamming(items, h_jam, *self._jammer, self._rng.standard_normal)
