"""Calls Sionna on NumPy arrays, under either major version. Importing this imports Sionna."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...backends import Array
from .environment import environment_default, python_seed_kept, torch_seeds_kept

with environment_default("TF_CPP_MIN_LOG_LEVEL", "2"), python_seed_kept(), torch_seeds_kept():
    from ...sionna.framework import ON_TORCH, VERSION, phy, xp

__all__ = ["ON_TORCH", "VERSION", "in_pieces", "phy", "seeded", "xp"]

#: Sionna has one generator for all threads.
_GENERATOR = threading.Lock()


def in_pieces(function: Callable[..., Any], size: int) -> Callable[..., list[Array]]:
    """``function`` of tensors as one of NumPy arrays, on ``size`` rows at a time.

    It must treat each row on its own, and return a tuple. Under Sionna 1, XLA compiles it once,
    since the last piece is filled up with zeros. Under Sionna 2 it stays eager: ``torch.compile``
    needs a C++ compiler.
    """
    if not ON_TORCH:
        import tensorflow as tf

        function = tf.function(function, jit_compile=True, autograph=False)

    def filled(rows: Array) -> Array:
        if not ON_TORCH and len(rows) < size:
            rows = np.concatenate([rows, np.zeros((size - len(rows), *rows.shape[1:]), rows.dtype)])
        return xp.asarray(rows)

    def run(*arrays: Array) -> list[Array]:
        total = len(arrays[0])
        pieces = [
            function(*[filled(array[start : start + size]) for array in arrays])
            for start in range(0, total, size)
        ]
        return [
            np.concatenate([xp.to_numpy(piece) for piece in output])[:total]
            for output in zip(*pieces, strict=True)
        ]

    return run


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seeds Sionna's generator, and afterwards lets the user's sequence go on where it was."""
    with _GENERATOR:
        if ON_TORCH:
            generator = phy.config.torch_rng("cpu")
            state, restore = generator.get_state(), generator.set_state
            generator.manual_seed(seed)
        else:
            generator = phy.config.tf_rng
            state, restore = generator.state.numpy(), generator.reset
            generator.reset_from_seed(seed)
        try:
            yield
        finally:
            restore(state)
