"""A weighted sum of kernels, on all of space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vkde_core.data.errors import InputError
from vkde_core.model.kernels.levels import LevelProbabilities, stack
from vkde_core.model.kernels.shapes import SHAPES
from vkde_core.native.arrays import Array, Indices, Mask, diagonals, frozen, symmetric
from vkde_core.native.pairs import density, tables
from vkde_core.native.rows.index import Index

_FEWEST_INDEXED, _MOST_LONE_POINTS = 1024, 6
"""The kernels from which, and the points up to which, each point is looked up by itself."""
_PACKED_AT_ONCE = 2**13
"""Whole blocks of a table. Packing copies these kernels' covariances."""


@dataclass(frozen=True, eq=False)
class Mixture:
    """f(x) = Σₙ wₙ K(x; yₙ, Hₙ), where kernel n has mean yₙ and covariance Hₙ.

    The arrays are read-only. Those of a bounded or periodic estimate include mirrored and wrapped
    copies, so the weights then sum to more than 1, and the formula holds inside the domain.
    """

    weights: Array
    """(K,)."""
    means: Array
    """(K, d)."""
    covariances: Array
    """(K, d, d)."""
    kernel: str = "gaussian"
    point_masses: Mask | None = None
    """(K, d): true where a kernel stands for a point mass in a column. None if none does.

    Such a kernel is a narrow peak in that column, without cross terms, so that f stays finite.
    Draws, quantiles and probabilities put all of its mass on its mean.
    """
    levels: tuple[LevelProbabilities, ...] = ()
    """For each category, the pₙ(c) by which term n is multiplied. With categories, d may be 0."""

    def __post_init__(self) -> None:
        for name in ("weights", "means", "covariances"):
            object.__setattr__(self, name, frozen(getattr(self, name)))
        mask = np.array(False if self.point_masses is None else self.point_masses, dtype=bool)
        mask.flags.writeable = False
        object.__setattr__(self, "point_masses", mask if mask.any() else None)

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = self.weights, self.means, self.covariances
        return Mixture, (*arrays, self.kernel, self.point_masses, self.levels)

    @cached_property
    def bandwidths(self) -> Array:
        """The paper's hₙ, (K, d, d): the symmetric square roots of the covariances."""
        # The polar factor of the Cholesky root stays accurate when columns differ in scale.
        roots = np.linalg.cholesky(self.covariances)
        left, _, right = np.linalg.svd(roots)
        product = roots @ (left @ right).swapaxes(1, 2)
        scales = np.linalg.norm(roots, axis=2)
        finer_row = scales[:, :, None] < scales[:, None, :]
        equal = scales[:, :, None] == scales[:, None, :]
        mirrored = np.where(finer_row, product, product.swapaxes(1, 2))
        return frozen(np.where(equal, symmetric(product), mirrored))


