"""A picture of what one user receives."""

from typing import Any

import numpy as np

from ..backends import Array, namespace
from ..checks.arguments import complex_array, number, real_array, require_finite
from ..checks.covariance import checked_covariance
from ..modulation.constellations import Constellation, geometry
from ..modulation.constellations import constellation as find_constellation


def _samples(name: str, values: Array) -> Array:
    values = complex_array(namespace(), name, namespace(values).to_numpy(values))
    if values.ndim != 1 or not values.size:
        raise ValueError(f"{name} has shape {values.shape}, but must be one user's samples, [T].")
    require_finite(namespace(), name, values)
    return values


def _draw_boundaries(ax: Any, points: Constellation, reach: float) -> None:
    shape, style = geometry(points), {"color": "0.35", "linewidth": 0.7}
    if shape.psk and not shape.real:
        for ray in 2 * reach * np.exp(2j * np.pi * np.arange(shape.order) / shape.order):
            ax.plot([0, ray.real], [0, ray.imag], **style)
        return
    for level in np.unique(points.points.real.round(12))[1:] - shape.distance:
        ax.axvline(level, **style)
        if not shape.real:
            ax.axhline(level, **style)


def plot_cloud(
    y: Array,
    constellation: str | Constellation,
    covariance: Array = None,
    *,
    centers: Array = None,
    confidence: float = 0.8,
    ax: Any = None,
) -> Any:
    """Draws one user's samples over the decision regions, with the ellipses of its noise.

    Parameters
    ----------
    y : [T], complex
        The samples, on the constellation's scale, as :func:`equalize` returns them.
    constellation : str or Constellation
        Its points and decision boundaries are drawn.
    covariance : [2, 2], optional
        That of the noise in ``y``: rx G rxᵀ, with G = jam + (no / 2) I.
    centers : [n], complex, optional
        Where to draw the ellipses, such as the noise-free samples. By default, around the points.
    confidence : float, optional
        The probability that each ellipse holds.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    References
    ----------
    The confidence ellipse is equation (25) of Liu et al., arXiv:2409.07034.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> covariance = [[0.1, 0.05], [0.05, 0.04]]
    >>> ax = plot_cloud([0.8 + 0.7j], "qpsk", covariance, ax=Figure().subplots())
    >>> len(ax.patches)
    4
    """
    from matplotlib.patches import Ellipse

    points, y, xp = find_constellation(constellation), _samples("y", y), namespace()
    centers = points.points if centers is None else _samples("centers", centers)
    confidence = number("confidence", confidence, lambda p: 0 < p < 1, "between 0 and 1")
    if covariance is not None:
        covariance = real_array(xp, "covariance", namespace(covariance).to_numpy(covariance))
        if covariance.shape != (2, 2):
            raise ValueError(f"covariance has shape {covariance.shape}. Give one user's, (2, 2).")
        checked_covariance(xp, "covariance", covariance)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots()[1]

    everything = np.concatenate([y, centers, points.points])
    reach = 1.1 * np.abs([everything.real, everything.imag]).max()
    _draw_boundaries(ax, points, reach)
    ax.plot(y.real, y.imag, ".", color="#56B4E9", markersize=2, alpha=0.6, label="received")
    if covariance is not None:
        values, vectors = np.linalg.eigh(covariance)
        minor, major = 2 * np.sqrt(-2 * np.log1p(-confidence) * values.clip(0))
        angle = np.degrees(np.arctan2(vectors[1, 1], vectors[0, 1]))
        style = {"fill": False, "color": "#D55E00", "linewidth": 0.8, "zorder": 3}
        for z in np.unique(centers.round(6)):
            ax.add_patch(Ellipse((z.real, z.imag), major, minor, angle=angle, **style))
    ax.plot(centers.real, centers.imag, ".", color="#D55E00", markersize=4, label="centres")
    ax.plot(points.points.real, points.points.imag, "k+", zorder=4, label="symbols")
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel="In-phase", ylabel="Quadrature")
    ax.grid(False)
    return ax
