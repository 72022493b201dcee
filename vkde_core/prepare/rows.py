"""The rows that take part in a fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vkde_core.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Rows:
    """Points with positive weights. Equal values are stored once, as an array of length 1."""

    points: Array
    """(n, d)."""
    weights: Array
    """(n,) or (1,), at most 1 for each copy."""
    copies: Array
    """(n,) or (1,): how many equal rows each stands for. They count as rows, unlike weight."""

    def __len__(self) -> int:
        return len(self.points)

    def each(self, values: Array) -> Array:
        """View `weights` or `copies` with one entry a row."""
        return np.broadcast_to(values, len(self))

    @cached_property
    def total(self) -> float:
        return float(self.each(self.weights).sum())

    @cached_property
    def size(self) -> float:
        """Kish's effective sample size, (Σw)² / Σw², with every copy a row."""
        return self.total**2 / float(self.each(self.weights**2 / self.copies).sum())

    def take(self, rows: Indices | Mask) -> "Rows":
        weights, copies = (v if len(v) == 1 else v[rows] for v in (self.weights, self.copies))
        return Rows(self.points[rows], weights, copies)
