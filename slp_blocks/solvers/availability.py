"""Whether the compiled kernels can be trusted with the installed Numba.

They use parts of Numba's code generator that may change between its releases. So a small kernel is
checked against NumPy at first use, and the tensor solver takes over if that fails.
"""

import logging
from functools import cache


@cache
def kernels_work() -> bool:
    """False, with a warning, if the check fails. Also False under ``NUMBA_DISABLE_JIT``."""
    import numba.extending  # It is slow to import.

    if not numba.extending.is_jitted(numba.njit(lambda: None)):
        return False  # Vector instructions have no Python form.
    try:
        from .kernel import self_test

        self_test.run()
    except Exception as error:  # A change inside Numba can raise anything.
        logging.getLogger("slp_blocks").warning(
            "slp-blocks: the compiled solver does not work with Numba %s (%s: %s). The tensor "
            "solver gives the same results more slowly. For full speed, update slp-blocks or "
            "install an earlier Numba.",
            numba.__version__,
            type(error).__name__,
            str(error).strip().partition("\n")[0],
        )
        return False
    return True
