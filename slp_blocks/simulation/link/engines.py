"""The mapper, demapper and codec of a link: NumPy's, or Sionna's. All work on NumPy arrays."""

import importlib.util
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ...backends import Array
from ...modulation.constellations import Constellation
from ..flowgraph.scenario import Scenario

ENGINES = ("auto", "sionna", "numpy")
#: Distances from a sample to a point that Sionna's demapper computes in one call.
DISTANCES = 2**17


class NumpyModem:
    def __init__(self, points: Constellation) -> None:
        self.map, self.decide, self.llr = points.map, points.decide, points.llr
        self.improper_llr = points.llr


class SionnaModem:
    """In double precision, so that it counts what NumPy's counts."""

    def __init__(self, modulation: Constellation) -> None:
        from .framework import in_pieces, phy, xp  # isort: skip (it quietens TensorFlow)
        from ... import sionna as blocks

        shared = {"constellation": blocks.constellation(modulation, "double")}
        mapper = phy.mapping.Mapper(precision="double", **shared)
        hard = phy.mapping.Demapper("maxlog", hard_out=True, precision="double", **shared)
        soft = phy.mapping.Demapper("app", precision="double", **shared)
        improper = blocks.Demapper("app", precision="double", **shared)
        self._width = modulation.bits_per_symbol
        symbols, unit = DISTANCES >> self._width, xp.asarray(np.float64(1))
        self._map = in_pieces(lambda bits: (mapper(xp.astype(bits, xp.float64)),), symbols)
        self._hard = in_pieces(lambda y: (xp.astype(hard(y, unit), xp.int8),), symbols)
        self._soft = in_pieces(lambda y, no: (soft(y, no),), symbols)
        self._improper = in_pieces(lambda y, covariance: (improper(y, covariance),), symbols)

    @staticmethod
    def _by_symbol(block: Callable[..., list[Array]], width: int, *inputs: Array) -> Array:
        (out,) = block(*[array.reshape(-1, width) for array in inputs])
        return out.reshape(*inputs[0].shape[:-1], -1)

    def map(self, bits: Array) -> Array:
        return self._by_symbol(self._map, self._width, bits)

    def decide(self, y: Array) -> Array:
        return self._by_symbol(self._hard, 1, y)

    def llr(self, y: Array, no: Array) -> Array:
        return self._by_symbol(self._soft, 1, y, np.broadcast_to(no, y.shape))

    def improper_llr(self, y: Array, covariance: Array) -> Array:
        each = np.broadcast_to(covariance, (*y.shape, 2, 2)).reshape(-1, 1, 2, 2).copy()
        (llr,) = self._improper(y.reshape(-1, 1), each)
        return llr.reshape(*y.shape[:-1], -1)


def resolved(engine: str) -> str:
    if engine != "auto":
        return engine
    return "sionna" if importlib.util.find_spec("sionna") else "numpy"


@lru_cache(maxsize=32)
def modem(engine: str, modulation: Constellation) -> NumpyModem | SionnaModem:
    return SionnaModem(modulation) if engine == "sionna" else NumpyModem(modulation)


@lru_cache(maxsize=32)
def _codec(k: int, n: int) -> Any:
    from .codec import Codec

    return Codec(k, n)


@lru_cache(maxsize=32)
def _transport_block(k: int, n: int, width: int, streams: int) -> Any:
    from .transport_block import TransportBlock

    return TransportBlock(k, n, width, streams)


def engine(name: str, scenario: Scenario) -> tuple[Any, Any]:
    """The modem, and the codec or None. Curves share them, and so their compiled code."""
    found, code = modem(name, scenario.modulation), scenario.code
    if code is None:
        return found, None
    if name != "sionna":
        raise ValueError(
            f"code.type = {code.type!r} uses Sionna's codec, but the engine is numpy. Use --engine "
            "sionna, after installing slp-blocks with its 'tf' or 'torch' extra."
        )
    if code.type == "ldpc5g":
        return found, _codec(code.k, code.n)
    width = scenario.modulation.bits_per_symbol
    return found, _transport_block(code.k, code.n, width, scenario.streams)
