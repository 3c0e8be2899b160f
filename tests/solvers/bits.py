"""A result's bits depend neither on the threads nor on a vector's place in the batch.

These checks run in the tests' own process, and as ``python -m tests.solvers.bits`` for other CPUs.
"""

import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from unittest.mock import patch

import numba
import numpy as np

import slp_blocks as slp
from slp_blocks.solvers.kernel import threads
from tests.cases import EXACT, link, usable

#: Coherence blocks and vectors in each. The kernels fill their lanes differently for each shape.
SHAPES = [(41, 203), (3001, 1)]
#: Users, antennas, coherence blocks, vectors in each. The last has too many users, and is deferred.
SIZES = [(8, 8, 19, 13), (8, 8, 37, 1), (3, 5, 19, 3), (11, 13, 10, 9), (5, 4, 10, 5)]


def _precoder(design):
    name, _ = usable(design)
    return slp.precoder(design, name, power=1e3), name


def _assert_same(first, second):
    for name in ("x", "rx", "no_eff", "feasible"):
        assert np.array_equal(getattr(first, name), getattr(second, name)), name


def check_threads(design, blocks, length):
    """One thread against all, with four callers at once."""
    precoder, name = _precoder(design)
    inputs = link(name, 8, 8, blocks, length)

    def on(count):
        numba.set_num_threads(count)
        return precoder(*inputs)

    most = numba.config.NUMBA_NUM_THREADS
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(on, [1, most, most, most])
    for other in others:
        _assert_same(first, other)


def check_places(design):
    """Small pieces as for three threads, whatever the host has, and the blocks in another order."""
    precoder, name = _precoder(design)
    for users, antennas, blocks, length in SIZES:
        if design == "zf" and users > antennas:
            continue
        inputs = link(name, users, antennas, blocks, length)
        whole = precoder(*inputs)
        with patch.multiple(threads, MIN_WORK=1, _threads=lambda: 3):
            _assert_same(whole, precoder(*inputs))
        for chosen in (np.random.default_rng(0).permutation(blocks), [blocks // 2]):
            moved = precoder(*[array[chosen] for array in inputs])
            assert np.array_equal(moved.x, whole.x[chosen]), (users, antennas, length)


if __name__ == "__main__":
    warnings.simplefilter("ignore", slp.InfeasibleWarning)
    for design, shape in product(EXACT, SHAPES):
        check_threads(design, *shape)
    for design in EXACT:
        check_places(design)
    print("same bits")
