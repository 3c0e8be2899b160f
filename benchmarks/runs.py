"""Times whole runs of the link, start-up and compilation aside. It needs Sionna 1 or 2."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from peers import Row, seconds, table

import slp_blocks as slp
from slp_blocks.simulation.link.framework import phy, xp

USERS, LENGTH, K, N, CODEWORDS = 8, 200, 500, 1000, 480
LINK = {"precoder": {"design": "pw-slp"}, "channel": {"users": USERS}, "jammer": {"power_db": 10}}

LEARNED = {"estimation.receiver": "learned"}
BLIND = ("pw-slp", "rzf", "nc-slp", "pw-blp", "pw-ci-mmse")


def _run(realisations: int, engine: str, changes: dict[str, Any]) -> Callable[[], Any]:
    overrides = {"blocks": realisations, "precoder.power_db": 25, **changes}
    return lambda: slp.simulate(LINK, overrides=overrides, engine=engine, progress=False)


def coded_seconds(power_db: float, realisations: int = 240) -> list[float]:
    """Per codeword: a whole coded run, and Sionna's decoder alone, called eagerly."""
    run = _run(realisations, "sionna", {"code.k": K, "code.n": N, "precoder.power_db": power_db})
    decoder = phy.fec.ldpc.LDPC5GDecoder(phy.fec.ldpc.LDPC5GEncoder(K, N))
    llr = xp.asarray(np.random.default_rng(0).normal(-2, 2, (CODEWORDS, N)).astype(np.float32))
    ours, eager = seconds(run, lambda: decoder(llr), rounds=3)
    return [ours / realisations / USERS, eager / CODEWORDS]


def _per_vector(*cases: tuple[str, dict[str, Any]], realisations: int = 1500) -> list[float]:
    runs = [_run(realisations, *case) for case in cases]
    return [time / realisations / LENGTH for time in seconds(*runs, rounds=5)]


def rows() -> list[Row]:
    """Each case, its seconds per codeword or vector, its peer, and the peer's seconds."""
    found = []
    for power_db, share in ((18, "about 10 %"), (0, "all")):
        ours, eager = coded_seconds(power_db)
        name = f"Coded run, per codeword, {share} of them lost"
        found.append((name, ours, "Sionna's decoder, eagerly", eager))
    sionna, numpy = _per_vector(("sionna", {}), ("numpy", {}))
    found.append(("Uncoded run, `sionna` engine", sionna, "`numpy` engine", numpy))
    for design, demapper in product(BLIND, ("circular", "improper")):
        given = {"precoder.design": design, "precoder.demapper": demapper}
        times = _per_vector(("numpy", {**given, **LEARNED}), ("numpy", given), realisations=480)
        found.append((f"Blind, `{design}`, {demapper}", times[0], "genie-aided", times[1]))
    return found


if __name__ == "__main__":
    table("Runs", rows())
