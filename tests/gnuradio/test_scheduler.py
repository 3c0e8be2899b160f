"""What GNU Radio's users do to a graph: lock it, forget its blocks, delay it and throttle it."""

import gc
import itertools
import subprocess
import sys
import time

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import ROOT, link, relative
from tests.gnuradio.graphs import CSI, finish, items_of, source, tag, tagged, through, wait_until

from gnuradio import blocks, filter, gr  # isort: skip
from slp_blocks import gnuradio as radio  # isort: skip
from slp_blocks.gnuradio import lifetime  # isort: skip


def quiet_link(learned):
    """Every block from bits to bits, for 2 users, with too little noise for an error."""
    return [
        radio.Mapper("qpsk", 2),
        radio.RayleighState(2, 4, 50, no=1e-6, jammer_power=1e-6, seed=1),
        radio.Precoder("pw-slp", "qpsk", 2, 4, 50, power=10.0),
        radio.Channel(2, 4, seed=1),
        radio.ImproperJammer(2, 1e-6, seed=1),
        radio.Receiver("pw-slp", "qpsk", 2, 50) if learned else radio.Equalizer(2),
        radio.Demapper("qpsk", 2),
    ]


class Gate(gr.sync_block):
    """A source that gives its bits up to ``allowed``, and then waits."""

    def __init__(self, bits):
        super().__init__("gate", None, [(np.uint8, bits.shape[1:])])
        self.bits, self.given, self.allowed = bits, 0, 0

    def work(self, inputs, outputs):
        piece = self.bits[self.given : self.allowed][: len(outputs[0])]
        outputs[0][: len(piece)] = piece
        self.given += len(piece)
        time.sleep(0 if len(piece) else 0.01)  # Spinning would starve the other threads.
        return -1 if self.given == len(self.bits) and not len(piece) else len(piece)


@pytest.mark.parametrize("learned", [False, True])
def test_locking_a_drained_graph_loses_nothing(learned):
    bits = np.random.default_rng(0).integers(0, 2, (3000, 4))
    graph, gate, chain = gr.top_block(), Gate(bits), quiet_link(learned)
    sink, counter = blocks.vector_sink_b(4), radio.ErrorCounter("qpsk", 2, 50)
    graph.connect(gate, *chain, sink)
    graph.connect(gate, counter, blocks.null_sink(4))
    graph.connect(chain[-1], (counter, 1))
    graph.start()
    try:
        for gate.allowed in (1000, 2000, 3000):
            wait_until(lambda: counter.bits == len(sink.data()) == 4 * gate.allowed)
            if gate.allowed < len(bits):
                graph.lock()
                graph.unlock()
    finally:
        graph.stop()
        graph.wait()
    assert np.array_equal(sink.data(), bits.ravel())
    assert counter.bit_errors == 0


def run_graphs_of_forgotten_blocks():
    def build(learned):
        graph, sink = gr.top_block(), blocks.vector_sink_f()
        bits = source(np.random.default_rng(0).integers(0, 2, (500, 4)))
        inner = gr.hier_block2("link", gr.io_signature(1, 1, 4), gr.io_signature(1, 1, 4))
        inner.connect(inner, *quiet_link(learned), inner)
        counter = radio.ErrorCounter("qpsk", 2, 50)
        graph.connect(bits, counter, sink)
        graph.connect(bits, inner, (counter, 1))
        return graph, sink

    built = [build(False), build(True)]
    gc.collect()
    radio.Mapper("qpsk", 1)  # A new block frees those that no graph holds.
    gc.collect()
    for graph, sink in built:
        finish(graph)
        assert list(sink.data()) == [0] * 10


def test_a_graph_keeps_its_blocks_alive():
    code = f"import {__name__} as t; t.run_graphs_of_forgotten_blocks()"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, timeout=300).returncode == 0


def test_blocks_are_kept_where_their_owners_cannot_be_counted(monkeypatch):
    monkeypatch.setattr(lifetime, "_owners", lambda gateway: 1)
    monkeypatch.setattr(lifetime, "_owners_are_counted", lifetime._owners_are_counted.__wrapped__)
    with pytest.warns(UserWarning, match="keeps every block"):
        name = radio.Mapper("qpsk", 1).symbol_name()
    gc.collect()
    assert name in [block.symbol_name() for block in lifetime._ORPHANS]


def test_a_block_is_freed_with_its_graph():
    class Marked(radio.Equalizer):
        pass

    def alive():
        gc.collect()
        radio.Mapper("qpsk", 1)
        gc.collect()
        return any(type(thing) is Marked for thing in gc.get_objects())

    graph = gr.top_block()
    graph.connect(blocks.null_source(16), Marked(2), blocks.null_sink(16))
    assert alive()
    del graph
    assert not alive()


