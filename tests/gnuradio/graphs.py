"""Real GNU Radio graphs, from arrays and to arrays."""

import threading
import time

import numpy as np
import pytest

pytest.importorskip("gnuradio.gr")

import pmt
from gnuradio import blocks, gr

from slp_blocks import gnuradio as radio

CSI = pmt.intern("csi")


def tag(offset, value, key="csi"):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def source(items, tags=(), repeat=False):
    """``items`` is [count, width]."""
    kind = blocks.vector_source_c if np.iscomplexobj(items) else blocks.vector_source_b
    return kind(items.ravel().tolist(), repeat, items.shape[1], list(tags))


def items_of(s):
    """[blocks, width, T] as a stream's items."""
    return s.swapaxes(1, 2).reshape(-1, s.shape[1])


def tagged(s, h, no, jam):
    states = [radio.csi(*state) for state in zip(h, no, jam, strict=True)]
    return source(items_of(s), [tag(i * s.shape[2], state) for i, state in enumerate(states)])


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def finish(graph, *limit):
    """A graph that hangs fails its test, and not the whole run."""
    thread = threading.Thread(target=graph.run, args=limit, daemon=True)
    thread.start()
    thread.join(120)
    assert not thread.is_alive(), "The graph did not end."


def through(chain, width, kind=blocks.vector_sink_c, limit=10**7):
    """The output items and tags of a chain of blocks."""
    graph, sink = gr.top_block(), kind(width)
    graph.connect(*chain, sink)
    finish(graph, limit)
    return np.reshape(sink.data(), (-1, width)), sink.tags()


class Chopper(gr.sync_block):
    """Passes items on in pieces of random size."""

    def __init__(self, width, most):
        signal = [(np.complex64, (width,))]
        super().__init__("chopper", signal, signal)
        self.rng, self.most = np.random.default_rng(0), most

    def work(self, inputs, outputs):
        count = min(len(outputs[0]), int(self.rng.integers(1, self.most + 1)))
        outputs[0][:count] = inputs[0][:count]
        return count
