"""The GNU Radio precoder block against the core, on the same vectors and one kernel thread.

Then the whole link, with its short buffers against long ones.
"""

import os
import time
from typing import Any

os.environ["NUMBA_NUM_THREADS"] = "1"  # It must hold in the block's own thread too.

import numpy as np
from gnuradio import blocks, gr
from peers import Batch, batch, seconds

from slp_blocks import gnuradio as slp_gr
from slp_blocks.gnuradio.state import CSI

REPEATS, ROUNDS = 5, 9
LINK_VECTORS = 400_000


def stream(problems: Batch) -> tuple[list[complex], list[Any]]:
    """The items, and a tag per coherence block unless one channel serves them all."""
    length, pairs = problems.s.shape[2], list(zip(problems.h, problems.jam, strict=True))
    states = [slp_gr.csi(h, 1.0, jam) for h, jam in pairs] * (REPEATS if len(pairs) > 1 else 1)
    tags = [gr.tag_utils.python_to_tag((i * length, CSI, s, CSI)) for i, s in enumerate(states)]
    return problems.s.swapaxes(1, 2).ravel().tolist() * REPEATS, tags


def block_seconds(items: list[complex], tags: list[Any], users: int, length: int) -> float:
    """From a vector source to a null sink."""
    graph, source = gr.top_block(), blocks.vector_source_c(items, False, users, tags)
    precoder = slp_gr.Precoder("nc-slp", "qpsk", users, users, length)
    graph.connect(source, precoder, blocks.null_sink(8 * users))
    start = time.perf_counter()
    graph.run()
    return time.perf_counter() - start


def link_seconds(vectors: int, learned: bool, buffer_items: int | None) -> float:
    """From bits to bits, with a new channel every 200 vectors."""
    bits = np.random.default_rng(0).integers(0, 2, 16 * 1000).tolist()
    chain = [
        slp_gr.Mapper("qpsk", 8),
        slp_gr.RayleighState(8, 8, jammer_power=10.0, seed=0),
        slp_gr.Precoder("nc-slp", "qpsk", 8, 8, power=300.0),
        slp_gr.Channel(8, 8, seed=0),
        slp_gr.ImproperJammer(8, 10.0, seed=0),
        slp_gr.Receiver("nc-slp", "qpsk", 8) if learned else slp_gr.Equalizer(8),
        slp_gr.Demapper("qpsk", 8),
    ]
    if buffer_items:
        for block in chain:
            block.set_min_output_buffer(0, buffer_items)
    graph, source = gr.top_block(), blocks.vector_source_b(bits, True, 16)
    graph.connect(source, blocks.head(16, vectors), *chain, blocks.null_sink(16))
    start = time.perf_counter()
    graph.run()
    return time.perf_counter() - start


def main() -> None:
    problems = batch(8, 8)
    problems = problems._replace(s=problems.s.astype(np.complex64))
    fixed = problems._replace(h=problems.h[:1], jam=problems.jam[:1])
    print("| Channel state | Block, vectors/s | Core, vectors/s | Ratio |\n|---|---|---|---|")
    for name, case in (("Fixed", fixed), ("A tag every 200 vectors", problems)):
        inputs, call = stream(case), case.call()

        def repeated(call: Any = call) -> None:
            for _ in range(REPEATS):
                call()

        times = [
            (block_seconds(*inputs, *case.s.shape[1:]), *seconds(repeated, rounds=1))
            for _ in range(ROUNDS)
        ]
        block, core = REPEATS * case.vectors / np.min(times, axis=0)
        print(f"| {name} | {block:,.0f} | {core:,.0f} | {block / core:.2f} |")

    print("\n| Whole link with | Vectors/s | With long buffers | Ratio |\n|---|---|---|---|")
    for name, learned in (("`Equalizer`", False), ("`Receiver`", True)):
        times = [
            tuple(link_seconds(LINK_VECTORS, learned, items) for items in (None, 2**16))
            for _ in range(3)
        ]
        short, long = LINK_VECTORS / np.min(times, axis=0)
        print(f"| {name} | {short:,.0f} | {long:,.0f} | {short / long:.2f} |")


if __name__ == "__main__":
    main()
