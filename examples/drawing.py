"""Panels that the pictures share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from scipy.stats import chi2

from vkde_core import Mixture, theory

Box = tuple[float, float, float, float]
"""Left, right, bottom and top."""

ACCENT = "#d55e00"
_PIXELS = 280


def panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(columns * width, rows * height), layout="constrained", dpi=100)
    return figure, figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)


def raster(box: Box) -> np.ndarray:
    x, y = np.meshgrid(np.linspace(*box[:2], _PIXELS), np.linspace(*box[2:], _PIXELS))
    return np.c_[x.ravel(), y.ravel()]


def _show(axes: Axes, values: np.ndarray, box: Box, **style: object) -> None:
    axes.imshow(values.reshape(_PIXELS, -1), origin="lower", extent=box, aspect="auto", **style)
    axes.set(xlim=box[:2], ylim=box[2:])


def draw_density(axes: Axes, density: theory.Density, box: Box, top: float) -> None:
    """Shade by the square root, so that the tails show."""
    _show(axes, density.pdf(raster(box)), box, cmap="Blues", norm=PowerNorm(0.5, 0, top))


def draw_derivative(axes: Axes, density: theory.Density, box: Box, top: float) -> None:
    slopes = density.gradient(raster(box))[:, 1] / top
    _show(axes, np.sign(slopes) * np.sqrt(np.abs(slopes)), box, cmap="PuOr_r", vmin=-1, vmax=1)


def spread_out(points: np.ndarray, count: int) -> list[int]:
    """Pick the most central point, and then again and again the one farthest from those picked."""
    units = (points - np.median(points, axis=0)) / points.std(axis=0)
    picked = [int(np.linalg.norm(units, axis=1).argmin())]
    while len(picked) < min(count, len(points)):
        picked.append(int(np.linalg.norm(units[:, None] - units[picked], axis=2).min(1).argmax()))
    return picked


def draw_kernels(axes: Axes, mixture: Mixture, count: int, among: np.ndarray | None = None) -> None:
    """Mark the points, and outline 80% of the mass of some kernels, picked `among` a mask."""
    axes.plot(*mixture.means.T, ".", color="black", markersize=2.5)
    angles = np.linspace(0, 2 * np.pi, 120)
    circle = np.sqrt(chi2.ppf(0.8, 2)) * np.c_[np.cos(angles), np.sin(angles)]
    pool = (
        np.arange(len(mixture.means))
        if among is None or among.sum() < count
        else np.flatnonzero(among)
    )
    for n in pool[spread_out(mixture.means[pool], count)]:
        axes.plot(*(mixture.means[n] + circle @ mixture.bandwidths[n]).T, color=ACCENT, lw=1)
