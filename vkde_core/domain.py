"""Where a density lives: bounds and periods, column by column.

The real line of a bounded or periodic column is cut into numbered laps. Lap 0 is the domain, and
every other lap is mirrored or shifted onto it. Folding a density in this way keeps its mass.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vkde_core.arrays import Array, Indices, Mask, frozen


@dataclass(frozen=True, eq=False)
class Domain:
    """A box. A free side is infinite, and a periodic column runs from 0 to its period."""

    lower: Array
    upper: Array
    periodic: tuple[bool, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "lower", frozen(self.lower))
        object.__setattr__(self, "upper", frozen(self.upper))

    def __reduce__(self) -> tuple[Any, ...]:
        return Domain, (self.lower, self.upper, self.periodic)

    @classmethod
    def from_json(cls, data: Mapping[str, Any] | None, d: int) -> "Domain":
        """Undo `to_json`."""
        lower, upper = np.full(d, -np.inf), np.full(d, np.inf)
        bounds, periods = ((data or {}).get(key) or [None] * d for key in ("bounds", "periods"))
        for column, (bound, period) in enumerate(zip(bounds, periods, strict=True)):
            sides = (bound or {}) if period is None else {"lower": 0.0, "upper": period}
            for side, values in (("lower", lower), ("upper", upper)):
                if sides.get(side) is not None:
                    values[column] = sides[side]
        return cls(lower, upper, tuple(period is not None for period in periods))

    def to_json(self) -> dict[str, list[Any]] | None:
        """Return the `bounds` and `periods` as a fit takes them, or None for all of space."""
        if not self.folded:
            return None
        bounds: list[Any] = [None] * len(self.periodic)
        periods = bounds.copy()
        for column in self.folded:
            sides = self.lower[column], self.upper[column]
            lower, upper = (float(side) if np.isfinite(side) else None for side in sides)
            if self.periodic[column]:
                periods[column] = upper
            else:
                bounds[column] = {"lower": lower, "upper": upper}
        return {"bounds": bounds, "periods": periods}

    @property
    def folded(self) -> list[int]:
        """The columns that have a bound or a period."""
        return np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper)).tolist()

    def select(self, columns: Sequence[int]) -> "Domain":
        """Return the domain of these columns."""
        picked = list(columns)
        return Domain(
            self.lower[picked], self.upper[picked], tuple(self.periodic[c] for c in picked)
        )

    def wrap(self, points: Array) -> Array:
        """Bring periodic columns into [0, period)."""
        if not any(self.periodic):
            return points
        points = points.copy()
        for column in np.flatnonzero(self.periodic):
            # Twice, because a tiny negative value rounds to the period itself.
            points[:, column] = points[:, column] % self.upper[column] % self.upper[column]
        return points

    def contains(self, points: Array) -> Mask:
        """Tell which wrapped points lie inside. The bounds themselves do."""
        return np.all((points >= self.lower) & (points <= self.upper), axis=1)

    def fold(self, points: Array) -> Array:
        """Mirror and shift any points into the domain."""
        points = points.copy()
        for column in self.folded:
            values = points[:, column]
            points[:, column] = self.fold_lap(column, self.lap_of(column, values), values)[0]
        return self.wrap(np.clip(points, self.lower, self.upper))

    def lap_of(self, column: int, values: Array) -> Indices:
        """Number the laps in which these values lie."""
        lower, upper = self.lower[column], self.upper[column]
        if np.isfinite(upper - lower):
            return np.floor((values - lower) / (upper - lower)).astype(np.intp)
        return (values > upper).astype(np.intp) - (values < lower)

    def lap_edges(self, column: int, laps: Indices) -> tuple[Array, Array]:
        """Return where these laps begin and end."""
        lower, upper = self.lower[column], self.upper[column]
        if np.isfinite(upper - lower):
            return lower + laps * (upper - lower), upper + laps * (upper - lower)
        edges = np.array([-np.inf, lower, upper, np.inf])
        return edges[laps + 1], edges[laps + 2]

    def fold_lap(self, column: int, laps: Indices, values: Array) -> tuple[Array, Array]:
        """Apply to values the map that folds their lap onto lap 0. Also return its slope, ±1."""
        lower, upper = self.lower[column], self.upper[column]
        mirrored = (laps % 2 == 1) & (not self.periodic[column])
        if np.isfinite(upper - lower):
            values = values - (laps + mirrored) * (upper - lower)
        wall = lower if np.isfinite(lower) else upper
        return np.where(mirrored, wall + (wall - values), values), np.where(mirrored, -1.0, 1.0)