class Evaluator:
    """A mixture's numeric columns, laid out for the compiled loops. Points are finite, (m, d)."""

    def __init__(self, mixture: Mixture) -> None:
        self._mixture = mixture
        self._shape = SHAPES[mixture.kernel]

    @property
    def nbytes(self) -> int:
        """The memory that the tables take once both are built."""
        count, d = self._mixture.means.shape
        return 8 * (count + 16) * (2 * (d + 1) + 3 * d * (d + 1) // 2)

    @cached_property
    def _order(self) -> Indices:
        return tables.tile_order(self._mixture.means, 16)

    def _pack(self, derivatives: bool) -> Array:
        starts = range(_PACKED_AT_ONCE, len(self._order), _PACKED_AT_ONCE)
        pieces = np.split(self._order, starts)
        return np.concatenate([self._pack_piece(order, derivatives) for order in pieces])

    def _pack_piece(self, order: Indices, derivatives: bool) -> Array:
        mixture = self._mixture
        with np.errstate(divide="ignore"):
            log_weights = np.log(mixture.weights[order])
        log_weights += self._shape.log_peak_ratio(mixture.means.shape[1])
        means, covariances = mixture.means[order], mixture.covariances[order]
        return tables.pack(log_weights, means, covariances, derivatives=derivatives)

    @cached_property
    def _table(self) -> Array:
        return self._pack(False)

    @cached_property
    def index(self) -> Index:
        means, variances = self._mixture.means, diagonals(self._mixture.covariances)
        return Index(self._table, means[self._order], variances[self._order])

    @cached_property
    def _derivative_table(self) -> Array:
        return self._pack(True)

    def log_density(self, points: Array) -> Array:
        """Return log f. It is −inf only outside every compact kernel."""
        if self._shape.power is None:
            if 0 < len(points) <= _MOST_LONE_POINTS and len(self._order) >= _FEWEST_INDEXED:
                return self.index.log_density(points)
            return density.log_density(self._table, points)
        radius_squared = self._shape.radius_squared(points.shape[1])
        return density.compact_log_density(self._table, points, radius_squared, self._shape.power)

    def log_derivatives(self, points: Array) -> density.LogDerivatives:
        """Return log f, ∇log f and −D² log f."""
        require_gaussian(self._mixture, "A derivative")
        return density.log_derivatives(self._derivative_table, points)


def require_gaussian(mixture: Mixture, what: str) -> None:
    """Refuse a query, named by `what`, that has a formula for Gaussian kernels only."""
    if mixture.kernel != "gaussian":
        raise InputError(
            "needs_gaussian_kernel",
            f"{what} needs Gaussian kernels, but this fit has {mixture.kernel} kernels. "
            "Fit again with kernel 'gaussian'.",
        )


def draw(
    mixture: Mixture, rng: np.random.Generator | np.random.RandomState, n: int
) -> tuple[Array, Any]:
    """Draw n points, and say which kernel each came from. Point masses are drawn exactly."""
    count, d = mixture.means.shape
    chosen = rng.choice(count, size=n, p=mixture.weights / mixture.weights.sum())
    roots = np.linalg.cholesky(mixture.covariances)
    standard = SHAPES[mixture.kernel].draw(rng, n, d)
    offsets = np.zeros((n, d))
    for column in range(d):
        below = roots[:, column:, column].copy()
        offsets[:, column:] += below.take(chosen, axis=0) * standard[:, column, None]
    offsets[point_mass_mask(mixture)[chosen]] = 0.0
    return mixture.means[chosen] + offsets, chosen


def even_picks(weights: Array, n: int) -> Indices:
    """Pick n indices by systematic sampling: each as often as its weight asks, to within one."""
    ends = np.cumsum(weights)
    return np.searchsorted(ends, (np.arange(n) + 0.5) / n * ends[-1])


def point_mass_mask(mixture: Mixture) -> Mask:
    """Return `point_masses` as an array, (K, d), even if there are none."""
    if mixture.point_masses is None:
        return np.zeros(mixture.means.shape, dtype=bool)
    return mixture.point_masses


def as_peaks(mixture: Mixture) -> Mixture:
    """Return the same density, with its point masses as the narrow peaks that stand for them."""
    return mixture if mixture.point_masses is None else replace(mixture, point_masses=None)


def subset(mixture: Mixture, kernels: Indices | Mask) -> Mixture:
    """Return some of the kernels, with the weights that they have."""
    arrays = mixture.weights[kernels], mixture.means[kernels], mixture.covariances[kernels]
    levels = tuple(part.take(kernels) for part in mixture.levels)
    return Mixture(*arrays, mixture.kernel, point_mass_mask(mixture)[kernels], levels)


def concatenate(mixtures: Sequence[Mixture]) -> Mixture:
    """Return the sum of mixtures that have the same kernel shape and the same categories."""
    parts = zip(*((part.weights, part.means, part.covariances) for part in mixtures), strict=True)
    weights, means, covariances = map(np.concatenate, parts)
    point_masses = np.concatenate([point_mass_mask(part) for part in mixtures])
    levels = tuple(map(stack, zip(*(part.levels for part in mixtures), strict=True)))
    return Mixture(weights, means, covariances, mixtures[0].kernel, point_masses, levels)
