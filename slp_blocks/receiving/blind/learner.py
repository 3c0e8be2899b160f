"""From a coherence block's samples to what a demapper needs, for one constellation."""

from functools import partial

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from .block import BlockFit
from .likelihood import Likelihood, precise
from .mixture import llr
from .model import Model, Parameters, Pattern
from .operation import GradientFree, in_pieces
from .report import Observation


def _has_ellipse(model: Model) -> bool:
    """Whether there is more to fit than the search finds. For other points it is only a start."""
    return not (model.whitens and model.pattern is Pattern.NONE and model.geometry.named)


def _circular(model: Model, xp: Namespace, seen: Observation) -> list[Array]:
    fit = BlockFit(xp, model, seen)
    found = fit.circular()
    if not model.geometry.named:
        found = fit.refined(found)[0]._replace(stretch=None, weights=None)
    return fit.for_symbols(found)


def _whole(model: Model, xp: Namespace, seen: Observation) -> list[Array]:
    fit = BlockFit(xp, model, seen)
    found = fit.refined(fit.circular())[0] if _has_ellipse(model) else fit.circular()
    stretch, weights = [0 * found.gain if v is None else v for v in found[4:]]
    if found.weights is not None:
        weights = xp.permute_dims(weights[:, 0, :, :, 0], (1, 2, 0))
    return [found.gain, found.share, found.overshoot, stretch, weights, *found.noise]


class BlockLearner:
    """For the users who share one ``model``."""

    def __init__(self, model: Model) -> None:
        self.model, width = model, model.plane.size
        #: Gives the gain and the variance on each axis, for a demapper that takes A for a I.
        self.circular = GradientFree(partial(_circular, model), [1, 1], width, on_host=False)
        sizes = [1, 1, 1, 1, model.plane.size, 1, 1, 1, 1]
        self._whole = GradientFree(partial(_whole, model), sizes, 8 * width, on_host=False)

    def llr(self, xp: Namespace, seen: Observation) -> Array:
        """[U, 1, T, bits], with gradients for the samples."""
        model = self.model
        gain, share, overshoot, stretch, weights, *noise = self._whole(xp, seen)
        found = Parameters(gain, Matrix2(*noise), share, overshoot)
        if model.pattern is not Pattern.NONE:
            found = found._replace(stretch=stretch)
        if _has_ellipse(model) and model.traits.overshoots and model.whitens:
            found = found._replace(weights=xp.permute_dims(weights, (2, 0, 1))[:, None, :, :, None])
        return in_pieces(xp, 16 * model.plane.size, self._llr, seen, found)[0]

    def _llr(self, xp: Namespace, seen: Observation, found: Parameters) -> list[Array]:
        by_axes, used = not _has_ellipse(self.model), seen.used[..., None]
        seen, found = (seen, found) if by_axes else precise(xp, self.model, seen, found)
        likelihood = Likelihood(xp, self.model, seen, found, by_axes, found.gain)
        return [llr(xp, likelihood.chances(seen.whitened(seen.y))[1]) * used]
