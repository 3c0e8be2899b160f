"""Sionna's 5G transport block. Importing this imports Sionna."""

import numpy as np

from ...backends import Array
from .codec import Codec
from .framework import in_pieces, phy, xp

#: Coded bits that are encoded in one call.
PIECE_BITS = 2**18
#: That of the last modulation and coding scheme in TS 38.214.
HIGHEST_RATE = 948 / 1024


def _size(k: int, n: int, width: int, streams: int) -> int:
    """The size that TS 38.214, 5.1.3.2 makes of ``k``."""
    found = phy.nr.utils.calculate_tb_size(
        modulation_order=width, target_coderate=min(k / n, HIGHEST_RATE), target_tb_size=k,
        num_coded_bits=n, num_layers=streams,
    )  # fmt: skip
    return int(found[0])


def _encoder(k: int, n: int, width: int, streams: int) -> "phy.nr.TBEncoder":
    size = _size(k, n, width, streams)
    if size < k:
        larger, step = k, max(8, k // 256)
        while (above := _size(larger, n, width, streams)) < k:
            larger += step
        raise ValueError(
            f"code.k = {k} is no size of a 5G transport block, and Sionna would drop its last "
            f"{k - size} bits. The nearest sizes are {size} and {above}."
        )
    try:
        return phy.nr.TBEncoder(
            size, n, k / n, width, streams, channel_type="PDSCH", precision="single"
        )
    except (ValueError, AssertionError) as error:
        raise ValueError(
            f"code.k = {k} with code.n = {n} is no 5G transport block. Sionna says: {error} Choose "
            "a rate from 1/3 to 0.9, or from 1/5 for k up to 3824."
        ) from None


class TransportBlock:
    """Encodes and decodes as ``TBEncoder`` and ``TBDecoder`` do, with ``width`` bits in a symbol.

    As there, zeros fill a ``k`` that the standard rounds up.
    """

    def __init__(self, k: int, n: int, width: int, streams: int) -> None:
        encoder = _encoder(k, n, width, streams)
        self._k, self.n, self._size = k, n, int(encoder.tb_size)
        self._encode = in_pieces(lambda bits: (encoder(bits),), max(1, PIECE_BITS // n))
        # Code blocks go through our own decoder, which is Sionna's but for stopping early.
        self._blocks, self._codec = (
            int(encoder.num_cbs), Codec(int(encoder.ldpc_encoder.k), int(encoder.ldpc_encoder.n)),
        )  # fmt: skip
        crc = encoder.cb_crc_encoder
        self._payload = int(encoder.ldpc_encoder.k) - (0 if crc is None else int(crc.crc_length))
        self._order = xp.to_numpy(encoder.output_perm_inv)
        # All but the scrambler is linear, so zeros come out as its sequence.
        self._signs = 1 - 2 * self.encode(np.zeros((1, k)))

    def encode(self, bits: Array) -> Array:
        """[..., k] to [..., n]."""
        filled = np.pad(bits.reshape(-1, self._k), ((0, 0), (0, self._size - self._k)))
        (words,) = self._encode(filled.astype(np.float32))
        return words.astype(np.int8).reshape(*bits.shape[:-1], self.n)

    def decode(self, llr: Array) -> Array:
        """log P(1) / P(0) [..., n] to bits [..., k]."""
        descrambled = llr.reshape(-1, self.n) * self._signs
        # The shorter code blocks lack their last bits.
        filled = np.pad(descrambled, ((0, 0), (0, len(self._order) - self.n)))
        blocks = filled.take(self._order, axis=1).reshape(len(filled), self._blocks, -1)
        bits = self._codec.decode(blocks)[..., : self._payload]
        return bits.reshape(*llr.shape[:-1], -1)[..., : self._k]
