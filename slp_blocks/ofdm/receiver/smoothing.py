"""Local averages over a resource grid, with a width that the samples choose."""

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...receiving.blind.mixture import TINY, softmax

#: The log of the prior odds that there is nothing to estimate: 20 to 1.
ABSENT = 3.0
#: No average moves a measurement by more than this many standard deviations (Efron and Morris).
#: Chance does that to 1 in 2,000, so the few that differ from their neighbours keep their value.
LIMIT = 3.5


def over_time(
    xp: Namespace, weighted: Array, information: Array, deviation: float, price: Array
) -> Array:
    """[U, S, 1], from measurements [U, S, N] that come times their ``information``."""
    sums, weight = [xp.sum(values, axis=2)[:, None] for values in (weighted, information)]
    return xp.matrix_transpose(over_frequency(xp, sums / (weight + TINY), weight, deviation, price))


def surface(
    xp: Namespace, weighted: Array, information: Array, deviation: float, price: Array
) -> Array:
    """[U, S, N] from the same: a constant, a slope and a bend in time, each smooth in frequency.

    They follow a channel through a third of a Doppler cycle.
    """
    time = np.linspace(-1, 1, weighted.shape[1], dtype=np.float32)
    powers = xp.asarray(time ** np.arange(5, dtype=np.float32)[:, None], weighted)
    moments, sums = powers @ information, powers[:3] @ weighted
    m0, m1, m2, m3, m4 = [moments[:, n : n + 1] for n in range(5)]
    r0, r1, r2 = [sums[:, n : n + 1] for n in range(3)]

    # Each subcarrier's least squares, with the constant eliminated. The ridge covers rounding.
    share, ridge = 1 / (m0 + TINY), 1e-5 * m0 + TINY
    xy = m3 - m1 * m2 * share
    gram = Matrix2(m2 - m1 * m1 * share, xy, xy, m4 - m2 * m2 * share).scaled(1 / ridge)
    inverse = gram.shifted(1.0).inverse()
    terms = inverse.apply((r1 - m1 * r0 * share) / ridge, (r2 - m2 * r0 * share) / ridge)
    weights = ridge / xp.concat([inverse.xx, inverse.yy], axis=1) - ridge
    terms, weights = xp.concat(terms, axis=1), xp.clip(weights, 0.0, None)
    terms = over_frequency(xp, terms, weights, deviation, price)
    constant = (r0 - m1 * terms[:, :1] - m2 * terms[:, 1:]) * share
    constant = over_frequency(xp, constant, m0, deviation, price)
    return constant + xp.matrix_transpose(powers[1:3]) @ terms


def over_frequency(
    xp: Namespace,
    values: Array,
    information: Array,
    deviation: float,
    price: Array = 0.0,
    keeps_outliers: bool = True,
) -> Array:
    """The estimate of what ``values`` [..., N] measure, each with the variance 1 / ``information``.

    The candidates are 0, the mean, and the means under triangular windows of half-width 1, 2, 4,
    and so on. A Gaussian prior of that standard ``deviation`` holds the local means near the mean,
    and that near 0. Each candidate is weighed by Stein's unbiased estimate of its risk. All but 0
    must also gain the nats of ``price``.
    """
    prior = 1 / deviation**2
    whole = xp.sum(information, axis=-1, keepdims=True) + prior
    mean = xp.sum(information * values, axis=-1, keepdims=True) / whole
    sums = [xp.stack([information * (values - mean), information], axis=0)]
    while 2 ** len(sums) <= values.shape[-1]:
        sums.append(_widened(xp, sums[-1], 2 ** (len(sums) - 1)))
    # A window that holds no measurement, as between pilots, takes the next wider one's mean.
    means = [xp.zeros_like(values), xp.zeros_like(values) + mean]
    for both in reversed(sums):
        means.append(xp.where(both[1] > 0, mean + both[0] / (both[1] + prior), means[-1]))
    candidates = xp.stack(means, axis=0)
    weights = xp.stack([both[1] for both in reversed(sums)], axis=0)

    # The degrees of freedom are the shares that the values have in their own estimates.
    of_mean = 1 - prior / whole
    local = xp.sum(information / (weights + prior), axis=-1, keepdims=True)
    prices = xp.concat(
        [0 * of_mean[None] - ABSENT - price, of_mean[None], local + of_mean / 2], axis=0
    )
    error = xp.sum(information * (values - candidates) ** 2, axis=-1, keepdims=True) / 2
    estimate = xp.sum(softmax(xp, -error - prices)[0] * candidates, axis=0)
    if not keeps_outliers:
        return estimate
    shrunk = information / (information + prior)
    distance = xp.abs(values - estimate) * xp.sqrt(information * shrunk)
    distance = distance / xp.sqrt(LIMIT**2 + 2 * price / values.shape[-1] + 0 * whole)
    return estimate + (values - estimate) * shrunk * (1 - 1 / xp.clip(distance, 1.0, None))


def _widened(xp: Namespace, values: Array, step: int) -> Array:
    """One step of the à trous algorithm: the filter (1/2, 1, 1/2), with taps ``step`` apart."""
    edge = xp.zeros_like(values[..., :step])
    padded = xp.concat([edge, values, edge], axis=len(values.shape) - 1)
    return values + (padded[..., : -2 * step] + padded[..., 2 * step :]) / 2
