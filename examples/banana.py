"""The estimates of the paper's artificial example, and their exact errors."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import norm

from vkde_core import Mixture, fit, theory

ALPHA, SIGMA, SIZE = 4.0, 5.0, 40
DENSITY = theory.banana(ALPHA, SIGMA)
KAPPA = math.pi
"""For the fixed point, set by hand as in the paper: the largest κ at which no kernel flattens."""

PAPER = {
    "Standard": (0.57, 0.61),
    "Power law": (0.61, 0.59),
    "Parzen": (0.65, 1.34),
    "Axiomatic": (0.38, 0.40),
    "Fixed point": (0.49, 0.55),
}
"""The paper's errors of the density and of its derivative along x₂."""


def mixture_of(points: np.ndarray, bandwidths: np.ndarray) -> Mixture:
    covariances = bandwidths @ bandwidths.swapaxes(1, 2)
    return Mixture(np.full(len(points), 1 / len(points)), points, covariances)


def _squared_norms(f: Mixture) -> np.ndarray:
    """Return ∫f² and ∫(∂₂f)², in closed form."""
    precisions = np.linalg.inv(f.covariances[:, None] + f.covariances)
    gaps = f.means[:, None] - f.means
    pulls = np.einsum("jkab,jkb->jka", precisions, gaps)
    overlaps = np.exp(-(gaps * pulls).sum(axis=2) / 2) * np.sqrt(np.linalg.det(precisions))
    overlaps *= np.outer(f.weights, f.weights) / (2 * np.pi)
    slopes = precisions[..., 1, 1] - pulls[..., 1] ** 2
    return np.array([overlaps.sum(), (overlaps * slopes).sum()])


def _inner_products(f: Mixture) -> np.ndarray:
    """Return ∫fρ and ∫∂₂f ∂₂ρ. At a fixed x₁ both are Gaussian, so only x₁ needs quadrature."""
    (a, b), (_, c) = f.covariances.transpose(1, 2, 0)
    nodes, step = np.linspace(-7, 7, 701, retstep=True)
    # The nodes span the product of the kernel's and the banana's marginals.
    joint = 1 / (1 / a + 1 / SIGMA**2)
    x = joint * f.means[:, 0] / a + np.sqrt(joint) * nodes[:, None]
    marginals = norm.pdf(x, f.means[:, 0], np.sqrt(a)) * norm.pdf(x, 0, SIGMA)
    gaps = f.means[:, 1] + b / a * (x - f.means[:, 0]) - ALPHA * (x / SIGMA) ** 2
    variances = 1 + c - b**2 / a
    terms = f.weights * marginals * norm.pdf(gaps, 0, np.sqrt(variances)) * np.sqrt(joint) * step
    return np.array([terms.sum(), (terms * (1 - gaps**2 / variances) / variances).sum()])


def errors(f: Mixture) -> np.ndarray:
    """Return ‖f − ρ‖ / ‖ρ‖ in L², and the same for the derivative along x₂."""
    truth = np.array([1, 0.5]) / (4 * np.pi * SIGMA)
    return np.sqrt((_squared_norms(f) - 2 * _inner_products(f)) / truth + 1)


def best_scaled(points: np.ndarray, bandwidths: np.ndarray) -> Mixture:
    """Scale all bandwidths by the one factor that gives the least error."""
    typical = bandwidths / np.median(np.sqrt(np.linalg.det(bandwidths)))

    def scaled(log_factor: float) -> Mixture:
        return mixture_of(points, math.exp(log_factor) * typical)

    best = minimize_scalar(lambda t: errors(scaled(t))[0], bounds=(-2, 2), options={"xatol": 1e-3})
    return scaled(best.x)


def oracle_estimates(points: np.ndarray) -> dict[str, Mixture]:
    """Apply each rule to the true density. Parzen's law has no constant to tune."""
    power = partial(theory.power_rule, DENSITY, points, len(points))
    return {
        "Standard": best_scaled(points, power(beta=0)),
        "Power law": best_scaled(points, power(beta=0.5)),
        "Parzen": mixture_of(points, theory.parzen_rule(DENSITY, points, len(points))),
        "Axiomatic": best_scaled(points, theory.axiomatic_rule(DENSITY, points, len(points))),
    }


def fixed_point(standard: Mixture, steps: int) -> Mixture:
    """Iterate the axiomatic rule from the standard estimate, without the true density."""
    options = {"kappa": KAPPA, "lam": 1, "bandwidth_matrix": standard.covariances[0]}
    return fit(standard.means, "axiomatic_exact", iterations=steps, **options).mixture


def all_estimates(points: np.ndarray) -> dict[str, Mixture]:
    found = oracle_estimates(points)
    found["Fixed point"] = fixed_point(found["Standard"], 10)
    found["Self-tuning"] = fit(points).mixture
    return found


def error_table(samples: Sequence[dict[str, np.ndarray]]) -> str:
    """Lay out the median errors, with their quartiles, under the paper's, in Markdown."""
    names = list(samples[0])
    rows = [["Relative L² error", *names], ["---"] * (len(names) + 1)]
    for part, label in enumerate(("Density", "∂₂ density")):
        values = [[sample[name][part] for name in names] for sample in samples]
        quartiles = np.quantile(values, [0.5, 0.25, 0.75], axis=0).T
        printed = [f"{PAPER[name][part]:.2f}" if name in PAPER else "" for name in names]
        rows.append([f"{label}, paper", *printed])
        rows.append([f"{label}, here", *("{:.2f} ({:.2f}–{:.2f})".format(*q) for q in quartiles)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
