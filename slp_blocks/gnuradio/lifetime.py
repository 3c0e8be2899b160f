"""Keeps a Python block alive for as long as a graph holds it.

A graph owns only the C++ half of a block, which calls the Python half through a bare pointer. So
collecting the Python half crashes the process, and keeping every block for ever would keep every
buffer, of which the system grants a few thousand. GNU Radio does not tell who holds a block, but
the C++ half's shared pointer counts its owners. pybind11 does not promise where that count
lies, so the first block tries it out, and if it fails all blocks are kept.
"""

import ctypes
import sys
import warnings
from functools import cache
from typing import Any

from gnuradio import gr

#: Blocks that only graphs refer to.
_ORPHANS: set["GraphOwned"] = set()


def _owners(gateway: Any) -> int | None:
    """The shared pointer's count, up to a constant, or None if the bindings are laid out anew."""
    # A pybind11 object holds the C++ address, then the shared pointer: the address and its counts.
    size = 3 * ctypes.sizeof(ctypes.c_size_t)
    if sys.implementation.name != "cpython" or gateway.__sizeof__() < object.__basicsize__ + size:
        return None
    words = (ctypes.c_size_t * 3).from_address(id(gateway) + object.__basicsize__)
    address, shared_address, counts = words
    if address != shared_address or not counts:
        return None
    return ctypes.c_int32.from_address(counts + ctypes.sizeof(ctypes.c_void_p)).value


@cache
def _owners_are_counted() -> bool:
    """Whether the count rises when a graph takes a block, and falls when the graph lets go."""
    block, graph = gr.basic_block("slp_probe", None, None), gr.top_block("slp_probe")
    alone = _owners(block.gateway)
    graph.connect(block)
    held = _owners(block.gateway)
    graph.disconnect_all()
    if alone is not None and held is not None and held > alone == _owners(block.gateway):
        return True
    warnings.warn(
        f"Under GNU Radio {gr.version()}, slp_blocks cannot tell whether a graph holds a block, so "
        "it keeps every block and its buffers. To run thousands of graphs, use several processes.",
        stacklevel=2,
    )
    return False


class GraphOwned(gr.basic_block):
    """A block that its graphs keep alive, as they do a stock block."""

    def __init__(self, name: str, inputs: list[Any], outputs: list[Any]) -> None:
        _ORPHANS.difference_update([block for block in _ORPHANS.copy() if not block._in_a_graph()])
        super().__init__(f"slp_{name}", inputs, outputs)
        self._owners_when_new = _owners(self.gateway) if _owners_are_counted() else None

    def _in_a_graph(self) -> bool:
        return self._owners_when_new is None or _owners(self.gateway) != self._owners_when_new

    def __del__(self) -> None:
        if "_owners_when_new" in vars(self) and self._in_a_graph():
            _ORPHANS.add(self)
