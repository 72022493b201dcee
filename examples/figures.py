"""The paper's pictures."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from examples import banana
from examples.drawing import ACCENT, draw_density, draw_derivative, draw_kernels, panels, raster
from vkde_core import Mixture, fit, theory

_BOX = (-15.0, 15.0, -6.0, 30.0)
_PEAK = float(banana.DENSITY.pdf([0, 0])[0])
_PACIFIC = (60.0, 200.0, -62.0, 68.0)
_BLUE = "#0072b2"


def comparison(estimates: dict[str, Mixture]) -> Figure:
    """The banana and its estimates, with the derivatives along x₂ below them."""
    figure, axes = panels(2, len(estimates) + 1, 2.1, 2.5)
    for (above, below), name in zip(axes.T, ["True density", *estimates], strict=True):
        density, title = banana.DENSITY, name
        if name in estimates:
            density, errors = (
                theory.Density.from_mixture(estimates[name]),
                banana.errors(estimates[name]),
            )
            title = f"{name}: {errors[0]:.2f}"
            below.set_title(f"{errors[1]:.2f}")
            draw_kernels(above, estimates[name], 6)
        draw_density(above, density, _BOX, 1.3 * _PEAK)
        draw_derivative(below, density, _BOX, _PEAK)
        above.set_title(title)
        below.set_xlabel("x₁")
    axes[0, 0].set_ylabel("x₂")
    axes[1, 0].set(ylabel="x₂", title="Derivative along x₂")
    return figure


def iteration(standard: Mixture) -> Figure:
    """The fixed-point iteration of the axiomatic rule on the banana."""
    figure, axes = panels(2, 3, 3.2, 3.0)
    for panel, steps in zip(axes.ravel(), (0, 1, 2, 5, 10, 20), strict=True):
        mixture = banana.fixed_point(standard, steps) if steps else standard
        draw_density(panel, theory.Density.from_mixture(mixture), _BOX, 1.3 * _PEAK)
        draw_kernels(panel, mixture, 6)
        name = f"Step {steps}" if steps else "Standard"
        panel.set_title(f"{name}: error {banana.errors(mixture)[0]:.2f}")
    figure.supxlabel("x₁")
    figure.supylabel("x₂")
    return figure


def _on_a_line(weights: list[float], means: list[float], widths: list[float]) -> theory.Density:
    mixture = Mixture(weights, np.c_[means], np.square(widths)[:, None, None])
    return theory.Density.from_mixture(mixture)


def smoothing() -> Figure:
    """Fixed bandwidths on a flat and a peaked part, and ten steps of the power law at β = 1."""
    truth, x = _on_a_line([0.5, 0.5], [0, 7], [2, 0.25]), np.linspace(-7, 10, 900)
    points, (figure, axes) = truth.draws(30, 3), panels(1, 3, 4.0, 3.0)
    for panel, width, name in zip(axes[0], (1.2, 0.15), ("Wide", "Narrow"), strict=False):
        panel.plot(x, theory.kernel_estimate(points, width).pdf(x), color=ACCENT)
        panel.set_title(f"{name} fixed kernels")
    estimate = theory.kernel_estimate(points, 1.2)
    for step in range(1, 11):
        widths = theory.power_rule(estimate, points, len(points), beta=1, scale=0.2)
        estimate = theory.kernel_estimate(points, widths)
        axes[0, 2].plot(x, estimate.pdf(x), color=ACCENT, alpha=(step / 10) ** 2 * 0.8 + 0.2, lw=1)
    axes[0, 2].set_title("Power law, steps 1 (pale) to 10")
    for panel in axes[0]:
        panel.fill_between(x, truth.pdf(x), color="0.85", label="True density")
        panel.plot(points, np.zeros(len(points)), "|", color="black")
    axes[0, 0].legend(loc="upper left")
    return figure


def splitting() -> Figure:
    """Two far-apart parts, estimated one by one and as a whole."""
    means, widths, size = [0.0, 14.0], [1.5, 0.7], 30
    parts = [_on_a_line([1], [mean], [width]) for mean, width in zip(means, widths, strict=True)]
    whole, x = _on_a_line([0.5, 0.5], means, widths), np.linspace(-7, 19, 900)
    samples = [part.draws(size, seed) for seed, part in enumerate(parts)]
    points, (figure, axes) = np.concatenate(samples), panels(1, 2, 5.5, 3.2)
    rules = {
        "Power law, β = 1": partial(theory.power_rule, beta=1, scale=0.4),
        "Axiomatic rule": theory.axiomatic_rule,
    }
    for panel, (name, rule) in zip(axes[0], rules.items(), strict=True):
        apart = [rule(part, sample, size) for part, sample in zip(parts, samples, strict=True)]
        separate = theory.kernel_estimate(points, np.concatenate(apart))
        together = theory.kernel_estimate(points, rule(whole, points, len(points)))
        panel.fill_between(x, whole.pdf(x), color="0.85", label="True density")
        panel.plot(x, separate.pdf(x), color=_BLUE, label="Each part alone")
        panel.plot(x, together.pdf(x), "--", color=ACCENT, label="Both together")
        panel.plot(points, np.zeros(len(points)), "|", color="black")
        panel.set_title(name)
    axes[0, 0].legend(loc="upper left")
    return figure


def _crowded(points: np.ndarray) -> np.ndarray:
    """Tell which points have neighbours. A lone point's ellipse would cover the map."""
    return KDTree(points).query(points, [5])[0][:, 0] < 10


def earthquakes(table: np.ndarray) -> Figure:
    """Strong earthquakes of the western Pacific. Columns: depth, latitude, longitude, magnitude."""
    places = np.c_[table[:, 2] % 360, table[:, 1]]
    region = (places[:, 0] >= _PACIFIC[0]) & (places[:, 0] <= _PACIFIC[1])
    points, weaker = places[region & (table[:, 3] > 6.2)], places[region & (table[:, 3] <= 6.2)]
    start = {"selector": "cv", "iterations": 10}
    estimates = {
        "Standard": fit(points, "fixed", selector="cv"),
        "Power law, 10 steps": fit(points, "power", **start),
        "Axiomatic rule, 10 steps": fit(points, "axiomatic_exact", lam=1, **start),
        "Self-tuning": fit(points),
    }
    figure, axes = panels(2, 2, 5.0, 4.6)
    top = np.quantile(estimates["Self-tuning"].pdf(raster(_PACIFIC)), 0.998)
    for panel, (name, estimate) in zip(axes.ravel(), estimates.items(), strict=True):
        draw_density(panel, theory.Density.from_mixture(estimate.mixture), _PACIFIC, top)
        draw_kernels(panel, estimate.mixture, 9, _crowded(points))
        score = f": {estimate.logpdf(weaker).mean():.2f}" if len(weaker) else ""
        panel.set_title(name + score)
    figure.suptitle(
        f"{len(points)} earthquakes above magnitude 6.2, "
        f"and the mean log density at {len(weaker)} weaker ones"
    )
    figure.supxlabel("Longitude, °E")
    figure.supylabel("Latitude, °N")
    return figure
