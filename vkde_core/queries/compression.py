"""A smaller mixture, by merging the kernels whose merger loses least, and then by EM.

A merger keeps the pair's weight, mean and covariance. Its cost is Runnalls' upper bound on the
Kullback-Leibler divergence: ½ (w log det H − w₁ log det H₁ − w₂ log det H₂).
"""

import numpy as np
from scipy.spatial import KDTree

from vkde_core.arrays import Array, Indices, diagonals
from vkde_core.domain import Domain
from vkde_core.mixture import Mixture
from vkde_core.queries.density import Density
from vkde_core.queries.draws import even_points
from vkde_core.queries.levels import reference_size
from vkde_core.queries.refinement import refine

_NEIGHBOURS = 12
_ALL_PAIRS = 96
_EM_POINTS = 20_000
_PAIRS_AT_ONCE = 2**13


def _merged(mixture: Mixture, pairs: Indices) -> tuple[Array, Array, Array]:
    first, second = pairs.T
    weights = mixture.weights[first] + mixture.weights[second]
    a, b = (mixture.weights[side, None] / weights[:, None] for side in (first, second))
    gaps = mixture.means[second] - mixture.means[first]
    spread = np.sqrt(a * b) * gaps
    within = a[:, None] * mixture.covariances[first] + b[:, None] * mixture.covariances[second]
    means = np.where(a > b, mixture.means[first] + b * gaps, mixture.means[second] - a * gaps)
    covariances = within + spread[:, :, None] * spread[:, None]
    # Two kernels that lie very far apart would merge into a needle that rounding makes singular.
    return weights, means, covariances * (1 + 1e-13 * np.eye(gaps.shape[1]))


def _candidates(mixture: Mixture) -> Indices:
    """List pairs of neighbours. A chain through all kernels makes sure that many are disjoint."""
    count = len(mixture.weights)
    if count <= _ALL_PAIRS:
        return np.column_stack(np.triu_indices(count, 1))
    widths = np.median(np.sqrt(diagonals(mixture.covariances)), axis=0)
    places = np.clip((mixture.means - np.median(mixture.means, axis=0)) / widths, -1e100, 1e100)
    nearest = KDTree(places).query(places, _NEIGHBOURS + 1, eps=1.0)[1]
    chain = np.argsort(places[:, 0], kind="stable")
    first = np.r_[np.repeat(np.arange(count), _NEIGHBOURS + 1), chain[:-1]]
    second = np.r_[nearest.ravel(), chain[1:]]
    codes = np.sort(
        (np.minimum(first, second) * count + np.maximum(first, second))[first != second]
    )
    return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], count))


def _costs(mixture: Mixture, pairs: Indices) -> Array:
    own, costs = mixture.weights * np.linalg.slogdet(mixture.covariances)[1], []
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        part = pairs[start : start + _PAIRS_AT_ONCE]
        with np.errstate(over="ignore", invalid="ignore"):
            weights, _, covariances = _merged(mixture, part)
            costs.append(weights * np.linalg.slogdet(covariances)[1] - own[part].sum(axis=1))
    return np.concatenate(costs)


def _merge_cheapest(mixture: Mixture, quota: int) -> Mixture:
    """Merge up to `quota` disjoint pairs."""
    pairs = _candidates(mixture)
    free, chosen = np.ones(len(mixture.weights), bool), []
    for first, second in pairs[np.argsort(_costs(mixture, pairs), kind="stable")]:
        if free[first] and free[second]:
            free[first] = free[second] = False
            chosen.append((first, second))
            if len(chosen) == quota:
                break
    weights, means, covariances = _merged(mixture, np.array(chosen))
    return Mixture(
        np.concatenate([mixture.weights[free], weights]),
        np.concatenate([mixture.means[free], means]),
        np.concatenate([mixture.covariances[free], covariances]),
    )


def _merge(mixture: Mixture, components: int) -> Mixture:
    """Return at most this many Gaussians. Rounds get smaller as each merger comes to matter."""
    used = mixture.weights > 0
    mixture = Mixture(mixture.weights[used], mixture.means[used], mixture.covariances[used])
    while (count := len(mixture.weights)) > components:
        quota = max(1, count // (6 if count > 4 * components else 24))
        mixture = _merge_cheapest(mixture, min(quota, count - components))
    return mixture


def compress(density: Density, components: int) -> tuple[Mixture, float]:
    """Return a smaller base mixture g, and the Kullback-Leibler divergence ∫ f log(f / g).

    EM's result is kept only if it loses less, on points that it has not seen.
    """
    merged = _merge(density.base, components)
    unfolded = Density(density.base, Domain.from_json(None, density.d))
    refined = refine(merged, even_points(unfolded, _EM_POINTS))
    points = even_points(density, reference_size(density))
    log_f, results = density.log(points), []
    for mixture in dict.fromkeys([merged, refined]):
        losses = log_f - Density(mixture, density.domain).log(points)
        results.append((mixture, max(0.0, float(losses[np.isfinite(losses)].sum()) / len(points))))
    return min(results, key=lambda result: result[1])
