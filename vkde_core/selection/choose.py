"""Cross-validating a plan's candidates, and picking the best one or the best few."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from vkde_core.arrays import Array
from vkde_core.native.threads import map_tasks
from vkde_core.rules.base import Candidate, Plan
from vkde_core.selection.folds import Fold
from vkde_core.selection.iteration import Iteration


@dataclass(frozen=True)
class Selection:
    shares: dict[Candidate, float]
    held_out: Array | None = None
    """The whitened log density of the chosen average at the held-out rows."""
    weights: Array | None = None
    """The weights of those rows."""


def _score_all(
    plan: Plan, folds: Sequence[Fold], on_step: Callable[[], None]
) -> tuple[list[Candidate], Array]:
    """Return the candidates and their log densities at the held-out rows, one row a candidate."""

    def walk(task: tuple[int, int]) -> Array:
        rule, fold = plan.rules[task[0]], folds[task[1]]
        iteration, found = Iteration(rule, fold.cells), []
        for stop in rule.stops:
            iteration.advance(stop, on_step)
            found += [fold.log_densities(iteration.kernels(variant)) for variant in rule.variants]
        return np.array(found)

    tasks = list(product(range(len(plan.rules)), range(len(folds))))
    parts = map_tasks(walk, tasks)
    blocks = [parts[start : start + len(folds)] for start in range(0, len(parts), len(folds))]
    candidates = [
        Candidate(rule, stop, variant)
        for rule in plan.rules
        for stop, variant in product(rule.stops, rule.variants)
    ]
    return candidates, np.block(blocks)


def choose(plan: Plan, folds: Sequence[Fold], on_step: Callable[[], None]) -> Selection:
    """Pick greedily, with replacement, the candidates whose average scores best."""
    candidates, log_densities = _score_all(plan, folds, on_step)
    weights = np.concatenate([fold.weights for fold in folds])
    scores = np.logaddexp(log_densities, np.concatenate([fold.log_background for fold in folds]))
    top = scores.max(axis=0)
    densities, total = np.exp(np.maximum(scores - top, -600)), np.zeros(len(top))
    shares: dict[Candidate, float] = {}
    for _ in range(plan.picks):
        best = int(np.argmax(np.log(total + densities) @ weights))
        total += densities[best]
        shares[candidates[best]] = shares.get(candidates[best], 0) + 1 / plan.picks
    return Selection(shares, top + np.log(total / plan.picks), weights)
