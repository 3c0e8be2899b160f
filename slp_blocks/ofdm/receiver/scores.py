"""What each element says of each parameter: its score, and its Fisher information."""

from collections.abc import Sequence

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...receiving.blind.likelihood import TINY, Vector
from .mixture import Posterior
from .model import Equalized, Observation, Parameters

#: For each parameter's name, the score and the information that known symbols would give. The gain
#: is taken by its logarithm, and so is the sum of a noise and its floor.
Scores = dict[str, tuple[Array, Array]]


#: No element's score counts for more than this many standard deviations (Huber), since overshoot
#: and interference have longer tails than the model's Gaussians.
HUBER = 6.0


def total(xp: Namespace, values: Array) -> Array:
    """Over each user's grid."""
    return xp.sum(values, axis=(-2, -1), keepdims=True)


def _dot(a: Sequence[Array], b: Sequence[Array]) -> Array:
    first, *rest = [i * j for i, j in zip(a, b, strict=True)]
    return sum(rest, first)


def of_data(
    xp: Namespace,
    seen: Observation,
    found: Parameters,
    equalized: Equalized,
    posterior: Posterior,
    floors: Vector,
    real: bool,
) -> Scores:
    _, slope, curvature, of_gain = posterior
    precision, inverse = equalized.remaining(xp).inverse(), equalized.inverse
    scores = {
        "gain": (of_gain.trace(), precision.xx if real else precision.trace() / 2),
        "phase": (-_dot(slope, equalized.turning), precision.along(*equalized.turning)),
    }
    levels, axes = (floors[0] + found.noise, floors[1] + found.across), []
    for level, column in zip(levels, (inverse[::2], inverse[1::2]), strict=True):
        axes.append(
            (level / 2 * curvature.along(*column), (level * precision.along(*column)) ** 2 / 2)
        )
    scores["noise"] = axes[0] if real else (axes[0][0] + axes[1][0], axes[0][1] + axes[1][1])
    scores["across"] = axes[1]
    if seen.shape is not None:
        change = inverse.times(seen.shape).scaled(-found.gain)
        scores["stretch"] = _dot(change, of_gain), _dot(precision, change.times(change)) / 2
    return scores


def of_pilots(
    xp: Namespace, pilots: Vector, equalized: Equalized, at_gain: bool, real_only: bool
) -> Scores:
    """Unless they arrive ``at_gain``, pilots have a level of their own, and show only the phase."""
    w, noise = equalized.w, equalized.noise
    precision = 1 / noise.xx, 1 / (noise.yy if real_only else noise.xx)
    energy = _dot(pilots, pilots)
    if not at_gain:
        level = total(xp, precision[0] * _dot(w, pilots)) / (
            total(xp, precision[0] * energy) + TINY
        )
        pilots = xp.clip(level, 0.0, None) * pilots[0], xp.clip(level, 0.0, None) * pilots[1]
    errors = w[0] - pilots[0], w[1] - pilots[1]

    # Pilots meet other interference than data do, and may be jammed on their own. So those of each
    # OFDM symbol have the likeliest variance of their own, though none below that of the data.
    is_pilot = xp.astype(energy > 0, energy.dtype)
    squares = xp.sum(is_pilot * _dot(precision, [e * e for e in errors]), axis=2, keepdims=True)
    count = 2 * xp.sum(is_pilot, axis=2, keepdims=True)
    weight = is_pilot / xp.clip(squares / (count + TINY), 1.0, None)

    def along(x: Array, y: Array) -> tuple[Array, Array]:
        weighted = weight * precision[0] * x, weight * precision[1] * y
        return _dot(weighted, errors), _dot(weighted, (x, y))

    scores = {"phase": along(-equalized.turning[0], -equalized.turning[1])}
    return {**scores, "gain": along(*pilots)} if at_gain else scores


def residual_share(xp: Namespace, posterior: Posterior, noise: Matrix2, is_data: Array) -> Array:
    """[U, 1, N]: how much of the ``noise`` that is assumed the residuals show, and at most 1."""
    squares = posterior.slope[0] ** 2
    shown, expected = [
        xp.sum(values * noise.xx * is_data, axis=1, keepdims=True)
        for values in (squares, squares - posterior.curvature.xx)
    ]
    # A dozen residuals often show 2/3 of their variance by chance.
    return xp.clip(1.5 * shown / xp.clip(expected, TINY, None), 1e-12, 1.0)


def combined(
    xp: Namespace, names: list[str], data: Scores, pilots: Scores, is_data: Array, share: Array
) -> tuple[Array, Array]:
    """The scores and the information [names, U, S, N] of all elements.

    ``share`` is from ``residual_share``.
    """
    scores: list[Array] = []
    energies: list[Array] = []
    informations = []
    for name in names:
        score, most = [is_data * part for part in data.get(name, (0.0, 0.0))]
        most_score = HUBER * xp.sqrt(most) + TINY
        score = xp.clip(score / most_score, -1.0, 1.0) * most_score
        of_pilots, from_pilots = pilots.get(name, (0.0, 0.0))
        # At a low SNR several parameters explain the same power. So each takes only the part of its
        # score that those before it do not predict, and then all can step at once (Gram-Schmidt).
        score = score + of_pilots
        for earlier, energy in zip(scores, energies, strict=True):
            if name != "phase":  # It changes no power.
                score = score - total(xp, score * earlier) / energy * earlier
        squares = score * score
        scores.append(score)
        energies.append(total(xp, squares) + 1)

        # Unknown symbols hide some of the information. What is left is the variance of the scores,
        # which is taken over the grid, or over a subcarrier where that gives more.
        shown = xp.sum(squares * is_data, axis=1, keepdims=True)
        if name not in ("noise", "across"):  # Scores are small too where the noise is overrated.
            shown = shown / share
        known = xp.sum(most, axis=1, keepdims=True) + TINY
        own, pooled = shown / known, total(xp, shown) / total(xp, known)
        information = most * xp.clip(xp.where(own > pooled, own, pooled), None, 1.0)
        informations.append(
            information + (from_pilots if name in pilots else squares * (1 - is_data))
        )
    return xp.stack(scores, axis=0), xp.stack(informations, axis=0)
