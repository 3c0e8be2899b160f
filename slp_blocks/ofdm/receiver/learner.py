"""From a resource grid's samples to what a demapper needs: first the phase, then the rest."""

from functools import partial

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog.traits import PowerRule
from ...receiving.blind.fit import Fitted, likelier
from ...receiving.blind.likelihood import precise
from ...receiving.blind.mixture import TINY
from ...receiving.blind.model import Model, Parameters, Pattern
from ...receiving.blind.operation import GradientFree, in_pieces
from ...receiving.blind.report import Observation, mapped, total
from .fit import MISFIT, GridFit
from .likelihood import GridLikelihood
from .phase import PhaseFit, turned_back

#: The rounds of EM under circular noise. More would only follow the samples' accidents, unless the
#: channel has changed since the precoder saw it.
ROUNDS, MOST_ROUNDS = 2, 10
#: A turn shows that, or an OFDM symbol with this factor on the usual noise. Such a user goes on
#: while each round gains these nats for each element.
EXCESS, PROGRESS = 1.5, 0.001


def _circular(
    xp: Namespace, model: Model, seen: Observation, rows: np.ndarray
) -> tuple[Array, Fitted]:
    """The phase, and the fit with A = a I and circular noise."""
    fit, zero = GridFit(xp, model, seen), xp.zeros_like(seen.used)
    turn = None if seen.pilots is None else PhaseFit(xp, model, seen, rows)
    if turn:
        fit.z, turning = turn.at(turn.first)
    start = fit.circular()
    phase = turn.from_pilots(start.gain, fit.z, turning) if turn else zero
    if turn and xp.is_eager() and not xp.any(turn.turned > 0):
        turn = None

    def improve(done: Array, goes_on: Array, *state: Array) -> list[Array]:
        phase, gain, variance, before = state
        old = start._replace(gain=gain, noise=Matrix2.diagonal(variance))
        fit.z, turning = turn.at(phase) if turn else (fit.z, None)
        score, scores = fit.expected(old, turning)
        new = fit.moved(old, scores)
        level = xp.sum(seen.used * new.noise.xx / fit.floor, axis=2, keepdims=True)
        loudest = xp.max(level / (xp.sum(seen.used, axis=2, keepdims=True) + TINY), axis=1)
        usual = total(xp, level) / fit.count if model.traits.interferes and seen.pilots else 1.0
        has_changed = loudest[:, None] > EXCESS * usual
        if turn and turning:
            phase = turn.improved(phase, gain, fit.z, turning, scores["phase"])
            has_changed = has_changed | (turn.turned > 0)
        state = mapped(partial(xp.where, goes_on), (phase, new.gain, new.noise.xx, score), state)
        gains = has_changed & (score - before > PROGRESS * fit.count) & (done + 1 < MOST_ROUNDS)
        return [done + 1, goes_on & (gains | (done + 1 < ROUNDS)), *state]

    score = zero[:, :1, :1]
    state = [xp.sum(zero[:0]), score == 0, phase, start.gain + zero, start.noise.xx + zero, score]
    *_, phase, gain, variance, score = xp.while_loop(lambda _, on, *__: xp.any(on), improve, state)
    return phase, (start._replace(gain=gain, noise=Matrix2.diagonal(variance)), score)


def _with_ellipse(fit: GridFit, circular: Parameters, score: Array) -> tuple[Array, Fitted]:
    """1.0 where the reported ellipse and mirror are trusted, and the fit that follows from that."""
    xp, (refined, own) = fit.xp, fit.refined(circular)
    if fit.model.geometry.real:  # The circular fit has left out the imaginary part.
        across = fit.reported.yy
        circular = circular._replace(noise=circular.noise._replace(yy=across))
        score = score - total(xp, fit.seen.used * (xp.log(across) + fit.z[1] ** 2 / across)) / 2
    if refined.stretch is not None:
        circular = circular._replace(stretch=0 * score)
    # A report may be out of date. Where it is right but hardly matters, chance must not drop it.
    own = own + MISFIT * fit.count
    return xp.astype(own >= score, own.dtype), likelier(xp, (refined, own), (circular, score))


def _fitted(
    xp: Namespace, model: Model, seen: Observation, rows: np.ndarray, in_bits: bool
) -> tuple[tuple, Array]:
    """The estimates, and their log-likelihood."""
    phase, (found, score) = _circular(xp, model, seen, rows)
    fit = GridFit(xp, model, turned_back(xp, seen, phase)) if seen.shape else None
    if not in_bits:
        return (phase, *(fit.for_symbols(found) if fit else (found.gain, found.noise.xx))), score
    trust = zero = 0 * score
    if fit:
        trust, (found, score) = _with_ellipse(fit, found, score)
    stretch = zero if found.stretch is None else found.stretch
    return (phase, trust, found.gain, found.share, found.overshoot, stretch, *found.noise), score


def _estimate(
    model: Model,
    linear: Model | None,
    rows: np.ndarray,
    in_bits: bool,
    xp: Namespace,
    seen: Observation,
) -> list[Array]:
    found, score = _fitted(xp, model, seen, rows, in_bits)
    if linear:  # Overshoot pays Schwarz's price for p and μ.
        price = xp.log(total(xp, seen.used) + 1)
        found, _ = likelier(xp, _fitted(xp, linear, seen, rows, in_bits), (found, score - price))
    return list(found)


class GridLearner:
    """``rows`` are the OFDM symbols that have pilots."""

    def __init__(self, model: Model, rows: np.ndarray, in_bits: bool) -> None:
        self._model, linear = model, None
        if model.traits.power_rule is PowerRule.UNKNOWN:  # A plug-in may well be linear.
            traits = model.traits._replace(overshoots=False, power_rule=PowerRule.PER_USER)
            linear = Model(model.design._replace(criterion=traits), model.geometry)
        estimate, sizes = partial(_estimate, model, linear, rows, in_bits), 10 if in_bits else 3
        #: Without ``in_bits`` it gives the phase, the gain and the variance on each axis.
        self.estimate = GradientFree(estimate, [None] * sizes, model.plane.size, on_host=True)

    def llr(self, xp: Namespace, seen: Observation) -> Array:
        """[U, S, N, bits], with gradients for the samples."""
        estimates = tuple(self.estimate(xp, seen))
        return in_pieces(xp, 4 * self._model.plane.size, self._llr, seen, estimates)[0]

    def _llr(self, xp: Namespace, seen: Observation, estimates: tuple) -> list[Array]:
        phase, trust, gain, share, overshoot, stretch, *noise = estimates
        found = Parameters(gain, Matrix2(*noise), share[:, :1, :1], overshoot[:, :1, :1])
        seen = turned_back(xp, seen, phase)
        if seen.cross is not None:
            seen = seen._replace(cross=seen.cross.scaled(trust))
        elif seen.shape is not None and self._model.pattern is not Pattern.NONE:
            found = found._replace(stretch=stretch)
        if seen.shape is not None and (seen.cross is None or not self._model.separates):
            seen, found = precise(xp, self._model, seen, found)
        likelihood = GridLikelihood(xp, self._model, seen, found, seen.whitened(seen.y))
        return [likelihood.llr() * xp.astype(seen.used, xp.float32)[..., None]]