def pulse_shaping():
    """A root-raised-cosine pair for one stream, which delays by 16 symbols and says so."""
    taps = np.array(filter.firdes.root_raised_cosine(1, 4, 1, 0.5, 65))
    taps /= np.linalg.norm(taps)
    up, down = filter.interp_fir_filter_ccf(4, taps), filter.fir_filter_ccf(4, taps)
    up.declare_sample_delay(8)
    down.declare_sample_delay(32)
    return [up, down]


#: The blocks between, and the first item that is to come back.
BETWEEN = {
    "delay": (lambda: [blocks.delay(8, 7)], 0),
    "long delay": (lambda: [blocks.delay(8, 20_000)], 0),
    "skiphead": (lambda: [blocks.skiphead(8, 7)], 20),
    "filters": (pulse_shaping, 0),
}


@pytest.mark.parametrize(
    ("between", "last"),
    [
        *itertools.product(BETWEEN, ["equalizer", "demapper"]),
        *itertools.product(["delay", "skiphead"], ["channel", "precoder"]),
        ("filters", "channel"),
    ],
)
def test_a_block_starts_at_its_first_tag(between, last):
    s, _, no, jam = link(users=1, antennas=1, blocks=10, length=20)
    h = np.exp(1j * np.arange(10)).reshape(10, 1, 1)
    chain = {
        "precoder": radio.Precoder("nc-slp", "qpsk", 1, 1, 20, power=1.0),
        "channel": radio.Channel(1, 1, seed=1),
        "equalizer": radio.Equalizer(1),
        "demapper": radio.Demapper("qpsk", 1, soft=True),
    }
    make, first = BETWEEN[between]
    ordered, at = list(chain.values()), list(chain).index(last)
    start = tagged(s, h, 1e-8 * no, 1e-8 * jam)
    llr, _ = through([start, *ordered[:at], *make(), *ordered[at:]], 2, blocks.vector_sink_f)
    bits = slp.constellation("qpsk").decide(items_of(s))[first:]
    assert len(bits) - (20 if between == "filters" else 0) <= len(llr) <= len(bits)
    assert np.array_equal(llr > 0, bits[: len(llr)])


@pytest.mark.parametrize("users", [1, 3, 8])
@pytest.mark.parametrize("told", ["precoder", "channel"])
def test_a_message_passes_the_whole_chain_within_10000_vectors(told, users, capfd):
    eye = np.eye(users)
    chain = {
        "precoder": radio.Precoder("zf", "qpsk", users, users, h=eye, power=1.0),
        "channel": radio.Channel(users, users, eye, no=0.0),
        "jammer": radio.ImproperJammer(users, 0.0),
        "equalizer": radio.Equalizer(users),
        "demapper": radio.Demapper("qpsk", users, soft=True),
    }
    graph, sink = gr.top_block(), blocks.vector_sink_f(2 * users)
    throttle = blocks.throttle(8 * users, 2e4)
    symbols = source(np.full((1, users), slp.constellation("qpsk").points[0]), repeat=True)
    graph.connect(symbols, *chain.values(), throttle, sink)
    graph.start()
    try:
        wait_until(lambda: sink.nitems_read(0) > 5000)  # By now the buffers are full.
        chain[told].to_basic_block()._post(CSI, radio.csi(h=-eye))
        posted = sink.nitems_read(0)
        wait_until(lambda: sink.nitems_read(0) > posted + 10_000)
    finally:
        graph.stop()
        graph.wait()
    llr = np.reshape(sink.data(), (-1, 2 * users))
    assert np.all(llr[0] * llr[posted + 10_000] < 0)
    assert "warning" not in "".join(capfd.readouterr())


def test_a_message_discards_what_was_solved_ahead():
    s, h, _, _ = link(blocks=1, length=30_000)
    turn = tag(20_010, radio.csi(h=1j * h[0]))
    block = radio.Precoder("zf", "qpsk", 3, 4, 100, h=h[0], power=1.0)
    graph, sink = gr.top_block(), blocks.vector_sink_c(4)
    graph.connect(source(s[0].T, [turn]), block, blocks.throttle(32, 2e4), sink)
    graph.start()
    wait_until(lambda: block.nitems_written(0) > 3000)
    block.to_basic_block()._post(CSI, radio.csi(h=-h[0]))
    graph.wait()
    y = np.reshape(sink.data(), (-1, 4)) @ h[0].T
    phase = y[:, 0] / s[0, 0] / abs(y[:, 0])
    switch = np.argmax(phase.real < 0)
    assert 3000 < switch < 20_000
    assert switch % 100 == 0
    assert relative(phase, np.repeat([1, -1, -1j], [switch, 20_010 - switch, 9990])) < 1e-5


def test_a_user_can_still_ask_for_a_long_buffer():
    block = radio.Demapper("qpsk", 2)
    block.set_min_output_buffer(2**16)
    graph = gr.top_block()
    graph.connect(source(np.ones((1, 2), complex)), block, blocks.null_sink(4))
    finish(graph)
    assert block.max_output_buffer(0) >= 2**16
