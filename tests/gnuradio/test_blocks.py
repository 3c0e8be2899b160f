"""The stream blocks against the core, in real top blocks."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.catalog.registry import DESIGNS
from tests.cases import REFERENCE, ROOT, case_id, gaussian, link, relative
from tests.gnuradio.graphs import (
    CSI,
    Chopper,
    finish,
    items_of,
    source,
    tag,
    tagged,
    through,
    wait_until,
)

import pmt  # isort: skip
from gnuradio import blocks, gr  # isort: skip
from slp_blocks import gnuradio as radio  # isort: skip


@pytest.mark.parametrize("case", REFERENCE, ids=case_id)
def test_reference(case):
    s, h, no, jam = case.inputs
    sizes = *h.shape, s.shape[1]
    block = radio.Precoder(
        case.design, case.constellation, *sizes, h=h, no=no, jam=jam, **case.params
    )
    x, (only,) = through([source(s.T + 0j), block], h.shape[1])
    assert relative(x.T, case.expected["x"]) < 1e-4
    rx = pmt.to_python(only.value)["rx"].reshape(-1, 2, 2)
    assert relative(rx, case.expected["rx"]) < 1e-4


@pytest.mark.parametrize(("most", "limit"), [(1, 10**7), (5, 7), (40, 20), (10**6, 10**7)])
def test_the_chain_gives_the_cores_output_however_the_stream_is_cut(most, limit):
    s, h, no, jam = link("16qam", blocks=30, length=7)
    out = slp.precoder("pw-slp", "16qam", power=50.0)(s, h, no, jam)
    expected = slp.constellation("16qam").llr(slp.equalize(h @ out.x, out.rx), out.no_eff)
    silent = [tag(7 * i, radio.csi(no=0.0)) for i in range(30)]

    precoder = radio.Precoder("pw-slp", "16qam", 3, 4, 7, power=50.0)
    x, tags = through([tagged(s, h, no, jam), Chopper(3, most), precoder], 4, limit=limit)
    assert relative(x, items_of(out.x)) < 1e-6
    assert [t.offset for t in tags if str(t.key) == "rx"] == list(range(0, 210, 7))

    receiver = radio.Channel(3, 4), Chopper(3, most), radio.Equalizer(3), Chopper(3, most)
    chain = [source(x, [*tags, *silent]), *receiver, radio.Demapper("16qam", 3, soft=True)]
    llr, _ = through(chain, 12, blocks.vector_sink_f, limit)
    assert relative(llr, expected.reshape(30, 3, 7, 4).swapaxes(1, 2).reshape(-1, 12)) < 1e-5


@pytest.mark.parametrize(("count", "sent"), [(3, 0), (25, 20), (40_005, 40_000)])
def test_the_last_partial_block_is_dropped(count, sent):
    s, h, _, _ = link(blocks=1, length=count)
    x, _ = through([source(items_of(s)), radio.Precoder("nc-slp", "qpsk", 3, 4, 10, h=h[0])], 4)
    assert len(x) == sent


def test_a_tag_inside_a_block_splits_it():
    s, h, no, jam = link(length=10)
    tags = [tag(at, radio.csi(h[i], no[i], jam[i])) for i, at in enumerate((0, 4))]
    block = radio.Precoder("pw-slp", "qpsk", 3, 4, 10, power=9.0)
    x, found = through([source(s[0].T, tags), block], 4)
    core = slp.precoder("pw-slp", "qpsk", power=9.0)
    parts = [core(part, h[i], no[i], jam[i]).x for i, part in enumerate(np.split(s[0], [4], 1))]
    assert relative(x.T, np.hstack(parts)) < 1e-6
    assert sorted(t.offset for t in found if str(t.key) == "rx") == [0, 4]


@pytest.mark.parametrize(("name", "users"), [("bpsk", 1), ("8psk", 3), ("64qam", 2)])
def test_mapper_and_demapper(name, users):
    points = slp.constellation(name)
    bits = np.random.default_rng(0).integers(0, 2, (50, users * points.bits_per_symbol))
    s, _ = through([source(bits), radio.Mapper(name, users)], users)
    assert relative(s, points.map(bits)) < 1e-6
    found, _ = through(
        [source(s), radio.Demapper(name, users)], bits.shape[1], blocks.vector_sink_b
    )
    assert np.array_equal(found, bits)


def test_channel_and_jammer_have_the_stated_covariance_whatever_the_cuts():
    def received(limit):
        air = radio.Channel(2, 1, [[1], [2]], [0.5, 2], seed=1)
        jammer = radio.ImproperJammer(2, 4.0, 0.5, 0.0, [1, 1j], seed=1)
        return through([source(np.ones((40_000, 1), complex)), air, jammer], 2, limit=limit)[0]

    y = received(10**7)
    np.testing.assert_allclose(y.mean(axis=0), [1, 2], atol=0.05)
    np.testing.assert_allclose([y.real.var(0), y.imag.var(0)], [[3.25, 2], [1.25, 4]], rtol=0.04)
    np.testing.assert_allclose(received(333), y, atol=1e-5)


def test_error_counter():
    sent, decided = np.zeros((2, 35, 4), int)
    decided[[1, 2, 25, 33], 0] = 1  # The last one is in a partial block.
    for window, expected in ((None, [2 / 40, 2 / 80, 3 / 120]), (1, [2 / 40, 0, 1 / 40])):
        graph, sink = gr.top_block(), blocks.vector_sink_f()
        counter = radio.ErrorCounter("qpsk", 2, 10, window)
        graph.connect(source(sent), counter, sink)
        graph.connect(source(decided), (counter, 1))
        finish(graph)
        np.testing.assert_allclose(sink.data(), expected, rtol=1e-6)
        assert (counter.bits, counter.bit_errors) == (120, 3)


MALFORMED = [
    pmt.intern("text"),
    pmt.from_double(1.0),
    pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(2, [1, 2])),
    pmt.to_pmt({"h": "text"}),
    pmt.to_pmt({"hh": 1.0}),
    pmt.to_pmt({"no": -1.0}),
    pmt.to_pmt({"no": 1j}),
    radio.csi(h=np.ones((2, 2))),
    radio.csi(csi_error=-1.0),
    radio.csi(h=np.full((3, 4), np.nan)),
    radio.csi(h=np.ones((3, 4)), jam=-np.ones((3, 2, 2))),
]


def live(block, items, width):
    """Starts an endless graph, and returns it with a probe on the block's last item."""
    graph, probe = gr.top_block(), blocks.probe_signal_vc(width)
    graph.connect(source(items, repeat=True), block, probe)
    graph.start()
    return graph, lambda: np.array(probe.level())


