"""What is recorded of each draw: errors and power always, rate and peak power when asked for."""

import numpy as np

from ...backends import Array
from ..flowgraph.scenario import Scenario

#: ``power`` is the mean of ‖x‖² over the draw's channel uses.
RECORD = np.dtype(
    [(name, np.int64) for name in ("bit_errors", "symbol_errors", "block_errors", "infeasible")]
    + [("worst_bit_errors", np.int64), ("worst_symbol_errors", np.int64), ("power", np.float64)]
)
#: Bin i is centred on i / PAPR_BINS_PER_DB dB. No 99.9th percentile is over 30 dB above the mean.
PAPR_BINS_PER_DB = 50
PAPR_BINS = 30 * PAPR_BINS_PER_DB + 1


def record_type(scenario: Scenario) -> np.dtype:
    """``rate`` is summed over the users, and ``outages`` counts those below the target."""
    fields = list(RECORD.descr)
    if scenario.rate_target:
        fields += np.dtype([("rate", np.float64), ("outages", np.int64)]).descr
    if scenario.papr:
        fields += np.dtype([("papr_bins", np.int32, PAPR_BINS)]).descr
    return np.dtype(fields)


def count_errors(record: Array, wrong_message: Array, wrong_sent: Array, width: int) -> None:
    """From the wrong bits [draws, K, n] after and before decoding, with ``width`` in a symbol."""
    wrong_symbols = np.logical_or.reduce([wrong_sent[..., i::width] for i in range(width)])
    bits, symbols = np.count_nonzero(wrong_message, 2), np.count_nonzero(wrong_symbols, 2)
    record["bit_errors"], record["worst_bit_errors"] = bits.sum(1), bits.max(1)
    record["symbol_errors"], record["worst_symbol_errors"] = symbols.sum(1), symbols.max(1)
    record["block_errors"] = (bits > 0).sum(1)


def energy(x: Array) -> Array:
    """Σ |x|² of each draw of ``x`` [draws, ...]."""
    parts = np.ascontiguousarray(x).view(np.float64).reshape(len(x), -1)
    return np.einsum("ij,ij->i", parts, parts)


def user_rates(llr: Array, bits: Array, bits_per_use: int) -> Array:
    """The bits per channel use [draws, K] in ``llr`` about ``bits``, both [draws, K, n]."""
    against = np.where(bits, -llr, llr)
    # log(1 + exp(against)), without overflow and faster than logaddexp.
    nats_lost = np.maximum(against, 0) + np.log1p(np.exp(-np.abs(against)))
    return bits_per_use * np.maximum(1 - nats_lost.mean(axis=2) / np.log(2), 0)


def papr_bins(waveform: Array) -> Array:
    """For each draw of ``waveform`` [draws, M, samples], a histogram of |x|² over its mean."""
    draws = len(waveform)
    power = (waveform.real**2 + waveform.imag**2).reshape(draws, -1)
    mean = power.mean(axis=1, keepdims=True)
    peak_db = 10 * np.log10(np.maximum(power / np.where(mean > 0, mean, 1), 1))
    bins = np.minimum(np.rint(peak_db * PAPR_BINS_PER_DB).astype(np.int64), PAPR_BINS - 1)
    bins += PAPR_BINS * np.arange(draws)[:, None]
    return np.bincount(bins.ravel(), minlength=draws * PAPR_BINS).reshape(draws, PAPR_BINS)
