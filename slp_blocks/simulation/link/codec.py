"""Sionna's 5G LDPC encoder and decoder. Importing this imports Sionna."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...backends import Array
from .framework import ON_TORCH, VERSION, in_pieces, phy, xp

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


class _EarlyStopping:
    """Decodes as ``decoder`` does, but leaves a word once it is a codeword.

    It assumes how Sionna matches rates and orders its edges, which Sionna does not promise.
    """

    def __init__(self, decoder: Any, words: int) -> None:
        encoder = decoder.encoder
        self._k, self._llr_max = encoder.k, float(decoder.llr_max)
        self._checks = decoder.pcm.astype(np.int8)
        # Rate matching (TS 38.212, 5.4.2) sends neither the first 2 Z bits nor the filler bits.
        self._filler = np.arange(encoder.k, encoder.k_ldpc)
        sendable = np.setdiff1d(np.arange(2 * encoder.z, decoder.num_vns), self._filler)
        self._sent = sendable[: encoder.n]
        self._edge_bits = np.sort(self._checks.nonzero()[1])
        self._iterate = in_pieces(_propagation(decoder), words)

    def __call__(self, llr: Array, iterations: int) -> Array:
        """[words, n] to [words, k]."""
        prior = np.zeros((len(llr), self._checks.shape[1]), np.float32)
        prior[:, self._sent] = np.clip(llr, -self._llr_max, self._llr_max)
        prior[:, self._filler] = -self._llr_max
        messages = prior.take(self._edge_bits, axis=1)
        decoded, unsettled = np.empty((len(prior), self._k), np.int8), np.arange(len(prior))
        for _ in range(iterations // ITERATIONS):
            bits, messages = self._iterate(prior, messages)
            bits = bits.astype(np.int8)
            decoded[unsettled] = bits[:, : self._k]
            failing = (self._checks @ bits.T & 1).any(axis=0)
            if not failing.any():
                break
            unsettled, prior, messages = unsettled[failing], prior[failing], messages[failing]
        return decoded


def _sionnas_decoder(encoder: Any) -> Any:
    # At a base graph's lowest rate nothing is left to prune, and Sionna 1 then prunes everything.
    sendable = encoder.n_ldpc - (encoder.k_ldpc - encoder.k) - 2 * encoder.z
    return phy.fec.ldpc.LDPC5GDecoder(
        encoder, hard_out=False, prune_pcm=encoder.n < sendable, precision="single"
    )


class Codec:
    """Encodes and decodes as ``LDPC5GEncoder`` and ``LDPC5GDecoder`` do by default."""

    def __init__(self, k: int, n: int) -> None:
        try:
            encoder = phy.fec.ldpc.LDPC5GEncoder(k, n, precision="single")
        except (ValueError, AssertionError) as error:
            raise ValueError(
                f"code.k = {k} with code.n = {n} is no 5G LDPC code. Sionna says: {error} Choose "
                "k from 12 to 8448, and a rate from 1/3 to 0.9, or from 1/5 for k up to 3824."
            ) from None
        self._k, self.n, self._sionnas = k, n, _sionnas_decoder(encoder)
        # Whole vector registers, so that no word is rounded differently for its place.
        edges = self._sionnas.pcm.count_nonzero()
        self._words = 2 ** int(np.clip(np.rint(np.log2(MESSAGES / edges)), 4, 8))
        self._encode = in_pieces(lambda bits: (encoder(bits),), self._words)

    def encode(self, bits: Array) -> Array:
        """[..., k] to [..., n]."""
        (words,) = self._encode(bits.reshape(-1, self._k).astype(np.float32))
        return words.astype(np.int8).reshape(*bits.shape[:-1], self.n)

    def decode(self, llr: Array) -> Array:
        """log P(1) / P(0) [..., n] to bits [..., k]."""
        return self._decode(llr.reshape(-1, self.n)).reshape(*llr.shape[:-1], self._k)

    def _agrees(self, decoder: _EarlyStopping) -> bool:
        """Whether it decides as Sionna does, on words too noisy to settle in a few iterations."""
        rng = np.random.default_rng(0)
        llr = rng.normal(0, 4, (max(2, 2048 // self._k), self.n)).astype(np.float32)
        theirs = xp.to_numpy(self._sionnas(xp.asarray(llr), num_iter=ITERATIONS))
        is_clear = np.abs(theirs) > 0.01  # Rounding decides the others.
        return bool((decoder(llr, ITERATIONS) == (theirs > 0))[is_clear].all())

    @cached_property
    def _decode(self) -> Callable[[Array], Array]:
        iterations = int(self._sionnas.num_iter)
        try:
            decoder = _EarlyStopping(self._sionnas, self._words)
            if iterations % ITERATIONS == 0 and self._agrees(decoder):
                return lambda llr: decoder(llr, iterations)
        except (AttributeError, IndexError, RuntimeError, TypeError, ValueError):
            pass
        warnings.warn(
            f"The faster LDPC decoder does not match that of Sionna {VERSION}, so Sionna's own is "
            "used. The results are right, but take longer.",
            stacklevel=2,
        )
        whole = in_pieces(lambda llr: (self._sionnas(llr),), self._words)
        return lambda llr: (whole(llr.astype(np.float32))[0] >= 0).astype(np.int8)
