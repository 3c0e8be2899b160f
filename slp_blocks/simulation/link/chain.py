"""Source → encoder → mapper → precoder → channel, jammers, noise → receiver → decoder → counter."""

import warnings
from typing import NamedTuple

import numpy as np

from ...backends import Array
from ...catalog.registry import find, refuse_whitening
from ...checks.errors import InfeasibleWarning
from ...precoding.precoder import Precoded
from ...receiving.receiver import receiver
from ..flowgraph.scenario import Scenario
from . import channels, engines, measures
from .draws import Draws, Purpose
from .flat import FlatLink
from .ofdm import GridLink, grid_precoder, grid_receiver


class Job(NamedTuple):
    scenario: Scenario
    engine: str
    start: int
    stop: int
    channels: Array  #: the draws from a channel file, since a worker may not see the file


def _receive(
    scenario: Scenario,
    link: FlatLink | GridLink,
    modem: engines.NumpyModem | engines.SionnaModem,
    received: Array,
    precoded: Precoded,
    needs_llr: bool,
) -> tuple[Array, Array]:
    """The decided bits [draws, K·S, n], and their LLRs or None."""
    if scenario.learned:
        refuse_whitening(scenario.design)
    if scenario.improper_demapper:
        if scenario.learned:
            llr = link.learn(received, "bit")
        else:
            s_hat, covariance = link.equalize(received, precoded)
            llr = modem.improper_llr(s_hat, _definite(covariance))
        return llr > 0, llr
    if scenario.learned:
        s_hat, no_eff = link.learn(received, "symbol")
    else:
        s_hat, no_eff = link.equalize(received, precoded)
    return modem.decide(s_hat), modem.llr(s_hat, no_eff) if needs_llr else None


def _definite(covariance: Array) -> Array:
    """Without white noise the error may lie on a line or vanish, and then it has no density."""
    trace = np.trace(covariance, axis1=-2, axis2=-1)[..., None, None]
    return covariance + (1e-14 * trace + 1e-30) * np.eye(2)


def _deal(values: Array, streams: int) -> Array:
    """Symbols [draws, K, S·T] to [draws, K·S, T]. The streams take turns, as 5G's layers do."""
    draws, users, _ = values.shape
    return (
        values.reshape(draws, users, -1, streams).swapaxes(2, 3).reshape(draws, users * streams, -1)
    )


def _gather(values: Array, streams: int, width: int) -> Array:
    """Back from the streams to the users, with ``width`` values for each symbol."""
    draws, users = len(values), values.shape[1] // streams
    return values.reshape(draws, users, streams, -1, width).swapaxes(2, 3).reshape(draws, users, -1)


def _simulate(scenario: Scenario, engine: str, draws: Draws, stored: Array) -> Array:
    modem, codec = engines.engine(engine, scenario)
    width = scenario.modulation.bits_per_symbol
    h, streams = channels.true(scenario, draws, stored), scenario.streams
    known_h, csi_error = channels.known(scenario, draws, h)
    csi_error = csi_error if scenario.csi_aware else None
    link = (GridLink if scenario.ofdm else FlatLink)(scenario, draws, h, known_h, csi_error)

    sent = draws.sample(Purpose.BITS, scenario.users, scenario.symbols * width)
    message = sent[..., : scenario.bits]
    if codec:  # Random bits fill what the codeword leaves.
        sent = np.concatenate([codec.encode(message), sent[..., codec.n :]], axis=2)

    out = link.precode(_deal(modem.map(sent), streams))
    y = link.propagate(out.x)
    needs_llr = bool(codec or scenario.rate_target)
    decided, llr = _receive(scenario, link, modem, y, out, needs_llr)
    decided = _gather(decided, streams, width)
    if needs_llr:
        llr = _gather(llr, streams, width)

    wrong = decided != sent
    wrong_message = codec.decode(llr[..., : codec.n]) != message if codec else wrong

    record = np.empty(len(draws), measures.record_type(scenario))
    measures.count_errors(record, wrong_message, wrong, width)
    record["infeasible"] = link.infeasible(out)
    record["power"] = measures.energy(out.x) / scenario.uses
    if scenario.rate_target:
        rates = measures.user_rates(llr, sent, streams * width)
        record["rate"], record["outages"] = rates.sum(1), (rates < scenario.rate_target).sum(1)
    if scenario.papr:
        record["papr_bins"] = measures.papr_bins(link.waveform(out.x))
    return record


def simulate(job: Job) -> Array:
    """One record for each draw of the job. See ``measures`` for its fields."""
    # glibc keeps up to twice the largest block that was ever freed. Without this one, it returns
    # each chunk's arrays to the system, and page faults take a third of the time.
    np.empty(30 * 2**20, np.uint8)
    records, scenario = [], job.scenario
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InfeasibleWarning)  # They are counted.
        for start in range(job.start, job.stop, scenario.chunk):
            draws = Draws(scenario.seed, start, min(start + scenario.chunk, job.stop))
            part = slice(draws.start - job.start, draws.stop - job.start)
            stored = None if job.channels is None else job.channels[part]
            records.append(_simulate(scenario, job.engine, draws, stored))
    return np.concatenate(records)


def check(job: Job) -> None:
    """Raises now what only an engine or a trial of the job's draws can refuse."""
    scenario = job.scenario
    engines.engine(job.engine, scenario)
    if scenario.channel.from_sionna:
        from . import tr38901

        tr38901.check(scenario.channel)
    if scenario.ofdm:
        grid_precoder(scenario, scenario.ofdm)
    if scenario.learned and scenario.ofdm:
        grid_receiver(scenario, scenario.ofdm, "bit" if scenario.improper_demapper else "symbol")
    elif scenario.learned:
        receiver(scenario.design, scenario.modulation)
    if scenario.learned and find(scenario.design).function is not None:
        simulate(job)  # Only its answer shows whether a plug-in whitens.
