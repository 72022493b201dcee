"""The fitted density."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vkde_core import serialization
from vkde_core.arrays import Array
from vkde_core.domain import Domain
from vkde_core.folding import fold_mixture
from vkde_core.mixture import Evaluator, Mixture
from vkde_core.prepare.checks import check_query
from vkde_core.report import Notice, Report


@dataclass(frozen=True, eq=False)
class Estimate:
    """A probability density, as `fit` returns it. It is immutable and safe across threads."""

    _base: Mixture = field(repr=False)
    """The kernels before they are folded into the domain. Their weights sum to 1."""
    domain: Domain
    columns: tuple[str, ...]
    report: Report
    warnings: tuple[Notice, ...] = ()
    _held_out: Array | None = field(default=None, repr=False)
    """Log densities of rows under fits that had not seen them: sorted, all of equal weight."""

    @property
    def d(self) -> int:
        """The number of columns."""
        return len(self.columns)

    @cached_property
    def _folded(self) -> tuple[Mixture, float]:
        return fold_mixture(self._base, self.domain)

    @property
    def mixture(self) -> Mixture:
        """The kernels whose plain sum is the density inside the domain."""
        return self._folded[0]

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.mixture)

    @property
    def nbytes(self) -> int:
        """About the memory that the estimate takes when it is in use."""
        kernels = len(self._base.weights) + 2 * len(self.mixture.weights)
        held_out = 0 if self._held_out is None else self._held_out.nbytes
        return 8 * kernels * (1 + self.d + self.d**2) + self._evaluator.nbytes + held_out

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density at points of shape (m, d). It is −inf where there is no mass."""
        points = check_query(x, self.columns)
        if not len(points):
            return np.empty(0)
        if not self.domain.folded:
            return self._evaluator.log_density(points)
        points = self.domain.wrap(points)
        return np.where(self.domain.contains(points), self._evaluator.log_density(points), -np.inf)

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density at points of shape (m, d)."""
        return np.exp(self.logpdf(x))

    def _parts(self) -> serialization.Parts:
        return self._base, self.domain, self.columns, self.report, self.warnings, self._held_out

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate.from_bytes, (self.to_bytes(),)

    def to_json(self) -> str:
        """Return a JSON text from which `from_json` rebuilds this estimate exactly."""
        return serialization.to_json(self._parts())

    @classmethod
    def from_json(cls, text: str | bytes) -> "Estimate":
        """Read what `to_json` of this or any earlier release wrote."""
        return cls(*serialization.from_json(text))

    def to_bytes(self) -> bytes:
        """Return a compact form, an `.npz` file without pickles, for `from_bytes`."""
        return serialization.to_bytes(self._parts())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Estimate":
        """Read what `to_bytes` of this or any earlier release wrote."""
        return cls(*serialization.from_bytes(data))
