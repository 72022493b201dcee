"""Highest-density regions: {x: f(x) ≥ t}, with t such that the region holds a given mass."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_minimum, find_root

from vkde_core.arrays import Array
from vkde_core.queries.density import Density, from_log
from vkde_core.queries.knots import place_knots
from vkde_core.queries.levels import own_levels
from vkde_core.queries.line import Line

_DEPTH = 60.0
"""A region that leaves out only 1e-16 of the mass still ends less than this far below the peak."""


@dataclass(frozen=True)
class Region:
    """The smallest set that holds `mass`: all points whose density is at least `threshold`."""

    mass: float
    threshold: float
    intervals: tuple[tuple[float, float], ...] | None
    """In 1-D, the set itself, from left to right. An arc across a period's seam is two."""


class _Profile:
    """A 1-D log density at knots between which it only rises or only falls."""

    def __init__(self, density: Density) -> None:
        self._density = density
        self._line = line = Line.of(density.base, density.domain, 0)
        reaches = min(line.shadow.radius, 9.0) * line.deviations
        knots = place_knots(line.means, line.deviations / 4, reaches, line.lower, line.upper)
        self._tolerances = {"xatol": 1e-12 * line.deviations.min()}
        self._floor = density.log(knots[:, None]).max() - 2 * _DEPTH
        self.knots = np.union1d(knots, self._turning_points(knots))
        self.values = self._log(self.knots)

    def _log(self, x: Array) -> Array:
        return np.maximum(self._density.log(x[:, None]), self._floor)

    def _turning_points(self, knots: Array) -> Array:
        slopes = np.sign(np.diff(self._log(knots)))
        turns = np.flatnonzero((slopes[:-1] != 0) & (slopes[:-1] != slopes[1:]))
        found = find_minimum(
            lambda x, sign: -sign * self._log(x),
            (knots[turns], knots[turns + 1], knots[turns + 2]),
            args=(slopes[turns],),
            tolerances={"xrtol": 0.0, "fatol": 1e-11, **self._tolerances},
            maxiter=30,
        ).x
        return found[np.isfinite(found)]

    def intervals(self, level: float) -> Array:
        """Return where log f ≥ level, as rows of start and end."""
        above = self.values >= level
        cells = np.flatnonzero(above[:-1] != above[1:])
        crossings = find_root(
            lambda x: self._log(x) - level,
            (self.knots[cells], self.knots[cells + 1]),
            tolerances={"fatol": 1e-11, **self._tolerances},
        ).x
        crossings = np.where(np.isfinite(crossings), crossings, self.knots[cells])
        return np.r_[self.knots[:1][above[:1]], crossings, self.knots[-1:][above[-1:]]].reshape(
            -1, 2
        )

    def region(self, mass: float) -> Region:
        def excess(depth: float) -> float:
            return float(self._line.masses(*self.intervals(top - depth**2).T).sum()) - mass

        # Near a peak, the mass grows as the root of the drop in log f.
        top, depth = float(self.values.max()) + 1e-12, _DEPTH**0.5
        if excess(depth) > 0:
            depth = brentq(excess, 0.0, depth, xtol=1e-10, disp=False)
            # On a plateau the mass jumps. The region then holds more than was asked, never less.
            depth += 1e-5 * (excess(depth) < -1e-6)
        level = top - depth**2
        intervals = tuple((start, end) for start, end in self.intervals(level).tolist())
        return Region(mass, float(from_log(np.array(level))), intervals)


def find_regions(density: Density, masses: Array) -> tuple[Region, ...]:
    if density.d == 1:
        with np.errstate(all="ignore"):
            return tuple(map(_Profile(density).region, masses.tolist()))
    thresholds = from_log(density.remember(own_levels).holding(masses))
    return tuple(Region(float(m), float(t), None) for m, t in zip(masses, thresholds, strict=True))
