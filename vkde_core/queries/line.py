"""The distribution of one column, for kernels of any shape: exact masses and quantiles."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from vkde_core.arrays import Array, Mask
from vkde_core.domain import Domain
from vkde_core.folding import fold_mixture
from vkde_core.kernels import SHAPES, Shape
from vkde_core.mixture import Mixture

_PAIRS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Shadow:
    """The law of one coordinate of a unit kernel in d dimensions: normal, or a symmetric beta."""

    shape: Shape
    d: int

    @property
    def radius(self) -> float:
        """Beyond it, the kernel is zero or underflows."""
        return min(self.shape.radius_squared(self.d) ** 0.5, 40.0)

    def cdf(self, z: Array) -> Array:
        if self.shape.power is None:
            return special.ndtr(z)
        a = self.shape.power + (self.d + 1) / 2
        return special.betainc(a, a, np.clip(0.5 + z / (2 * self.radius), 0, 1))

    def quantile(self, p: Array) -> Array:
        if self.shape.power is None:
            return np.clip(special.ndtri(p), -self.radius, self.radius)
        a = self.shape.power + (self.d + 1) / 2
        return (2 * special.betaincinv(a, a, p) - 1) * self.radius

    def between(self, start: Array, end: Array) -> Array:
        start, end, _ = to_lower_tail(start, end)
        return self.cdf(end) - self.cdf(start)


def to_lower_tail(start: Array, end: Array) -> tuple[Array, Array, Array]:
    """Mirror intervals that lie mostly above 0, where a CDF has no digits left. Give the signs."""
    mirrored = start > -end
    return np.where(mirrored, -end, start), np.where(mirrored, -start, end), 1.0 - 2 * mirrored


@dataclass(frozen=True)
class Line:
    """A column's kernels, with their copies, between its `lower` and `upper` ends."""

    weights: Array
    means: Array
    deviations: Array
    shadow: Shadow
    lower: float
    upper: float

    @classmethod
    def of(cls, base: Mixture, domain: Domain, column: int) -> "Line":
        mixture, _ = fold_mixture(base, domain, [column])
        means, deviations = mixture.means[:, column], mixture.covariances[:, column, column] ** 0.5
        shadow = Shadow(SHAPES[base.kernel], base.means.shape[1])
        reach = shadow.radius * deviations
        lower = max(domain.lower[column], np.nextafter((means - reach).min(), -np.inf))
        upper = min(domain.upper[column], np.nextafter((means + reach).max(), np.inf))
        return cls(mixture.weights, means, deviations, shadow, float(lower), float(upper))

    def only(self, kept: Mask) -> "Line":
        weights, means, deviations = self.weights[kept], self.means[kept], self.deviations[kept]
        return replace(self, weights=weights, means=means, deviations=deviations)

    def masses(self, starts: Array, ends: Array) -> Array:
        """Return the mass of each of some intervals that lie between the ends."""
        masses, step = np.empty(len(starts)), max(1, _PAIRS_AT_ONCE // len(self.weights))
        for first in range(0, len(starts), step):
            part = slice(first, first + step)
            with np.errstate(over="ignore"):
                start, end = (
                    (x[part, None] - self.means) / self.deviations for x in (starts, ends)
                )
            masses[part] = (self.shadow.between(start, end) * self.weights).sum(axis=1)
        return masses

    def quantiles(self, p: Array, tolerance: float = 1e-13) -> Array:
        """Solve F(x) = p from the nearer end, to `tolerance` times the narrowest kernel."""
        total = self.masses(np.array([self.lower]), np.array([self.upper]))[0]

        def excess(x: Array, p: Array) -> Array:
            low = p <= 0.5
            mass = self.masses(np.where(low, self.lower, x), np.where(low, x, self.upper)) / total
            return np.where(low, mass - p, (1 - p) - mass)

        tolerances = {"xatol": tolerance * self.deviations.min(), "fatol": 0.0}
        with np.errstate(all="ignore"):
            return find_root(excess, (self.lower, self.upper), args=(p,), tolerances=tolerances).x
