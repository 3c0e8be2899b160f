"""What can be shown of a GPU's path without one: the program that XLA is given."""

import re

import pytest

import slp_blocks as slp
from tests.cases import link


def test_the_program_calls_no_host_and_has_fixed_shapes():
    tf = pytest.importorskip("tensorflow")
    precoder = slp.precoder("pw-ci-mmse", "qpsk", power=10.0)  # It has both solver and filter.
    function = tf.function(lambda *inputs: precoder(*inputs), jit_compile=True)
    program = function.experimental_get_compiler_ir(*map(tf.constant, link()))(stage="hlo")
    operations = set(re.findall(r" ([a-z-]+)\(", program))
    assert {"while", "dot"} <= operations
    assert not operations & {"custom-call", "send", "recv", "outfeed"}
    assert not re.search(r"[\[,]<=\d", program)  # So XLA writes a size that depends on the data.
