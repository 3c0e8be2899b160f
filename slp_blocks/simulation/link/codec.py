"""Sionna's 5G LDPC encoder and decoder. Importing this imports Sionna."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...backends import Array
from .framework import ON_TORCH, in_pieces, phy, xp

#: Messages per call: enough for XLA to use several cores, few enough for the cache.
MESSAGES = 2**19
#: Iterations between two looks at the parity checks. It divides Sionna's 20.
ITERATIONS = 4


def _propagation(decoder: Any) -> Callable[[Array, Array], tuple[Array, Array]]:
    """Some iterations, from LLRs and messages [words, ...] to decisions and new messages."""
    if ON_TORCH:
        from .belief_propagation import BeliefPropagation

        return BeliefPropagation(decoder, ITERATIONS)
    propagate = phy.fec.ldpc.LDPCBPDecoder(
        decoder.pcm, num_iter=ITERATIONS, return_state=True, precision="single"
    )

    def iterate(llr: Array, messages: Array) -> tuple[Array, Array]:
        # Sionna 1 has the codewords on the last axis of its state.
        bits, messages = propagate(llr, msg_v2c=xp.matrix_transpose(messages))
        return bits, xp.matrix_transpose(messages)

    return iterate


class Codec:
    """Decodes as ``LDPC5GDecoder`` does by default, but leaves a word once it is a codeword."""

    def __init__(self, k: int, n: int) -> None:
        try:
            encoder = phy.fec.ldpc.LDPC5GEncoder(k, n, precision="single")
        except (ValueError, AssertionError) as error:
            raise ValueError(
                f"code.k = {k} with code.n = {n} is no 5G LDPC code. Sionna says: "
                f"{error} Choose k from 12 to 8448, and a rate from 1/3 to 0.9."
            ) from None
        whole = phy.fec.ldpc.LDPC5GDecoder(encoder, precision="single")
        self._k, self.n, self._llr_max = k, n, float(whole.llr_max)
        self._rounds = int(whole.num_iter) // ITERATIONS
        self._checks = whole.pcm.astype(np.int8)
        # Rate matching (TS 38.212, 5.4.2) sends neither the first 2 Z bits nor the filler bits.
        self._filler = np.arange(k, encoder.k_ldpc)
        self._sent = np.setdiff1d(np.arange(2 * encoder.z, whole.num_vns), self._filler)[:n]
        self._edge_bits = np.sort(self._checks.nonzero()[1])
        # Whole vector registers, so that no word is rounded differently for its place.
        words = 2 ** int(np.clip(np.rint(np.log2(MESSAGES / len(self._edge_bits))), 4, 8))
        self._iterate = in_pieces(_propagation(whole), words)
        self._encode = in_pieces(lambda bits: (encoder(bits),), words)

    def encode(self, bits: Array) -> Array:
        """[..., k] to [..., n]."""
        (words,) = self._encode(bits.reshape(-1, self._k).astype(np.float32))
        return words.astype(np.int8).reshape(*bits.shape[:-1], self.n)

    def decode(self, llr: Array) -> Array:
        """log P(1) / P(0) [..., n] to bits [..., k]."""
        received = np.clip(llr.reshape(-1, self.n), -self._llr_max, self._llr_max)
        prior = np.zeros((len(received), self._checks.shape[1]), np.float32)
        prior[:, self._sent], prior[:, self._filler] = received, -self._llr_max
        messages = prior.take(self._edge_bits, axis=1)
        decoded, unsettled = np.empty((len(prior), self._k), np.int8), np.arange(len(prior))
        for _ in range(self._rounds):
            bits, messages = self._iterate(prior, messages)
            bits = bits.astype(np.int8)
            decoded[unsettled] = bits[:, : self._k]
            failing = (self._checks @ bits.T & 1).any(axis=0)
            if not failing.any():
                break
            unsettled, prior, messages = unsettled[failing], prior[failing], messages[failing]
        return decoded.reshape(*llr.shape[:-1], self._k)
