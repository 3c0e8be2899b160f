"""Fills Numba's cache. Otherwise each of pytest's workers would compile every kernel itself."""

import warnings

import slp_blocks as slp
from tests.cases import link

if __name__ == "__main__":
    warnings.simplefilter("ignore", slp.InfeasibleWarning)
    # Few users, many users, and more users than antennas each have a kernel of their own.
    for inputs in (link(), link(users=20, antennas=20), link(users=5)):
        for design in ("pw-slp", "pw-blp"):
            slp.precoder(design, "qpsk", power=1.0)(*inputs)
    slp.combiner("qpsk")([[[1.0]]], 1.0)
