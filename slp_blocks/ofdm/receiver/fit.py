"""Fits the model to each user's resource grid, by Fisher scoring on the local likelihood.

Each parameter is its starting value plus a few terms. One varies over time, and the others over
frequency, each times a polynomial in time. A round finds what each element would change, and
smooths that along each term's axis.
"""

from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...catalog.traits import Criterion, PowerRule
from ...modulation.geometry import Geometry
from ...receiving.blind.folding import Folding
from ...receiving.blind.likelihood import TINY, Vector
from ...receiving.blind.search import search
from . import scores
from .envelope import envelope
from .model import Likelihood, Observation, Parameters, equalize, rotation
from .phase import first_phase
from .scores import total
from .smoothing import smooth

#: The rounds of scoring, and those with the mirror, which start close and are costly.
ROUNDS, MIRROR_ROUNDS = 6, 3
#: A constant, a slope and a bend follow a channel through a third of a Doppler cycle.
POLYNOMIALS = 3


class Range(NamedTuple):
    """Of a parameter as it is smoothed: a logarithm, an angle, or δ itself."""

    lowest: float
    highest: float
    deviation: float  #: how far it is expected to stray from its start, where samples say little
    step: float  #: the largest factor of one round
    misfit: float  #: the nats per element that it can gain from a wrong law of overshoot alone


#: In the order of ``scores.combined``. The limits keep single precision finite, and V above 0.
#: A variance that has covered a wrong gain must be free to fall fast.
RANGES = {
    "gain": Range(-25.0, 5.0, 0.5, 2.0, 0.1),
    "noise": Range(0.0, 40.0, 1.0, 10.0, 0.05),
    "across": Range(0.0, 40.0, 1.0, 10.0, 0.05),
    "stretch": Range(0.0, 0.99, 0.5, 2.0, 0.0),
    "phase": Range(-np.inf, np.inf, 0.1, 2.0, 0.0),
}
#: The gain's deviation where one factor scales the whole grid, and only a wrong channel varies it.
EVEN_GAIN = 0.1

#: Parameters, and their log-likelihood [U, 1, 1].
Fitted = tuple[Parameters, Array]


def _likelier(xp: Namespace, first: Fitted, second: Fitted) -> Fitted:
    wins = first[1] >= second[1]
    found = Parameters(*[xp.where(wins, *both) for both in zip(first[0], second[0], strict=True)])
    return found, xp.where(wins, first[1], second[1])


def _step(xp: Namespace, change: Array, longest: Array) -> Array:
    """Scoring is linear in a gain or a variance, and would overshoot in their logarithms."""
    step = xp.clip(xp.log(1 + xp.abs(change)) / longest, None, 1.0) * longest
    return xp.where(change < 0, -step, step)


def _stretched(xp: Namespace, seen: Observation, found: Parameters, level: Array) -> Parameters:
    """With the δ that the samples' second moments show, which ``found`` has taken for noise."""
    assert seen.shape is not None
    z, depth = seen.whitened(rotation(xp, -found.phase).apply(*seen.y)), seen.shape.trace()
    signal = (found.gain * xp.exp(level)) ** 2 + 2 * found.noise
    weight = seen.is_data * signal / (signal + sum(seen.variances)) ** 2
    # With the gains 1 + d and 1 - d on the two axes, their powers' contrast is 2 d / (1 + d²).
    difference = depth * (z[0] ** 2 + z[1] ** 2) - 2 * seen.shape.along(*z)
    contrast = total(xp, weight * difference) / (total(xp, weight * signal * depth**2) + TINY)
    contrast = xp.clip(contrast, 0.0, 1.0)
    slope = contrast / (1 + xp.sqrt(1 - contrast**2))
    d = slope * depth
    noise = found.noise * (1 - d * d)
    gain = (1 + d) * xp.exp(-level) * xp.sqrt((signal - 2 * noise) / (1 + d * d))
    return found._replace(gain=gain, stretch=2 * slope / (1 + d), noise=noise, across=noise)


