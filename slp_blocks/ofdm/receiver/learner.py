"""From a resource grid's samples to what a demapper needs: first the phase, then the rest."""

from functools import partial

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog.traits import PowerRule
from ...receiving.blind.fit import likelier
from ...receiving.blind.mixture import dot
from ...receiving.blind.model import Model, Parameters, Pattern
from ...receiving.blind.operation import PIECE, GradientFree, in_pieces
from ...receiving.blind.report import Observation, mapped, total
from .fit import MISFIT, GridFit
from .likelihood import GridLikelihood
from .phase import AGAINST, first_phase, phase_step, pilot_scores, rotation, turned_back

#: The rounds of EM under circular noise, and those for a user whose channel has turned.
ROUNDS, TURNED_ROUNDS = 2, 6


def _circular(
    xp: Namespace, model: Model, seen: Observation, rows: np.ndarray
) -> tuple[Array, Parameters, Array]:
    """The phase, the fit with A = a I and circular noise, and its log-likelihood."""
    first = phase = turned = log_likelihood = 0 * total(xp, seen.used)
    if seen.pilots is not None:
        first, turned = first_phase(xp, model, seen, rows)

    def at(phase: Array) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        """z and ∂z / ∂φ"""
        x, y = rotation(xp, -phase).apply(*seen.y)
        return seen.whitened((x, y)), seen.whitened((y, -x))

    fit = GridFit(xp, model, seen)
    if seen.pilots is not None:
        fit.z, turning = at(first)
    start = fit.circular()
    if seen.pilots is not None:
        score, information = pilot_scores(xp, model, seen, start, fit.z, turning)
        change = phase_step(xp, phase, score, information, AGAINST)
        is_shown = total(xp, (score - information * change / 2) * change) > AGAINST
        turned = xp.where(is_shown, 1.0, turned)
        phase = first + turned * change
    is_still = seen.pilots is None or (xp.is_eager() and not xp.any(turned > 0))

    def improve(done: Array, phase: Array, gain: Array, variance: Array, before: Array) -> list:
        old, turning = start._replace(gain=gain, noise=Matrix2.diagonal(variance)), None
        if not is_still:
            fit.z, turning = at(phase)
        log_likelihood, scores = fit.expected(old, turning)
        new = fit.moved(old, scores)
        state = [phase, new.gain, new.noise.xx, log_likelihood]
        if turning is not None:
            score, information = pilot_scores(xp, model, seen, old, fit.z, turning)
            # Real symbols hardly show a turn, unless it lets in what a quiet design keeps out.
            if model.design.real_only or not model.geometry.real:
                score, information = score + scores["phase"][0], information + scores["phase"][1]
            state[0] = phase + turned * phase_step(xp, phase - first, score, information)
            goes_on = (turned > 0) | (done < ROUNDS)
            state = [xp.where(goes_on, *both) for both in zip(state, (phase, gain, variance, before), strict=True)]
        return [done + 1, *state]

    zero = xp.zeros_like(seen.used)
    state = [xp.sum(zero[:1, :1, :1]), phase + zero, start.gain + zero, start.noise.xx + zero, log_likelihood]
    rounds = ROUNDS if is_still else TURNED_ROUNDS
    _, phase, gain, variance, log_likelihood = xp.while_loop(lambda done, *_: done < rounds, improve, state)
    return phase, start._replace(gain=gain, noise=Matrix2.diagonal(variance)), log_likelihood


def _for_symbols(xp: Namespace, model: Model, seen: Observation, rows: np.ndarray) -> tuple:
    phase, found, log_likelihood = _circular(xp, model, seen, rows)
    if seen.shape is None:
        return (phase, found.gain, found.noise.xx), log_likelihood
    return (phase, *GridFit(xp, model, turned_back(xp, seen, phase)).for_symbols(found)), log_likelihood


def _for_bits(xp: Namespace, model: Model, seen: Observation, rows: np.ndarray) -> tuple:
    phase, found, log_likelihood = _circular(xp, model, seen, rows)
    trust = zero = 0 * log_likelihood
    if seen.shape is not None:
        fit = GridFit(xp, model, turned_back(xp, seen, phase))
        refined, score = fit.refined(found)
        if model.geometry.real:  # The circular fit has left out the imaginary part.
            across = fit.reported.yy
            found = found._replace(noise=found.noise._replace(yy=across))
            density = xp.log(across) + dot(fit.z[1:], fit.z[1:]) / across
            log_likelihood = log_likelihood - total(xp, seen.used * density) / 2
        # A report may be out of date, and then its ellipse and its mirror would mislead.
        score = score + MISFIT * fit.count
        trust = xp.astype(score >= log_likelihood, zero.dtype)
        found = found._replace(stretch=None if refined.stretch is None else zero)
        found, log_likelihood = likelier(xp, (refined, score), (found, log_likelihood))
    stretch = zero if found.stretch is None else found.stretch
    return (phase, trust, found.gain, found.share, found.overshoot, stretch, *found.noise), log_likelihood


def _estimate(
    models: list[Model], rows: np.ndarray, in_bits: bool, xp: Namespace, seen: Observation
) -> list[Array]:
    fit = _for_bits if in_bits else _for_symbols
    count, (found, log_likelihood) = total(xp, seen.used), fit(xp, models[0], seen, rows)
    if len(models) > 1:  # Overshoot pays Schwarz's price for p and μ.
        linear, rival = fit(xp, models[1], seen, rows)
        is_linear = rival >= log_likelihood - xp.log(count + 1)
        found = mapped(partial(xp.where, is_linear), linear, found)
    return list(found)


class GridLearner:
    """``rows`` are the OFDM symbols that have pilots."""

    def __init__(self, model: Model, rows: np.ndarray, in_bits: bool) -> None:
        self._model, models = model, [model]
        if model.traits.power_rule is PowerRule.UNKNOWN:  # A plug-in may well be linear.
            linear = model.traits._replace(overshoots=False, power_rule=PowerRule.PER_USER)
            models.append(Model(model.design._replace(criterion=linear), model.geometry))
        #: Without ``in_bits`` it gives the phase, the gain and the variance on each axis.
        self.estimate = GradientFree(
            partial(_estimate, models, rows, in_bits), [None] * (10 if in_bits else 3), PIECE, on_host=True
        )

    def llr(self, xp: Namespace, seen: Observation) -> Array:
        """[U, S, N, bits], with gradients for the samples."""
        return in_pieces(xp, PIECE, self._llr, seen, tuple(self.estimate(xp, seen)))[0]

    def _llr(self, xp: Namespace, seen: Observation, estimates: tuple) -> list[Array]:
        phase, trust, gain, share, overshoot, stretch, *noise = estimates
        found = Parameters(gain, Matrix2(*noise), share[:, :1, :1], overshoot[:, :1, :1])
        seen = turned_back(xp, seen, phase)
        if seen.cross is not None:
            seen = seen._replace(cross=seen.cross.scaled(trust))
        elif seen.shape is not None and self._model.pattern is not Pattern.NONE:
            found = found._replace(stretch=stretch)
        likelihood = GridLikelihood(xp, self._model, seen, found, seen.whitened(seen.y))
        return [likelihood.llr() * seen.used[..., None]]
