"""The noise's ellipse, from the precoder's tags to the demapper."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import gaussian, link, relative
from tests.gnuradio.graphs import finish, source, tag, tagged, through
from tests.modulation.direct_sum import direct_sum, ellipses

from gnuradio import blocks, gr  # isort: skip
from slp_blocks import gnuradio as radio  # isort: skip
from slp_blocks.gnuradio.state import encode  # isort: skip


def test_a_chain_with_a_covariance_gives_the_cores_llrs():
    (s, h, no, jam), arguments = link(), {"power": 30.0, "no_eff": "covariance"}
    chain = [
        tagged(s, h, no, jam),
        radio.Precoder("pw-blp", "qpsk", 3, 4, s.shape[2], **arguments),
        radio.Channel(3, 4),
        radio.Equalizer(3),
        radio.Demapper("qpsk", 3, soft=True),
    ]
    s_hat = blocks.vector_sink_c(3)
    sink, graph = blocks.vector_sink_f(6), gr.top_block()
    graph.connect(*chain, sink)
    graph.connect(chain[3], s_hat)
    finish(graph)
    no_eff = slp.precoder("pw-blp", "qpsk", **arguments)(s, h, no, jam).no_eff
    no_eff = np.repeat(no_eff.swapaxes(1, 2), s.shape[2], axis=1)
    y = np.reshape(s_hat.data(), (-1, 1))
    expected = direct_sum(slp.constellation("qpsk").points, y, no_eff.reshape(-1, 1, 2, 2))
    assert relative(np.array(sink.data()), expected.ravel()) < 1e-4


@pytest.mark.parametrize("soft", [False, True])
def test_tags_may_change_between_a_variance_and_a_covariance(soft):
    rng, qpsk = np.random.default_rng(0), slp.constellation("qpsk")
    y, ellipse = gaussian(rng, 2, 60), ellipses(rng, (4, 1), 20)[2:]
    values = [np.full(2, 0.5), ellipse, np.full(2, 0.25)]
    tags = [tag(20 * i, encode(no_eff=v.ravel().tolist()), "rx") for i, v in enumerate(values)]
    kind = blocks.vector_sink_f if soft else blocks.vector_sink_b
    found, _ = through([source(y.T, tags), radio.Demapper("qpsk", 2, soft)], 4, kind)
    circle = np.ones((2, 1, 1, 1)) * np.eye(2)
    parts = zip(np.split(y, 3, axis=1), (circle / 4, ellipse, circle / 8), strict=True)
    llr = np.hstack([direct_sum(qpsk.points, *part) for part in parts])
    llr = llr.reshape(2, 60, 2).swapaxes(0, 1).reshape(60, 4)
    np.testing.assert_allclose(found, llr if soft else llr > 0, 1e-4, 1e-4)
    assert not np.array_equal(llr > 0, qpsk.decide(y.T))


def test_mirror_pairs_are_refused_by_name():
    with pytest.raises(ValueError, match="mirror_pairs = True is not an argument"):
        radio.Precoder("quiet-blp", "bpsk", 2, 2, power=1.0, mirror_pairs=True)
