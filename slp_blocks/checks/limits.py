"""Sizes past which files and flowgraphs are refused, before memory is taken."""

USERS = 1024
ANTENNAS = 4096
BLOCK_LENGTH = 1_000_000
#: Users or antennas, times the samples of one draw.
SAMPLES_PER_DRAW = 2**25
SWEEP_POINTS = 10_000
TABLES = 100
BLOCKS = 10**12
N_DIV = 1024
FFT_SIZE = 32_768
OFDM_SYMBOLS = 1024
TAPS = 1024

FLOWGRAPH_BYTES = 2**20
#: An array that must be held in memory whole.
MEMORY_BYTES = 2**33
#: An array that is read piece by piece.
FILE_BYTES = 2**40


def check_bytes(what: str, size: int, limit: int, remedy: str) -> None:
    if size > limit:
        unit, name = (2**30, "GiB") if limit >= 2**30 else (2**20, "MiB")
        raise ValueError(
            f"{what} takes {size / unit:,.1f} {name}, over the limit of {limit // unit:,} {name}. "
            + remedy
        )
