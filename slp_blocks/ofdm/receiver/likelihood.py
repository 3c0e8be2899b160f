"""The likelihood of each element of a resource grid, given its mirror where that helps.

For each symbol that the mirror may hold, its residual predicts some of the element's jamming. The
likelihood is the sum over these hypotheses, which are an axis H before [U, S, N].
"""

from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...backends import numpy as host
from ...backends.matrix2 import Matrix2
from ...interference.subcarriers import mirrored
from ...receiving.blind.components import Vector
from ...receiving.blind.likelihood import Likelihood, Scores
from ...receiving.blind.mixture import TINY, Mixture, dot, llr, softmax
from ...receiving.blind.model import Model, Parameters
from ...receiving.blind.prior import PRIOR
from ...receiving.blind.report import Observation, mapped

#: The most hypotheses about a mirror's symbol. They hold nine tenths of its posterior even for
#: 256-QAM at half its bits, and the rest share one hypothesis in which the mirror tells nothing.
HYPOTHESES = 16


class Given(NamedTuple):
    """An element without the jamming that its mirror predicts."""

    z: Vector
    noise: Matrix2
    factor: Array  #: on whatever else both elements hold alike, such as noise that is not reported


def given(z: Vector, noise: Matrix2, cross: Matrix2, residual: Vector, precision: Matrix2) -> Given:
    """For the mirror's ``residual``, which has that ``precision``."""
    predictor = cross.times(precision)
    x, y = predictor.apply(*residual)
    left = noise.plus(predictor.times(cross.transpose().scaled(-1.0)))
    return Given((z[0] - x, z[1] - y), left, 1 + dot(predictor, predictor) / 2)


class GridLikelihood:
    """Of the whitened samples ``z``. Without an ellipse, ``seen.shape`` is None."""

    def __init__(
        self, xp: Namespace, model: Model, seen: Observation, found: Parameters, z: Vector
    ) -> None:
        self._xp, self._model, self._seen, self._found, self._z = xp, model, seen, found, z

    def scores(self, turning: Vector | None = None) -> tuple[Array, Scores]:
        """Each element's log density, and ``Likelihood.scores``."""
        names: list[str] = []

        def of(likelihood: Likelihood, z: Vector, factor: Array) -> list[Array]:
            posterior = likelihood.posterior(z)
            scores = likelihood.scores(posterior, self._seen.shape is not None, turning)
            if factor is not None:
                scores["noise"] = factor * scores["noise"][0], factor**2 * scores["noise"][1]
            names[:] = scores
            return [posterior.log_density, *[part for both in scores.values() for part in both]]

        log_density, *parts = self._averaged(of)
        return log_density, {name: (parts[2 * n], parts[2 * n + 1]) for n, name in enumerate(names)}

    def llr(self) -> Array:
        """[U, S, N, bits]"""
        return llr(self._xp, self._averaged(lambda likelihood, z, _: likelihood.chances(z))[1])

    def _averaged(self, function: Callable) -> list[Array]:
        """The log density that ``function`` gives, and the posterior means of its other results."""
        xp, model, seen, found = self._xp, self._model, self._seen, self._found
        if seen.cross is None:
            likelihood = Likelihood(xp, model, seen, found, seen.shape is None, self._z[0])
            return function(likelihood, self._z, None)

        # A mirror leaves nearly circular noise, so the plane is used there only where it is cheap.
        by_axes = not (model.geometry.real or model.plane.size <= 4)
        prior, mean, precision = self._hypotheses()
        cross, results = seen.cross.scaled(mirrored(xp, seen.used)), []
        residual = mirrored(xp, self._z[0]) - mean[0], mirrored(xp, self._z[1]) - mean[1]
        # Eager code takes one hypothesis at a time, which needs far less memory.
        step = 1 if xp is host or xp.is_eager() else prior.shape[0]
        for n in range(0, prior.shape[0], step):
            some = mapped(itemgetter(slice(n, n + step)), (residual, precision))
            z, noise, factor = given(self._z, found.noise, cross, *some)
            likelihood = Likelihood(xp, model, seen, found._replace(noise=noise), by_axes, z[0])
            results.append(function(likelihood, z, factor))
        log_density, *rest = [
            xp.concat(parts, axis=len(parts[0].shape) - 4) for parts in zip(*results, strict=True)
        ]
        weights, log_density = softmax(
            xp, xp.astype(xp.log(prior + TINY), log_density.dtype) + log_density
        )
        return [log_density, *[xp.sum(weights * values, axis=-4) for values in rest]]

    def _hypotheses(self) -> tuple[Array, Vector, Matrix2]:
        """The posterior, the mean and the precision [H, U, S, N] of what each mirror holds."""
        xp, model, found, z = self._xp, self._model, self._found, self._z
        likelihood = Likelihood(xp, model, self._seen, found, False, z[0])
        mixture, known = likelihood.mixture, 1.0
        prior = softmax(xp, mixture.logits(z)[0])[0]
        if model.plane.size > HYPOTHESES:
            index = xp.argsort(-prior, axis=0)[: HYPOTHESES + 1]
            c = model.plane.like(xp, z[0], index)
            even, fading = 1 + 0 * c.met, PRIOR.fading_of(model.traits)
            mixture = Mixture(xp, c, found.gain, found.noise, found.overshoot, even, fading)
            prior = -xp.sort(-prior, axis=0)
            rest = xp.sum(prior[HYPOTHESES:], axis=0, keepdims=True)
            prior = xp.concat([prior[:HYPOTHESES], rest], axis=0)
            is_known = np.arange(HYPOTHESES + 1) < HYPOTHESES
            known = xp.asarray(is_known.astype(np.float32).reshape(-1, 1, 1, 1, 1), prior)
        everywhere = xp.astype(xp.zeros_like(prior[:, :, :, :1]) + known, z[0].dtype)

        def there(values: Array) -> Array:
            return mirrored(xp, values * everywhere)[:, 0]

        mean = tuple([there(part) for part in mixture.mean])
        return mirrored(xp, prior)[:, 0], mean, mixture.precision.map(there)
