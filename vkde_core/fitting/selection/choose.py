"""Cross-validating a plan's candidates, and giving each its share of the estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from vkde_core.fitting.progress import Progress
from vkde_core.fitting.selection.folds import Fold
from vkde_core.fitting.selection.iteration import Iteration, map_iterations
from vkde_core.fitting.selection.rule import Candidate, Plan
from vkde_core.native.arrays import Array, Indices, Mask

_TEMPERATURE = 4.0
"""Nats of total held-out log-likelihood that lower a candidate's share in a blend by a factor e."""
_LEAST_SHARE = 0.02
_PICKS, _MOST_ADDED = 12, 3
_TRUST_IN_BLEND = 3.0
"""A mix must gain this many nats in all to lower the blend's share by a factor e."""
_LEAST_GAIN = 1.5
"""A part of a mix that gains fewer nats in all is taken for noise, and dropped."""
_FIRST_ROUND_ROWS = 120
"""All candidates are scored on the first folds that hold this many rows."""
_DOUBT = 2.0
"""A candidate goes on to the other folds if it is within this many standard errors of the best."""

Group = dict[Candidate, float]
"""Candidates whose kernels are averaged, with their shares of the whole, the largest first."""


class HeldOut(NamedTuple):
    """Rows, scored by a fit that had not seen them."""

    log_densities: Array
    weights: Array
    positions: Indices
    """Where they stand among all rows."""

    @property
    def score(self) -> float:
        return float(np.average(self.log_densities, weights=self.weights))

    def take(self, kept: Mask) -> "HeldOut":
        return HeldOut(self.log_densities[kept], self.weights[kept], self.positions[kept])


@dataclass(frozen=True)
class Selection:
    groups: Sequence[Group]
    """The estimate is the sum of their densities."""
    held_out: HeldOut | None = None
    trusts: Array | None = None
    """For each category, how far a kernel's levels follow its own rows. None if not tuned."""

    @property
    def best(self) -> Candidate:
        return next(iter(self.groups[0]))


class _Results:
    """The log densities that some candidates give to the held-out rows of some folds."""

    def __init__(
        self, candidates: Sequence[Candidate], folds: Sequence[Fold], found: Array, blendable: Mask
    ) -> None:
        self.candidates, self.folds, self.blendable = candidates, folds, blendable
        self.log_densities = found
        self.weights = np.concatenate([fold.weights for fold in folds])
        squares = sum(fold.weights @ fold.observation_weights for fold in folds)
        self.counts = self.weights * (self.weights.sum() / squares / folds[0].correlation_time)
        """The number of independent rows that each held-out row is worth."""
        self.totals = np.where(blendable, found @ self.counts, -np.inf)
        """The scores of the candidates that have a kernel per cell."""
        self.best = int(np.argmax(self.totals))

    def mixed(self, shares: Array) -> tuple[Array, Array]:
        """Return the shares of a blend and of each candidate in a mix, and its log densities."""
        top = self.log_densities.max(axis=0)
        densities = np.exp(np.maximum(self.log_densities - top, -600))
        densities = np.r_[[shares @ densities], densities]
        mix = _mix(densities, self.counts)
        return mix, top + np.log(mix @ densities)


def _score(candidates: Sequence[Candidate], folds: Sequence[Fold], progress: Progress) -> _Results:
    """Run each rule once per fold. The candidates come rule by rule, with rising steps."""
    by_rule = [list(group) for _, group in groupby(candidates, lambda candidate: candidate.rule)]
    on_step = progress.counter(len(folds) * sum(group[-1].steps for group in by_rule))

    def iterate(task: tuple[list[Candidate], Fold]) -> tuple[Array, list[bool]]:
        group, fold = task
        iteration, found, blendable = Iteration(group[0].rule, fold.cells), [], []
        for candidate in group:
            iteration.advance(candidate.steps, on_step)
            kernels = iteration.kernels(candidate.variant)
            found.append(fold.log_densities(kernels))
            blendable.append(kernels.weights is None)
        return np.logaddexp(found, fold.log_background), blendable

    parts = map_iterations(iterate, list(product(by_rule, folds)), folds[0].cells)
    rows = [parts[start : start + len(folds)] for start in range(0, len(parts), len(folds))]
    found = np.block([[found for found, _ in row] for row in rows])
    return _Results(candidates, folds, found, np.concatenate([row[0][1] for row in rows]))


