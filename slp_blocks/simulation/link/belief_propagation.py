"""Sionna 2's belief propagation, on the nodes of one degree at a time. It imports torch.

Its decoder pads every node to the largest degree, which is most of its work on a 5G code.
"""

from typing import Any

import numpy as np
import torch

from ...backends import Array
from .framework import phy


def _by_degree(node_of_edge: Array, device: Any) -> list[tuple[Array, Array]]:
    """For each degree, its nodes [n] and their edges [degree, n]."""
    degrees, edges = np.bincount(node_of_edge), np.argsort(node_of_edge, kind="stable")
    first, groups = np.cumsum(degrees) - degrees, []
    for degree in np.unique(degrees[degrees > 0]):
        nodes = np.flatnonzero(degrees == degree)
        own = edges[first[nodes] + np.arange(degree)[:, None]]
        groups.append((torch.as_tensor(nodes, device=device), torch.as_tensor(own, device=device)))
    return groups


def _take(messages: Array, edges: Array) -> Array:
    """From [edges, words], where an edge is one row, to Sionna's [words, nodes, degree]."""
    return messages.index_select(0, edges.ravel()).unflatten(0, edges.shape).permute(2, 1, 0)


def _put(messages: Array, edges: Array, new: Array) -> None:
    messages.index_copy_(0, edges.ravel(), new.permute(2, 1, 0).flatten(0, 1))


class BeliefPropagation:
    """As ``LDPCBPDecoder(return_state=True)``, with the edges in the order of their bits."""

    def __init__(self, decoder: Any, iterations: int) -> None:
        bits, checks = decoder.pcm.T.tocsr().nonzero()
        self._device, self._iterations = decoder.device, iterations
        self._checks, self._bits = _by_degree(checks, self._device), _by_degree(bits, self._device)
        self._llr_max, self._mask = float(decoder.llr_max), torch.ones((), device=self._device)

    def __call__(self, llr: Array, messages: Array) -> tuple[Array, Array]:
        """From ``llr`` [words, bits] and ``messages`` [words, edges]: decisions, new messages."""
        ldpc, mask, most = phy.fec.ldpc, self._mask, self._llr_max
        llr, messages = [-values.to(self._device).T.contiguous() for values in (llr, messages)]
        total = llr.clone()
        for _ in range(self._iterations):
            for _, edges in self._checks:
                _put(messages, edges, ldpc.cn_update_phi(_take(messages, edges), mask, most))
            for bits, edges in self._bits:
                new, sums = ldpc.vn_update_sum(_take(messages, edges), mask, llr[bits].T, most)
                _put(messages, edges, new)
                total[bits] = sums.T
        return total.T <= 0, -messages.T