class GridFit:
    """``rows`` are the OFDM symbols that have pilots. A ``real_only`` design controls one axis."""

    def __init__(
        self, traits: Criterion, real_only: bool, geometry: Geometry, rows: np.ndarray
    ) -> None:
        self._traits, self._real_only, self._geometry = traits, real_only, geometry
        self._rows, self.likelihood = rows, Likelihood(geometry, traits.overshoots)
        self._per_subcarrier = traits.power_rule in (PowerRule.PER_CHANNEL, PowerRule.PER_USER)
        self._ranges, self._as_linear = dict(RANGES), None
        if not (self._per_subcarrier or traits.interferes):
            self._ranges["gain"] = RANGES["gain"]._replace(deviation=EVEN_GAIN)
        if traits.power_rule is PowerRule.UNKNOWN:
            linear = traits._replace(linear=True, overshoots=False, power_rule=PowerRule.PER_USER)
            self._as_linear = GridFit(linear, real_only, geometry, rows)

    def __call__(self, xp: Namespace, seen: Observation) -> Fitted:
        circular = seen._replace(ellipse=None, shape=None, cross=None)
        start, level = self._start(xp, circular)
        if seen.shape is not None:  # A scalar gain would be no start for a stretched one.
            found, log_likelihood = self._climb(xp, seen, _stretched(xp, seen, start, level), level)
        else:
            found, log_likelihood = self._climb(xp, circular, start, level)
        if seen.shape is None and seen.ellipse is not None:
            # A report may be out of date, and then its ellipse and its mirror would mislead.
            refined = self._climb(xp, seen._replace(pilots=None), found, 0 * level)
            plain = found._replace(trust=0 * found.trust)
            found, log_likelihood = _likelier(xp, refined, (plain, log_likelihood))
        if self._as_linear is None:
            return found, log_likelihood
        # A plug-in may be linear. Overshoot has two more parameters, at Schwarz's price.
        price = xp.log(total(xp, seen.is_data) + 1)
        return _likelier(xp, self._as_linear(xp, seen), (found, log_likelihood - price))

    def _start(self, xp: Namespace, seen: Observation) -> tuple[Parameters, Array]:
        """The grid as one coherence block, once the pilots' phase and the envelope are undone."""
        geometry, used = self._geometry, seen.is_data
        zeros = phase = xp.zeros_like(used)
        if seen.pilots is not None:
            phase = first_phase(xp, seen, self._rows, axes=1 if self._real_only else 2)
        z, level = seen.whitened(rotation(xp, -phase).apply(*seen.y)), zeros[:, :1]
        if self._per_subcarrier:
            level = envelope(xp, geometry, z, seen.variances[0], used)
        scale, floors = xp.exp(-level), self._floors(xp, seen)

        def mean(values: Array) -> Array:
            return total(xp, values * used) / (total(xp, used) + TINY) + TINY

        def rows(values: Array) -> Array:
            return xp.reshape(values, (-1, used.shape[1] * used.shape[2]))

        # A block has one noise, so the elements with far more than the others are left out.
        reported = seen.variances[0] * scale**2
        used = used * xp.astype(reported <= 2 * mean(reported), used.dtype)
        folded = Folding(geometry).fold(xp, rows(z[0] * scale), rows(z[1] * scale))
        folded = xp.where(xp.concat([rows(used)] * geometry.axes, axis=1) > 0, folded, 1e30)
        reported, count = mean(reported), geometry.axes * xp.clip(total(xp, used)[:, 0], 1.0, None)
        block = search(
            xp, geometry, self._traits, folded, xp.astype(reported[:, 0], xp.float64), count
        )
        amplitude, variance, share, overshoot = [xp.astype(v, xp.float32)[:, None] for v in block]

        across = noise = xp.clip(variance - reported, 0.0, None) / mean(floors[0] * scale**2)
        if geometry.real:
            across = xp.clip(mean((z[1] ** 2 - seen.variances[1]) / floors[1]), 0.0, None)
        values = amplitude / geometry.distance, phase, 0.0, noise * floors[0], across * floors[1]
        on_grid = [value + zeros for value in values]
        return Parameters._make([*on_grid, share, overshoot, xp.ones_like(reported)]), level

    def _floors(self, xp: Namespace, seen: Observation) -> Vector:
        """The reported variances in whose units V is smooth: the least that the likelihood sees."""
        if seen.ellipse is None:
            return seen.variances if self._real_only else (sum(seen.variances) / 2,) * 2
        one = xp.ones_like(seen.is_data[:, :1, :1])
        least = equalize(xp, seen, Parameters._make([one, *[0 * one] * 6, one])).remaining(xp)
        return (least.determinant() / least.trace(),) * 2

    def _names(self, seen: Observation) -> list[str]:
        """The parameters that this design and this observation leave open."""
        has_pilots = seen.pilots is not None
        across = self._geometry.real and (has_pilots or seen.ellipse is not None)
        is_open = True, True, across, seen.shape is not None, has_pilots
        return [name for name, flag in zip(RANGES, is_open, strict=True) if flag]

    def _scores(
        self, xp: Namespace, seen: Observation, found: Parameters, floors: Vector
    ) -> tuple[Array, Array, Array]:
        """The log-likelihood, and each element's scores and information."""
        equalized, real, pilots = equalize(xp, seen, found), self._geometry.real, {}
        posterior = self.likelihood.posterior(xp, equalized, found)
        data = scores.of_data(xp, seen, found, equalized, posterior, floors, real)
        # Where overshoot or an uncontrolled axis would bias the data's phase, the pilots decide.
        if (real or self._traits.overshoots) and not self._real_only:
            del data["phase"]
        if seen.pilots is not None:
            at_gain = self._traits.linear and not self._real_only
            pilots = scores.of_pilots(xp, seen.pilots, equalized, at_gain, self._real_only)
        share = scores.residual_share(xp, posterior, equalized.noise, seen.is_data)
        names = self._names(seen)
        score, information = scores.combined(xp, names, data, pilots, seen.is_data, share)
        if seen.cross is not None:  # An element and its mirror both step to mend one error.
            information = 2 * information
        log_density = posterior.log_density + xp.log(equalized.inverse.determinant())
        return total(xp, log_density * seen.is_data), score, information

    def _climb(self, xp: Namespace, seen: Observation, start: Parameters, level: Array) -> Fitted:
        """From ``start``, with the logarithm ``level`` [U, 1, N] as the gain's first term."""
        names, floors, is_data = self._names(seen), self._floors(xp, seen), seen.is_data
        ranges = np.array([self._ranges[name] for name in names], np.float32).T[
            ..., None, None, None
        ]
        deviation, longest = xp.asarray(ranges[2], is_data), xp.asarray(np.log(ranges[3]), is_data)
        symbols = is_data.shape[1]
        powers = np.vander(np.linspace(-1, 1, symbols), min(POLYNOMIALS, symbols), increasing=True)
        polynomials = np.linalg.qr(powers)[0].T
        polynomials = xp.asarray((polynomials / polynomials[:, -1:]).astype(np.float32), is_data)
        origins = {
            **start._asdict(),
            "gain": xp.log(start.gain),
            "noise": xp.log(1 + start.noise / floors[0]),
            "across": xp.log(1 + start.across / floors[1]),
        }

        # Pilots that show a turn prove the channel wrong, and then any parameter may vary.
        is_right = xp.astype(xp.all(start.phase == 0, axis=(1, 2), keepdims=True), is_data.dtype)
        is_held = is_right * float(self._traits.overshoots)
        misfit = xp.asarray(ranges[4], is_data) * is_held * total(xp, is_data)

        def parameters(over_time: Array, *over_frequency: Array) -> tuple[Parameters, Array]:
            """Those of the terms, and how far the limits have moved each."""
            sums = xp.matrix_transpose(polynomials) @ xp.concat(over_frequency, axis=2)
            sums = sums + xp.matrix_transpose(over_time)
            wanted = {name: sums[n] + origins[name] for n, name in enumerate(names)}
            held = {name: xp.clip(wanted[name], *RANGES[name][:2]) for name in names}
            found = {k: v if k in ("phase", "stretch") else xp.exp(v) for k, v in held.items()}
            found["across"] = floors[1] * (found.get("across", found["noise"]) - 1)
            found["noise"] = floors[0] * (found["noise"] - 1)
            return start._replace(**found), xp.stack([held[k] - wanted[k] for k in names], axis=0)

        def improve(done: int, _: Array, *old: Array) -> list[Array]:
            found, moved = parameters(*old)
            log_likelihood, score, information = self._scores(xp, seen, found, floors)
            score, terms = score + information * moved, list(old)
            for n in (1, 0, *range(2, len(terms))):
                flip = xp.matrix_transpose if n == 0 else xp.stop_gradient
                basis = xp.ones_like(is_data[0, :1]) if n == 0 else polynomials[n - 1 : n]
                weight = basis**2 @ flip(information)
                target = terms[n] + basis @ flip(score) / (weight + TINY)
                if n == 0:  # This term must not take the mean that is denied to the other.
                    target = target - is_held * total(xp, weight * target) / (
                        total(xp, weight) + TINY
                    )
                step = _step(
                    xp,
                    smooth(xp, target, weight, deviation, misfit if n == 1 else 0.0) - terms[n],
                    longest,
                )
                score = score - information * flip(
                    step if n < 2 else xp.matrix_transpose(basis) * step
                )
                terms[n] = terms[n] + step
            return [done + 1, log_likelihood, *terms]

        first = xp.stack([level * float(name == "gain") for name in names], axis=0)
        over_time = xp.stack([0 * xp.matrix_transpose(is_data[..., :1])] * len(names), axis=0)
        state = [0, 0 * start.trust, over_time, first, *[0 * first] * (powers.shape[1] - 1)]
        rounds = ROUNDS if seen.cross is None else MIRROR_ROUNDS
        _, log_likelihood, *terms = xp.while_loop(lambda done, *_: done < rounds, improve, state)
        return parameters(*terms)[0], log_likelihood
