"""The fit for a coherence block, all of whose samples share their parameters.

A Gaussian's logarithm is linear in (1, x, y, x², xy, y²), so all work per sample is two matrix
products and one exponential.
"""

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from .fit import Fit, Fitted
from .likelihood import Likelihood
from .mixture import TINY, Posterior, dot, softmax
from .model import Model, Parameters
from .report import Observation, mapped

#: The starts compete on this many samples.
TRIAL_SAMPLES = 128


class BlockFit(Fit):
    trial_rounds, rounds = 3, 3

    def __init__(self, xp: Namespace, model: Model, seen: Observation) -> None:
        # The powers of a sample cancel at a high SNR, which takes double precision.
        used, noise, shape = mapped(lambda v: xp.astype(v, xp.float64), seen[1:4])
        super().__init__(xp, model, seen._replace(used=used, noise=noise, shape=shape))

    def circular(self) -> Parameters:
        """The fit with A = a I and circular noise, which the search finds by itself."""
        gain, variance, share, overshoot = self.searched(self.z, self.floor)
        return Parameters(gain, Matrix2.diagonal(variance), share, overshoot)

    def refined(self, circular: Parameters) -> Fitted:
        xp = self.xp
        self.z = x, y = xp.astype(self.z[0], xp.float64), xp.astype(self.z[1], xp.float64)
        self._powers = xp.concat([xp.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
        return super().refined(circular)

    def signal(self, power: Array, noise: Array) -> Array:
        xp = self.xp
        excess = xp.mean(power, axis=2, keepdims=True) - noise
        # The noise's own power is known only to √(2 / T), so this stays about that far above 0.
        return (excess + xp.sqrt(excess**2 + 2 * noise**2 / self.count)) / 2

    def step(self, name: str, value: Array, score: Array, information: Array) -> Array:
        # The old value counts as an estimate good to a half, which holds it if nothing else does.
        return score / (information + 4)

    def improved(self, old: Parameters, is_trial: bool) -> Fitted:
        xp, model = self.xp, self.model
        likelihood = Likelihood(xp, model, self.seen, old, False, old.gain)
        mixture, powers = likelihood.mixture, self._powers
        posterior = self._posterior(likelihood, powers[..., :TRIAL_SAMPLES] if is_trial else powers)
        scores = likelihood.scores(posterior, overshoot=True)
        new = self.moved(old, scores)

        if not model.traits.overshoots:
            # E[e eᵀ] = C + C (P r rᵀ P - P) C for a residual r, and here all have P = C⁻¹.
            count = xp.sum(posterior.weight, axis=(0, 1))
            square = posterior.square.map(lambda entry: xp.sum(entry, axis=(0, 1)) / count)
            noise = _at_least(xp, mixture.covariance.transform(square), self.seen.noise)
            return new._replace(noise=noise), posterior.log_density

        # A free ellipse would swallow overshoot, so only circular noise adds to the reported one.
        score, information = scores["noise"]
        added = old.noise.xx - self.reported.xx + score / (information + TINY)
        new = new._replace(noise=self.reported.shifted(xp.clip(added, 0.0, None)))
        if model.whitens:
            # A whitener favours the edges near the quiet axis, so each component learns its weight.
            # Its prior is the common p, with one sample for each of a corner's four components.
            counts = posterior.weight + 4 * mixture.components.weights(new.share)
            sums = xp.asarray(model.plane.same_point, counts) @ counts[:, 0, :, 0, 0]
            new = new._replace(weights=counts / sums[:, None, :, None, None])
        return new, posterior.log_density

    def _posterior(self, likelihood: Likelihood, powers: Array) -> Posterior:
        """``mixture.posterior``, summed over the samples whose ``powers`` [U, 6, T] these are."""
        xp, mixture = self.xp, likelihood.mixture
        precision, mean = mixture.precision, mixture.mean
        pull = precision.apply(*mean)
        constant = mixture.log_peak - dot(pull, mean) / 2
        xx, xy, _, yy = precision.map(lambda entry: entry + 0 * constant)
        factors = xp.stack([constant, *pull, -xx / 2, -xy, -yy / 2], axis=0)[:, :, 0, :, 0, 0]
        logits = xp.permute_dims(xp.permute_dims(factors, (2, 1, 0)) @ powers, (1, 0, 2))
        weights, log_density = softmax(xp, logits, likelihood.stray)

        sums = powers @ xp.permute_dims(xp.astype(weights, xp.float64), (1, 2, 0))
        sums = xp.permute_dims(sums, (1, 2, 0))[:, :, None, :, None, None]
        n, x, y, xx, xy, yy = [sums[index] for index in range(6)]
        # From the moments about 0 to those of the residual r about each component's mean.
        r = x - n * mean[0], y - n * mean[1]
        xx, yy = xx - mean[0] * (x + r[0]), yy - mean[1] * (y + r[1])
        xy = xy - mean[0] * y - mean[1] * r[0]
        square = precision.transform(Matrix2(xx, xy, xy, yy))
        return Posterior(xp.sum(log_density, axis=1)[:, None, None], n, precision.apply(*r), square)


def _at_least(xp: Namespace, covariance: Matrix2, floor: Matrix2) -> Matrix2:
    """The likeliest covariance that exceeds ``floor`` in every direction, given this estimate."""
    root = floor.root(xp)
    excess = root.inverse().transform(covariance).shifted(-1.0)
    # Its positive part has the same eigenvectors, and no eigenvalue below 0.
    middle, half = excess.trace() / 2, excess.gap(xp) / 2
    high, low = xp.clip(middle + half, 0.0, None), xp.clip(middle - half, 0.0, None)
    kept = excess.shifted(-middle).scaled((high - low) / (2 * half + TINY))
    return root.transform(kept.shifted(1 + (high + low) / 2))
