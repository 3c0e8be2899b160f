"""``OFDMPrecoder`` against Sionna 1's ``RZFPrecoder``, on the same resource grid and channels."""

from collections.abc import Callable
from typing import Any

import grids
import numpy as np
import tensorflow as tf
from peers import Row, seconds

CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "`pw-slp`": ("pw-slp", {}),
    "`pw-blp`": ("pw-blp", {}),
    "`pw-slp`, precoded pilots": ("pw-slp", {"pilots": "precoded"}),
    "`quiet-axis` on mirror pairs": ("quiet-axis", {"pilots": "precoded"}),
    "`quiet-blp` on mirror pairs": ("quiet-blp", {"pilots": "precoded"}),
    "`pw-slp`, symbol axis of size 1": ("pw-slp", {"symbols": 1}),
    "`pw-blp`, symbol axis of size 1": ("pw-blp", {"symbols": 1}),
}


def _compiled(jit: bool, block: Any, *inputs: Any) -> Callable[[], Any]:
    function = tf.function(lambda *arrays: block(*arrays), jit_compile=jit)
    return lambda: function(*inputs)


def rows() -> list[Row]:
    """Per resource element."""
    found = []
    tf.get_logger().setLevel("ERROR")  # TensorFlow mistakes the cases for retracing.
    for jit, mode, cases in (
        (False, "Graph", CASES),
        (True, "XLA", {name: CASES[name] for name in ("`pw-slp`", "`pw-blp`")}),
    ):
        ours = [grids.ours(design, **options) for design, options in cases.values()]
        calls = [_compiled(jit, *case) for case in (grids.rzf(), *ours)]
        elements = grids.BATCH * grids.SYMBOLS * grids.SUBCARRIERS
        peer, *times = np.array(seconds(*calls, rounds=15)) / elements
        for name, time in zip(cases, times, strict=True):
            found.append((f"{mode}, {name}", time, "`RZFPrecoder`", peer))
    return found
