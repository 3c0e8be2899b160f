"""Points of the user's own, and a constellation for each user."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import APSK, gaussian, link, relative
from tests.gnuradio.graphs import finish, items_of, source, tag, through

from gnuradio import blocks, gr  # isort: skip
from slp_blocks import gnuradio as radio  # isort: skip
from slp_blocks.gnuradio.state import encode  # isort: skip

MIXED = [slp.constellation(APSK), "qpsk", "qpsk"]
CASES = pytest.mark.parametrize(("given", "each"), [(APSK, [APSK] * 3), (MIXED, MIXED)])


def drawn(each):
    """Each user's constellation, the bits of 6 items, and their symbols [6, K]."""
    rng, each = np.random.default_rng(0), [slp.constellation(c) for c in each]
    bits = [rng.integers(0, 2, (6, c.bits_per_symbol)) for c in each]
    return each, np.hstack(bits), np.hstack([c.map(b) for c, b in zip(each, bits, strict=True)])


@CASES
def test_the_transmitter_sends_what_numpy_does(given, each):
    (_, bits, s), (_, h, *_) = drawn(each), link()
    precoder = radio.Precoder("pw-slp", given, 3, 4, 6, h=h[0], power=1.0)
    precoder.set_power(400.0)  # Makes the design again.
    x, _ = through([source(bits), radio.Mapper(given, 3), precoder], 4)
    expected = slp.precoder("pw-slp", given, power=400.0)(s.T[None], h[:1], 1.0).x
    assert relative(x, items_of(expected)) < 1e-5


@CASES
def test_each_user_is_demapped_and_counted_with_its_own_points(given, each):
    (each, bits, s), no = drawn(each), np.array([0.5, 1.0, 2.0])
    y, width = s + 0.01 * gaussian(np.random.default_rng(1), 6, 3), bits.shape[1]
    noisy = source(y, [tag(0, encode(no_eff=no), "rx")])
    llr, _ = through([noisy, radio.Demapper(given, 3, soft=True)], width, blocks.vector_sink_f)
    expected = np.hstack([c.llr(y[:, k, None], no[k]) for k, c in enumerate(each)])
    assert relative(llr, expected) < 1e-5

    graph, counter = gr.top_block(), radio.ErrorCounter(given, 3, block_length=6)
    graph.connect(source(y), radio.Demapper(given, 3), counter, blocks.null_sink(4))
    graph.connect(source(bits), (counter, 1))
    finish(graph)
    assert (counter.bits, counter.bit_errors) == (bits.size, 0)


def test_a_list_of_another_length_is_refused_at_once():
    for make in (radio.Mapper, radio.Demapper, lambda c, k: radio.Precoder("zf", c, k, 4, power=1)):
        with pytest.raises(ValueError, match="lists 3 constellations, but users = 2"):
            make(MIXED, 2)
