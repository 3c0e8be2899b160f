"""Running counts of one curve at one point, their 95 % interval, and when they are enough."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...backends import Array
from ..flowgraph.keys import Table
from ..link.measures import PAPR_BINS_PER_DB

#: The median power comes from a histogram, so that memory does not grow with the draws.
BINS_PER_DB = 100
#: No point stops before this many draws, nor before its errors are spread over this many, counted
#: as (Σ e)² / Σ e², which one bad draw cannot raise.
MIN_DRAWS, MIN_ERROR_DRAWS = 32, 20


def interval(draws: Array, errors: Array, squares: Array, bits: int) -> tuple[Array, Array]:
    """The 95 % interval of the BER, from Σ e and Σ e² over draws of ``bits`` bits each.

    It is Clopper and Pearson's, for as many independent bits as would give the variance seen
    between the draws (after Korn and Graubard), less for the uncertainty of that variance.
    """
    from scipy.special import betaincinv, ndtri, stdtrit  # It would double our import time.

    draws, errors, squares = [np.asarray(v, float) for v in (draws, errors, squares)]
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = errors / (draws * bits)
        variance = np.maximum(squares - errors**2 / draws, 0) / (draws * (draws - 1) * bits**2)
        size = np.fmin(rate * (1 - rate) / variance, draws * bits)
        size = (
            size * (ndtri(0.975) / stdtrit(np.minimum(draws - 1, errors**2 / squares), 0.975)) ** 2
        )
        low = betaincinv(rate * size, (1 - rate) * size + 1, 0.025)
        high = betaincinv(rate * size + 1, (1 - rate) * size, 0.975)
    # With no errors, nothing is known of their clusters: an unseen bad draw may be a coin toss.
    high = np.where(errors == 0, (1 - 0.025 ** (1 / draws)) / 2, high)
    return np.where(np.isnan(low), 0.0, low), np.where(np.isnan(high), 1.0, high)


@dataclass
class Tally:
    """Checkpoints store these fields by name."""

    draws: int = 0
    bit_errors: int = 0
    bit_error_squares: int = 0
    symbol_errors: int = 0
    block_errors: int = 0
    worst_bit_errors: int = 0
    worst_symbol_errors: int = 0
    infeasible: int = 0
    power: float = 0.0
    power_bins: dict[str, int] = field(default_factory=dict)
    #: Whether the stopping rules were met.
    stopped: bool = False
    #: The power that ``power_like`` gave these draws.
    borrowed_power: float | None = None
    #: With [rate]: the users' rates summed over all draws, and how many were below the target.
    rate: float = 0.0
    outages: int = 0
    #: With papr: how many samples had each level over their draw's mean.
    papr_bins: dict[str, int] = field(default_factory=dict)

    def copy(self) -> "Tally":
        return replace(self, power_bins=dict(self.power_bins), papr_bins=dict(self.papr_bins))

    def stored(self) -> Table:
        """The fields for a checkpoint. One that asks for nothing new suits every release."""
        optional = ("rate", "outages", "papr_bins")
        return {name: value for name, value in vars(self).items() if value or name not in optional}

    def add(self, records: Array, rules: Table, bits: int) -> None:
        """Takes the next draws, up to the first at which all ``rules`` are met."""
        if rules and (met := self._met(records, rules, bits)).any():
            records, self.stopped = records[: met.argmax() + 1], True
        self.draws += len(records)
        for name in records.dtype.names:
            if name == "papr_bins":
                samples = records[name].sum(axis=0, dtype=np.int64)
                _count(self.papr_bins, np.flatnonzero(samples), samples[samples > 0])
            else:  # One by one, so that the sum does not depend on how the draws were cut.
                running = np.cumsum(np.append(getattr(self, name), records[name]))
                setattr(self, name, running[-1].item())
        self.bit_error_squares += sum(e * e for e in records["bit_errors"].tolist())
        bins = np.rint(decibels(records["power"]) * BINS_PER_DB).astype(int)
        _count(self.power_bins, *np.unique(bins, return_counts=True))

    def _met(self, records: Array, rules: Table, bits: int) -> Array:
        draws = self.draws + np.arange(1, len(records) + 1)
        each = records["bit_errors"].astype(float)
        errors = self.bit_errors + np.cumsum(each)
        squares = self.bit_error_squares + np.cumsum(each**2)
        blocks = self.block_errors + np.cumsum(records["block_errors"])
        met = (draws >= MIN_DRAWS) & (errors > 0) & (errors**2 >= MIN_ERROR_DRAWS * squares)
        met &= (errors >= rules.get("bit_errors", 0)) & (blocks >= rules.get("block_errors", 0))
        if "relative_error" in rules and met.any():
            low, high = interval(draws, errors, squares, bits)
            met &= (high - low) / 2 <= rules["relative_error"] * errors / (draws * bits)
        return met

    def median_power_db(self) -> float:
        lower, upper = _ranked(self.power_bins, (self.draws + 1) // 2, self.draws // 2 + 1)
        return (lower + upper) / 2 / BINS_PER_DB

    def papr_db(self) -> float:
        """The level that all but one sample in a thousand stay at or below."""
        samples = sum(self.papr_bins.values())
        return _ranked(self.papr_bins, samples - samples // 1000)[0] / PAPR_BINS_PER_DB


def _count(histogram: dict[str, int], levels: Array, counts: Array) -> None:
    """The keys are text, as JSON's are."""
    for level, count in zip(map(str, levels.tolist()), counts.tolist(), strict=True):
        histogram[level] = histogram.get(level, 0) + count


def _ranked(histogram: dict[str, int], *ranks: int) -> list[int]:
    """The levels of the entries with these ranks, where the lowest has rank 1."""
    levels = sorted(map(int, histogram))
    up_to = np.cumsum([histogram[str(level)] for level in levels])
    return [levels[index] for index in np.searchsorted(up_to, ranks)]


def rounded(value: float) -> float:
    """Without the last digits, which depend on the machine. Checkpoints compare such values."""
    return float(f"{value:.10g}")


def decibels(power: Array) -> Array:
    """Zero power, which only an all-zero channel gives, is -3000 dB: JSON has no infinity."""
    return 10 * np.log10(np.maximum(power, 1e-300))
