"""The precoders against Sionna 2's own, eagerly and under ``torch.compile``."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import grids
import numba
import numpy as np
import torch
from grids import GRID, NO, POWER, STREAMS, SUBCARRIERS, SYMBOLS, USERS
from peers import Row, seconds, table
from sionna import phy

import slp_blocks as slp
from slp_blocks.sionna import Equalizer, ImproperJammer, OFDMPrecoder, Precoder

SIZE, LENGTH = 8, 200
ON_GRIDS: dict[str, tuple[str, str]] = {
    "`rzf`": ("rzf", "exact"),
    "`pw-slp`": ("pw-slp", "exact"),
    "`quiet-blp` on mirror pairs": ("quiet-blp", "precoded"),
}


def _pair(name: str, ours: Any, peer: str, theirs: Any, rounds: int, units: int) -> Row:
    """Two at a time: a third call's freed memory would cost its successor page faults."""
    own_time, peer_time = seconds(ours, theirs, rounds=rounds)
    return name, own_time / units, peer, peer_time / units


def grid_rows() -> list[Row]:
    """Per resource element."""
    found = []
    for batch, label, rounds in ((32, "32 grids", 8), (1, "1 grid", 100)):
        pair = partial(_pair, rounds=rounds, units=batch * SYMBOLS * SUBCARRIERS)
        for name, (design, pilots) in ON_GRIDS.items():
            ours, theirs = grids.ours(design, batch, pilots=pilots), grids.rzf(batch)
            found.append(
                pair(f"{label}, {name}", partial(*ours), "`RZFPrecoder`", partial(*theirs))
            )
        for pilots in ("exact", "precoded"):
            zf, rzf = [partial(*grids.ours(name, batch, pilots=pilots)) for name in ("zf", "rzf")]
            found.append(pair(f"{label}, `zf`, {pilots} pilots", zf, "our `rzf`", rzf))
    return found


def _flat_rows(channels: int, rounds: int) -> list[Row]:
    points = np.random.default_rng(1).choice(
        slp.constellation("qpsk").points, (channels, SIZE, LENGTH)
    )
    s, no = torch.tensor(points, dtype=torch.complex64), torch.tensor(NO)
    h, h_jam = [phy.utils.complex_normal([channels, SIZE, *last]) for last in ([SIZE], [])]
    jam = slp.jammer_covariance(h_jam, 10.0, slp.improper_covariance(1.0))

    def theirs() -> Any:
        return phy.mimo.rzf_precoding_matrix(h, SIZE * NO / POWER) @ s

    def row(design: str) -> Row:
        ours = partial(Precoder(design, "qpsk", power=POWER), s, h, no, jam)
        name, peer = f"{channels} channels, `{design}`", "Sionna's RZF matrix and product"
        return _pair(name, ours, peer, theirs, rounds, channels * LENGTH)

    return [row(design) for design in ("rzf", "zf", "pw-blp", "pw-slp")]


def flat_rows() -> list[Row]:
    """Per vector."""
    return _flat_rows(500, rounds=30) + _flat_rows(8, rounds=300)


def _link(precode: Callable[..., Any]) -> Callable[[], Any]:
    """Bits to bit errors with genie-aided users. Only the precoder and the equaliser differ."""
    source, mapper = phy.mapping.BinarySource(), phy.mapping.Mapper("qam", 2)
    onto_grid, jammer = phy.ofdm.ResourceGridMapper(GRID), ImproperJammer(10.0, 1.0, ofdm=True)
    apply, demapper = phy.channel.ApplyOFDMChannel(), phy.mapping.Demapper("app", "qam", 2)
    data = torch.nonzero(GRID.build_type_grid()[0, 0].ravel() == 0)[:, 0]
    no = torch.tensor(NO)

    def on_data(values: Any) -> Any:
        return values.reshape(grids.BATCH, 1, USERS, -1)[..., data]

    def link() -> Any:
        bits, h = source([grids.BATCH, 1, USERS, 2 * len(data)]), grids.channel(grids.BATCH)
        h_jam = phy.utils.complex_normal([grids.BATCH, USERS, 1, 1, SUBCARRIERS])
        x, equalize, no_eff = precode(onto_grid(mapper(bits)), h, no, jammer.covariance(h_jam))
        s_hat = equalize(jammer(apply(x, h, no), h_jam))
        llr = demapper(on_data(s_hat), on_data(no_eff))
        return phy.utils.count_errors(bits, phy.utils.hard_decisions(llr))

    link()  # Sionna builds its blocks at their first call.
    return torch.compile(link, fullgraph=True)


def compiled_rows() -> list[Row]:
    """The first call, which compiles, and each later one."""
    theirs = phy.ofdm.RZFPrecoder(GRID, STREAMS, return_effective_channel=True)
    precoder, equalizer = OFDMPrecoder(GRID, STREAMS, "pw-slp", "qpsk", power=POWER), Equalizer()

    def rzf(s: Any, h: Any, no: Any, jam: Any) -> Any:
        x, h_eff = theirs(s, h, USERS * no / POWER)
        amplitude = (POWER / USERS) ** 0.5
        own = h_eff[:, :, 0, 0].diagonal(0, 1, 2).movedim(-1, 1)[:, :, None]
        inverse = 1 / (amplitude * own)
        no_eff = (no + jam[..., 0, 0] + jam[..., 1, 1]) * inverse.abs() ** 2
        return amplitude * x, lambda y: y * inverse, no_eff

    def ours(*inputs: Any) -> Any:
        out = precoder(*inputs)
        return out.x, lambda y: equalizer(y, out.rx), out.no_eff

    torch.compile(lambda x: x.sin() + 1)(torch.ones(99))  # The compiler's own start-up.
    links, first_calls = [_link(ours), _link(rzf)], []
    for link in links:
        # The two share much code, which the second must not find in a cache.
        with torch._inductor.utils.fresh_cache():
            start = time.perf_counter()
            link()
            first_calls.append(time.perf_counter() - start)
    return [
        ("Compiling it with `pw-slp`", first_calls[0], "with RZF", first_calls[1]),
        _pair("Running it with `pw-slp`", links[0], "with RZF", links[1], rounds=7, units=1),
    ]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Torchinductor does not support code generation for complex")
    for threads in sorted({1, numba.config.NUMBA_NUM_THREADS}):
        numba.set_num_threads(threads)
        torch.set_num_threads(threads)
        title = "Sionna 2, one thread" if threads == 1 else f"Sionna 2, {threads} threads"
        table(f"{title}, OFDM, per resource element", grid_rows())
        table(f"{title}, flat at 8×8, per vector", flat_rows())
    table("Sionna 2, a compiled OFDM link of 32 grids", compiled_rows())
