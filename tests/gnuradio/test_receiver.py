"""The receiver block: from a file, from tags, and against the core."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, link, relative
from tests.gnuradio.graphs import Chopper, finish, items_of, source, tag, tagged, through

from gnuradio import blocks, gr  # isort: skip
from slp_blocks import gnuradio as radio  # isort: skip


@pytest.mark.parametrize(
    ("design", "name", "power"), [("pw-slp", "16qam", 150.0), ("quiet-blp", "16pam", 300.0)]
)
def test_one_graph_records_a_user_and_another_decodes_the_file(design, name, power, tmp_path):
    rng, path = np.random.default_rng(0), str(tmp_path / "user.cf32")
    h, h_jam, bits = gaussian(rng, 2, 4), gaussian(rng, 2), rng.integers(0, 2, (4000, 8))
    jam = slp.jammer_covariance(h_jam, 10.0, slp.improper_covariance(1.0, 0.3))

    graph, users = gr.top_block(), blocks.vector_to_streams(8, 2)
    jammer, handed = radio.ImproperJammer(2, 10.0, 1.0, 0.3, h_jam, seed=1), blocks.vector_sink_b(8)
    precoder = radio.Precoder(design, name, 2, 4, h=h, jam=jam, power=power)
    air = radio.Channel(2, 4, h, seed=1), jammer
    graph.connect(source(bits), radio.Mapper(name, 2), precoder, *air, users, blocks.null_sink(8))
    graph.connect((users, 1), file := blocks.file_sink(8, path))
    graph.connect(jammer, radio.Equalizer(2), radio.Demapper(name, 2), handed)
    finish(graph)
    file.close()

    receiver = radio.Receiver(design, name, 1, jam=jam[1:])
    chain = [blocks.file_source(8, path), receiver, radio.Demapper(name, 1, soft=True)]
    llr, _ = through(chain, 4, blocks.vector_sink_f)
    sent = bits[:, 4:]
    errors = np.count_nonzero((llr > 0) != sent)
    errors_if_handed = np.count_nonzero(np.reshape(handed.data(), (-1, 8))[:, 4:] != sent)
    assert 50 < errors_if_handed < 0.05 * sent.size
    assert errors < 1.3 * errors_if_handed
    errors_by_llr = np.sum(1 - np.tanh(abs(llr) / 2)) / 2
    assert errors_by_llr == pytest.approx(errors, abs=3 * errors**0.5)


@pytest.mark.parametrize(("delay", "most", "limit"), [(0, 10**6, 10**7), (3, 25, 40), (33, 7, 70)])
def test_it_gives_the_cores_output_however_the_stream_is_cut(delay, most, limit, capfd):
    s, h, no, jam = link("16qam", blocks=12, length=20)
    x = slp.precoder("pw-ci-mmse", "16qam", power=300.0)(s, h, no, jam, csi_error=1e-3).x
    y = (h @ x + gaussian(np.random.default_rng(1), *s.shape)).astype(np.complex64)
    s_hat, no_eff = slp.receiver("pw-ci-mmse", "16qam")(y, no + 0.3, jam)
    expected = slp.constellation("16qam").llr(s_hat, no_eff)

    receiver = radio.Receiver("pw-ci-mmse", "16qam", 3, 20, leak=0.3)
    chain = [tagged(y, h, no, jam), blocks.delay(24, delay), Chopper(3, most), receiver]
    llr, _ = through([*chain, radio.Demapper("16qam", 3, True)], 12, blocks.vector_sink_f, limit)
    assert (
        relative(llr[delay:], expected.reshape(12, 3, 20, 4).swapaxes(1, 2).reshape(-1, 12)) < 1e-3
    )
    assert "".join(capfd.readouterr()).count("too few to learn a gain from") == (delay == 3)
    if delay == 3:
        assert abs(llr[:3]).max() < 1e-4


def test_its_rx_tags_replace_the_precoders_and_other_tags_pass():
    s, h, _, _ = link(blocks=1, length=40)
    precoder = radio.Precoder("zf", "qpsk", 3, 4, 20, h=h[0], power=1.0)
    air = radio.Channel(3, 4, h[0], no=0.0), blocks.skiphead(24, 10)
    marked = source(items_of(s), [tag(25, radio.csi(), "mine")])
    s_hat, tags = through([marked, precoder, *air, radio.Receiver("zf", "qpsk", 3, 20, no=1e-6)], 3)
    assert relative(s_hat, items_of(s)[10:]) < 1e-3
    assert sorted((t.offset, str(t.key)) for t in tags) == [(0, "rx"), (10, "rx"), (15, "mine")]


def test_a_block_too_short_to_learn_from():
    with pytest.raises(ValueError, match="block_length = 4 is too short"):
        radio.Receiver("zf", "qpsk", 1, 4)


def test_its_llrs_are_the_cores_and_a_block_cut_short_gets_zeros():
    s, h, no, jam = link("16qam", blocks=4, length=20)
    x = slp.precoder("pw-blp", "16qam", power=300.0)(s, h, no, jam).x
    y = (h @ x + gaussian(np.random.default_rng(1), *s.shape)).astype(np.complex64)
    expected = slp.receiver("pw-blp", "16qam", output="bit")(y, no, jam)

    receiver = radio.Receiver("pw-blp", "16qam", 3, 20, output="bit")
    chain = [tagged(y, h, no, jam), blocks.delay(24, 3), receiver]
    llr, _ = through(chain, 12, blocks.vector_sink_f)
    assert not llr[:3].any()
    assert relative(llr[3:], expected.reshape(4, 3, 20, 4).swapaxes(1, 2).reshape(-1, 12)) < 1e-3