def _contenders(scores: _Results, plan: Plan) -> Indices:
    """Return the candidates that further folds could still bring into the estimate."""
    gaps = scores.log_densities - scores.log_densities[scores.best]
    behind = -gaps @ scores.counts
    gaps += behind[:, None] / scores.counts.sum()
    kept = behind <= _DOUBT * np.sqrt(gaps**2 @ scores.counts) + _TEMPERATURE
    if plan.combine == "mix":
        kept |= scores.mixed(_blend(scores.totals))[0][1:] > 0
    return np.flatnonzero(kept)


def _race(plan: Plan, folds: Sequence[Fold], progress: Progress) -> _Results:
    """Score all candidates on the first folds, and the contenders on the others."""
    candidates = [
        Candidate(rule, stop, variant)
        for rule in plan.rules
        for stop, variant in product(rule.stops, rule.variants)
    ]
    rows = np.cumsum([len(fold.weights) / fold.correlation_time for fold in folds])
    split = 1 + int(np.searchsorted(rows, _FIRST_ROUND_ROWS))
    if split >= len(folds):
        return _score(candidates, folds, progress)
    first = _score(candidates, folds[:split], progress.part(0, 0.5))
    kept = _contenders(first, plan)
    others = _score([candidates[i] for i in kept], folds[split:], progress.part(0.5, 1))
    found = np.c_[first.log_densities[kept], others.log_densities]
    return _Results(others.candidates, folds, found, others.blendable)


def _blend(totals: Array) -> Array:
    """Weigh candidates by their tempered likelihood.

    On a small sample many candidates are about as good, and the best score is mostly luck.
    """
    shares = np.exp((totals - totals.max()) / _TEMPERATURE)
    shares[shares < _LEAST_SHARE] = 0
    return shares / shares.sum()


def _mix(densities: Array, counts: Array) -> Array:
    """Start from the first density, and keep adding the one that most raises the score."""
    picks = np.zeros(len(densities))
    picks[0] = 1
    for _ in range(_PICKS - 1):
        full = np.count_nonzero(picks) > _MOST_ADDED
        allowed = np.flatnonzero(picks) if full else np.arange(len(picks))
        totals = np.log(picks @ densities + densities[allowed]) @ counts
        totals[0] += _TRUST_IN_BLEND * np.log1p(1 / picks[0])
        picks[allowed[np.argmax(totals)]] += 1
    for added in np.flatnonzero(picks[1:]) + 1:
        others = np.where(np.arange(len(picks)) == added, 0, picks)
        others *= _PICKS / others.sum()
        if np.log((picks @ densities) / (others @ densities)) @ counts < _LEAST_GAIN:
            picks = others
    return picks / _PICKS


def choose(plan: Plan, folds: Sequence[Fold], progress: Progress) -> Selection:
    """Combine the candidates in the way that the plan asks for."""
    scores = _race(plan, folds, progress)
    candidates, positions = scores.candidates, np.concatenate([fold.positions for fold in folds])
    weights = scores.weights / scores.weights.sum()
    held_out = HeldOut(scores.log_densities[scores.best], weights, positions)
    if plan.combine == "best":
        return Selection([{candidates[scores.best]: 1.0}], held_out)
    shares = _blend(scores.totals)
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    if plan.combine == "blend":
        return Selection([{candidates[i]: float(shares[i]) for i in order}], held_out)
    mix, log_densities = scores.mixed(shares)
    blend = {candidates[i]: float(mix[0] * shares[i]) for i in order}
    added = [{candidates[i]: float(mix[i + 1])} for i in np.flatnonzero(mix[1:]).tolist()]
    return Selection([blend, *added], held_out._replace(log_densities=log_densities))
