"""Searches among the signals that a cheap transmitter can send. None of them has a gradient.

Here x is real, Re x above Im x, and scaled so that a 1-bit converter sends ±1.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...backends import Array, Namespace
from ...backends import numpy as host
from ...backends.bridge import Routine, register
from . import fewest_errors, squid
from .alphabet import TRANSMITTERS, nearest

#: How many entries of x NumPy works on at once, so that they stay in the cache.
AT_ONCE = 2**16
#: How many fixed random vectors stand for a channel's symbols, where a gain must not depend on the
#: data. A distortion's variance is then known to 6 %, and the gain's error adds 0.2 % to it.
RANDOM_VECTORS = 256


def _no_gradient(*_: Any) -> Any:
    raise ValueError(
        "design = 'squid', the min-ser designs, and a transmitter other than 'ideal' have no "
        "gradient, since they choose among signals. Use another design with transmitter='ideal', "
        "or stop the gradient at the precoder's inputs."
    )


def _operation(
    name: str, function: Callable[..., list[Array]], layout: Callable[..., Any]
) -> Callable[..., Sequence[Array]]:
    """``function(xp, *inputs)`` as one operation, which runs on NumPy wherever it can."""

    def forward(xp: Namespace, inputs: list[Array]) -> list[Array]:
        if xp is not host:
            return function(xp, *inputs)
        blocks, entries = len(inputs[0]), np.prod(layout(xp, inputs)[0][0][1:])
        step = max(1, AT_ONCE // int(entries))
        pieces = [
            function(xp, *[v[b : b + step] for v in inputs]) for b in range(0, max(blocks, 1), step)
        ]
        return [np.concatenate(parts) for parts in zip(*pieces, strict=True)]

    on_device, on_host = [
        register(Routine(f"{name} {flag}", forward, _no_gradient, layout, flag))
        for flag in (False, True)
    ]

    def call(xp: Namespace, *inputs: Array) -> Sequence[Array]:
        return xp.call(on_host if xp.host_available(inputs[0]) else on_device, list(inputs))

    return call


def _like_input(xp: Namespace, inputs: list[Array]) -> Any:
    return [(tuple(inputs[0].shape), inputs[0].dtype)]


def _signal(xp: Namespace, inputs: list[Array]) -> Any:
    """For a channel [B, rows, 2 M], followed by an array that ends in T."""
    (blocks, _, width), length = inputs[0].shape, inputs[1].shape[-1]
    return [((blocks, width, length), xp.float32)]


def _signal_and_level(xp: Namespace, inputs: list[Array]) -> Any:
    return [*_signal(xp, inputs), ((inputs[0].shape[0], 1), xp.float32)]


def _projection(kind: str) -> Callable[..., Sequence[Array]]:
    return _operation(f"project {kind}", lambda xp, x: [nearest(xp, x, kind)], _like_input)


def _search(kind: str, pinned: bool) -> Callable[..., Sequence[Array]]:
    def function(xp: Namespace, *inputs: Array) -> list[Array]:
        return fewest_errors.search(xp, fewest_errors.Margins(*inputs), kind, pinned)

    return _operation(f"search {kind} {pinned}", function, _signal_and_level)


def _squid(shared: int) -> Callable[..., Sequence[Array]]:
    return _operation(f"squid {shared}", partial(squid.search, shared=shared), _signal)


#: ``(xp, x)``: the nearest signal that each transmitter can send.
PROJECT = {kind: _projection(kind) for kind in TRANSMITTERS}
#: ``(xp, *Margins)``, by transmitter and by whether any side is pinned: x and the level.
FEWEST_ERRORS = {kind: [_search(kind, pinned) for pinned in (False, True)] for kind in TRANSMITTERS}
#: ``(xp, channel, symbols, noise)``, by whether the vectors share one norm: x.
SQUID = [_squid(shared) for shared in (0, RANDOM_VECTORS)]
