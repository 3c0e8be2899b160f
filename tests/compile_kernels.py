"""Fills Numba's cache. Otherwise each of pytest's workers would compile every kernel itself."""

import warnings

import slp_blocks as slp
from tests.cases import link

if __name__ == "__main__":
    warnings.simplefilter("ignore", slp.InfeasibleWarning)
    # Long blocks, single vectors and too many users each have a kernel of their own.
    for inputs in (link(length=30), link(length=1), link(users=5)):
        for design in ("pw-slp", "pw-blp"):
            slp.precoder(design, "qpsk", power=1.0)(*inputs)
    slp.combiner("qpsk")([[[1.0]]], 1.0)