def test_messages_and_settings_change_a_running_graph(capfd):
    s, h, no, jam = link(length=1)
    block = radio.Precoder("nc-slp", "qpsk", 3, 4, 5, power=1.0)
    graph, last = live(block, s[0].T, 4)

    def arrives(index, power):
        out = slp.precoder("nc-slp", "qpsk", power=power)(s[0], h[index], no[index], jam[index])
        wait_until(lambda: relative(last(), out.x[:, 0]) < 1e-5)

    try:
        block.to_basic_block()._post(CSI, radio.csi(h[0], no[0], jam[0]))
        arrives(0, 1.0)
        for message in MALFORMED:
            block.to_basic_block()._post(CSI, message)
        wait_until(lambda: block.to_basic_block().nmsgs(CSI) == 0)
        block.set_power(4.0)
        arrives(0, 4.0)
        by_hand = pmt.to_pmt({"h": h[1].astype(np.complex64), "no": no[1], "jam": jam[1]})
        block.to_basic_block()._post(CSI, by_hand)
        arrives(1, 4.0)
    finally:
        graph.stop()
        graph.wait()
    assert "".join(capfd.readouterr()).count("Dropped a malformed csi message") == len(MALFORMED)


def test_the_jammer_changes_while_the_graph_runs():
    block = radio.ImproperJammer(1, 1.0, 1.0, 0.0)
    graph, last = live(block, np.zeros((1, 1), complex), 1)
    try:
        wait_until(lambda: last()[0].real != 0 and last()[0].imag == 0)
        block.set_jammer(1e12, 1.0, np.pi / 2)
        wait_until(lambda: abs((y := last()[0]).imag) > 1e4 * max(1, abs(y.real)))
    finally:
        graph.stop()
        graph.wait()


