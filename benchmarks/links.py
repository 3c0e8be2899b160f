"""Timings inside Sionna 1 and TensorFlow."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf
from peers import Row, batch, seconds
from sionna import phy

from slp_blocks.sionna import Equalizer, ImproperJammer, Precoder

BLOCKS, USERS, LENGTH, POWER = 500, 8, 200, 300.0


def _link(precode: Callable[..., Any]) -> Callable[[], Any]:
    """Bits to bit errors in single precision. Only the precoder and the equaliser differ."""
    source, mapper = phy.mapping.BinarySource(), phy.mapping.Mapper("qam", 2)
    awgn, demapper = phy.channel.AWGN(), phy.mapping.Demapper("app", "qam", 2)
    jammer = ImproperJammer(10.0, 1.0)

    @tf.function
    def link(no: Any) -> Any:
        bits = source([BLOCKS, USERS, 2 * LENGTH])
        h = phy.utils.complex_normal([BLOCKS, USERS, USERS])
        h_jam = phy.utils.complex_normal([BLOCKS, USERS])
        x, equalize, no_eff = precode(mapper(bits), h, no, jammer.covariance(h_jam))
        llr = demapper(equalize(awgn(jammer(h @ x, h_jam), no)), no_eff)
        return phy.utils.count_errors(bits, phy.utils.hard_decisions(llr))

    return lambda: link(tf.constant(1.0)).numpy()


def link_seconds() -> list[float]:
    """Per vector: with RZF, with nc-slp, and with nc-slp scaled to the same power as RZF."""

    def rzf(s: Any, h: Any, no: Any, jam: Any) -> Any:
        g = phy.mimo.rzf_precoding_matrix(h, alpha=USERS * no / POWER) * (POWER / USERS) ** 0.5
        inverse = 1 / tf.linalg.diag_part(h @ g)[..., None]
        no_eff = (no + tf.linalg.trace(jam))[..., None] * tf.abs(inverse) ** 2
        return g @ s, lambda y: y * inverse, no_eff

    def symbol_level(**arguments: Any) -> Callable[..., Any]:
        precoder, equalizer = Precoder("nc-slp", "qpsk", **arguments), Equalizer()

        def precode(*inputs: Any) -> Any:
            out = precoder(*inputs)
            return out.x, lambda y: equalizer(y, out.rx), out.no_eff

        return precode

    links = [_link(p) for p in (rzf, symbol_level(), symbol_level(power=POWER))]
    return [time / BLOCKS / LENGTH for time in seconds(*links, rounds=25)]


def xla_seconds() -> list[float]:
    """Per vector, for the precoder alone: the kernel in a graph, and the tensor solver in XLA."""
    problems, precoder = batch(8, 8), Precoder("nc-slp", "qpsk", precision="double")
    inputs = [tf.constant(array[:100]) for array in problems[1:]]

    def compiled(jit: bool) -> Callable[[], Any]:
        function = tf.function(lambda s, h, jam: precoder(s, h, 1.0, jam), jit_compile=jit)
        return lambda: function(*inputs).x.numpy()

    return [time / 100 / LENGTH for time in seconds(compiled(False), compiled(True))]


def rows() -> list[Row]:
    (rzf, unscaled, scaled), (kernel, tensor) = link_seconds(), xla_seconds()
    return [
        ("Sionna link with `nc-slp`", unscaled, "with RZF", rzf),
        ("Sionna link with `nc-slp` and `power`", scaled, "with RZF", rzf),
        ("Tensor solver under XLA", tensor, "kernel in a graph", kernel),
    ]
