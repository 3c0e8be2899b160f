"""The blocks that fill the link: NumPy's, or Sionna's. Both take and return NumPy arrays."""

import importlib.util
import os
from functools import lru_cache
from typing import Any

import numpy as np

from ...backends import Array
from ...precoding.precoder import Precoded, precoder
from ...receiving.equalizer import equalize
from ...signals.constellations import constellation
from ..flowgraph.scenario import Scenario

ENGINES = ("auto", "sionna", "numpy")


class NumpyEngine:
    def __init__(self, modulation: str) -> None:
        self.points = constellation(modulation)

    def map(self, bits: Array) -> Array:
        return self.points.map(bits)

    def precode(self, scenario: Scenario, *inputs: Array) -> Precoded:
        return precoder(scenario.design, self.points, **scenario.arguments)(*inputs)

    def equalize(self, y: Array, rx: Array) -> Array:
        return equalize(y, rx)

    def decide(self, y: Array, no_eff: Array) -> Array:
        return self.points.decide(y)


class SionnaEngine:
    """In double precision, so that it counts what the NumPy engine counts."""

    def __init__(self, modulation: str, code: tuple[int, int] | None) -> None:
        os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
        from ... import sionna as blocks
        from ...sionna.framework import phy, xp

        self._blocks, self._xp = blocks, xp
        double = {"precision": "double"}
        shared = {"constellation": blocks.constellation(modulation, "double"), **double}
        self._mapper, self._equalizer = phy.mapping.Mapper(**shared), blocks.Equalizer(**double)
        self._hard = phy.mapping.Demapper("maxlog", hard_out=True, **shared)
        self._soft = phy.mapping.Demapper("app", **shared)
        if code is not None:
            try:
                self._encoder = phy.fec.ldpc.LDPC5GEncoder(*code)
            except (ValueError, AssertionError) as error:
                raise ValueError(
                    f"code.k = {code[0]} with code.n = {code[1]} is no 5G LDPC code. Sionna says: "
                    f"{error} Choose k from 12 to 8448, and a rate from 1/3 to 0.9."
                ) from None
            self._decoder = phy.fec.ldpc.LDPC5GDecoder(self._encoder)

    def _run(self, block: Any, *inputs: Array) -> Any:
        out = block(*[None if v is None else self._xp.asarray(v) for v in inputs])
        return (
            Precoded(*map(self._xp.to_numpy, out))
            if isinstance(out, tuple)
            else self._xp.to_numpy(out)
        )

    def encode(self, bits: Array) -> Array:
        return self._run(self._encoder, bits.astype(np.float32)).astype(np.int8)

    def map(self, bits: Array) -> Array:
        return self._run(self._mapper, bits.astype(np.float64))

    def precode(self, scenario: Scenario, *inputs: Array) -> Precoded:
        design = scenario.design, scenario.modulation
        return self._run(
            self._blocks.Precoder(*design, precision="double", **scenario.arguments), *inputs
        )

    def equalize(self, y: Array, rx: Array) -> Array:
        return self._run(self._equalizer, y, rx)

    def decide(self, y: Array, no_eff: Array) -> Array:
        return self._run(self._hard, y, no_eff)

    def decode(self, y: Array, no_eff: Array) -> Array:
        return self._run(self._decoder, self._run(self._soft, y, no_eff)[..., : self._encoder.n])


def default_engine() -> str:
    return "sionna" if importlib.util.find_spec("sionna") else "numpy"


@lru_cache(maxsize=32)
def engine(name: str, modulation: str, code: tuple[int, int] | None) -> Any:
    if name == "sionna":
        return SionnaEngine(modulation, code)
    if code is not None:
        raise ValueError(
            "code.type = 'ldpc5g' uses Sionna's codec, but the engine is numpy. Use --engine "
            "sionna, after installing slp-blocks with its 'tf' or 'torch' extra."
        )
    return NumpyEngine(modulation)