def test_malformed_tags_are_dropped(capfd):
    s, h, _, _ = link(blocks=1, length=20)
    tags = [tag(offset, value) for offset, value in enumerate(MALFORMED)]
    x, _ = through([source(s[0].T, tags), radio.Precoder("nc-slp", "qpsk", 3, 4, 5, h=h[0])], 4)
    assert relative(x.T, slp.precoder("nc-slp", "qpsk")(s[0], h[0], 1.0).x) < 1e-6
    assert "".join(capfd.readouterr()).count("Dropped a malformed csi tag") == len(MALFORMED)


def test_bad_input_ends_the_stream_with_the_reason(capfd):
    noise = gaussian(np.random.default_rng(0), 10, 3)
    for block in (radio.Precoder("nc-slp", "qpsk", 3, 3, 5, h=np.eye(3)), radio.Equalizer(3)):
        assert len(through([source(noise), block], 3)[0]) == 0
    said = "".join(capfd.readouterr())
    assert "is not a qpsk point" in said
    assert "no tag with rx" in said


def test_channel_error_comes_from_the_arguments_and_from_tags():
    s, h, no, jam = link("16pam", blocks=3, length=10)
    errors = [[0.01] * 3, [0.1, 0, 0.02], [0] * 3]
    tags = [tag(10 * i, radio.csi(csi_error=errors[i])) for i in (1, 2)]
    state = {"h": h[0], "no": no[0], "jam": jam[0]}
    block = radio.Precoder("quiet-blp", "16pam", 3, 4, 10, csi_error=0.01, power=50.0, **state)
    x, _ = through([source(items_of(s) + 0j, tags), block], 4)
    # With a power, the error is as good as more noise.
    expected = slp.precoder("quiet-blp", "16pam", power=50.0)(
        s, h[:1], no[0] + 50 * np.array(errors), jam[:1]
    )
    assert relative(x, items_of(expected.x)) < 1e-6


def test_a_plug_in_with_its_own_arguments(monkeypatch, capfd):
    monkeypatch.setitem(DESIGNS, "scaled", DESIGNS["zf"])  # So that it is removed afterwards.

    @slp.design("scaled")
    def scaled(s, h, no, jam, constellation, *, loss, offset=0.0):
        return np.linalg.pinv(h) @ s * (1 / loss) + offset

    s, h, no, jam = link(length=10)
    block = radio.Precoder("scaled", "qpsk", 3, 4, 10, loss=0.5)
    y, _ = through([tagged(s, h, no, jam), block], 4)
    assert relative(y, items_of(2 * np.linalg.pinv(h) @ s)) < 1e-6
    block.set_arguments(loss=0.0)
    assert len(through([tagged(s, h, no, jam), block], 4)[0]) == 0
    assert re.search("scaled.*ZeroDivisionError", "".join(capfd.readouterr()))


def test_two_precoders_in_one_graph():
    graph, branches = gr.top_block(), []
    s, h, no, jam = link(users=8, antennas=8, blocks=200, length=200)
    symbols = tagged(s, h, no, jam)
    for design in ("nc-slp", "pw-msm"):
        chain = radio.Precoder(design, "qpsk", 8, 8, power=1e3), blocks.vector_sink_c(8)
        graph.connect(symbols, *chain)
        branches.append((design, chain))
    finish(graph)
    for design, (_, sink) in branches:
        expected = slp.precoder(design, "qpsk", power=1e3)(s, h, no, jam).x
        assert relative(sink.data(), items_of(expected).ravel()) < 1e-6


def test_two_precoders_under_the_workqueue_layer():
    code = (
        "import numba, tests.gnuradio.test_blocks as t; numba.set_num_threads(2); "
        "t.test_two_precoders_in_one_graph(); assert numba.threading_layer() == 'workqueue'"
    )
    env = {**os.environ, "NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", code], env=env, cwd=ROOT, timeout=300)
    assert done.returncode == 0
