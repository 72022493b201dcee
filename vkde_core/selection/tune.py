"""From prepared rows to kernels: choose among a method's candidates, then run them on all rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vkde_core.arrays import Array
from vkde_core.kernels import SHAPES
from vkde_core.mixture import Mixture, concatenate
from vkde_core.native.threads import map_tasks
from vkde_core.options import Options
from vkde_core.prepare.layout import Layout
from vkde_core.progress import Progress
from vkde_core.report import Choice, Notice
from vkde_core.rules.base import Candidate, Plan, Rule
from vkde_core.selection.choose import Selection, choose
from vkde_core.selection.folds import Fold, held_out_rows
from vkde_core.selection.iteration import Iteration

_FEWEST_TO_TUNE = 6


@dataclass(frozen=True)
class Fitted:
    """Kernels in the caller's units, and how they came about."""

    mixture: Mixture
    choices: tuple[Choice, ...] = ()
    notices: tuple[Notice, ...] = ()
    held_out: Array | None = None
    """Log densities of held-out rows."""
    held_out_weights: Array | None = None
    """Their weights, summing to 1."""


def select(plan: Plan, layout: Layout, options: Options, progress: Progress) -> Selection | None:
    """Choose among the candidates. Return None if the sample is too small for that."""
    first, *others = plan.rules
    if not others and len(first.stops) == len(first.variants) == 1:
        return Selection({Candidate(first, first.stops[0], first.variants[0]): 1.0})
    if min(len(layout.rows), layout.rows.size) < max(_FEWEST_TO_TUNE, len(layout.floor) + 3):
        return None
    shape = SHAPES[options.kernel]
    folds = [Fold(layout, rows, shape) for rows in held_out_rows(layout, options.seed)]
    steps = len(folds) * sum(rule.stops[-1] for rule in plan.rules)
    return choose(plan, folds, progress.counter(steps))


def _run(
    shares: dict[Candidate, float], layout: Layout, points: Array, progress: Progress
) -> list[tuple[Mixture, Choice, tuple[Notice, ...]]]:
    """Run the chosen candidates on all rows. Kernels on single rows keep the rows' order."""
    cells, ids = layout.cells()
    back, frame = np.argsort(ids), layout.frame
    last = {candidate.rule: candidate.steps for candidate in sorted(shares, key=lambda c: c.steps)}
    on_step = progress.counter(sum(last.values()))

    def walk(rule: Rule[Any, Any]) -> list[tuple[Mixture, Choice, tuple[Notice, ...]]]:
        iteration, found = Iteration(rule, cells, measured=True), []
        for candidate in sorted((c for c in shares if c.rule is rule), key=lambda c: c.steps):
            iteration.advance(candidate.steps, on_step)
            covariances, centres, weights = iteration.kernels(candidate.variant)
            if weights is not None and centres is not None:
                means = frame.restore(centres)
            else:
                means = points if layout.labels is None else frame.restore(cells.centres[back])
                if centres is not None:
                    means = means + (centres - cells.centres)[back] @ frame.root.T
                weights, covariances = cells.weights[back], covariances[back]
            share = shares[candidate]
            mixture = Mixture(share * weights, means, frame.restore_covariances(covariances))
            notices = tuple(rule.notices(cells, iteration.state))
            found.append((mixture, iteration.describe(candidate.variant, share), notices))
        return found

    return [part for parts in map_tasks(walk, list(last)) for part in parts]


def tune(plan: Plan, layout: Layout, points: Array, options: Options, progress: Progress) -> Fitted:
    """Fit the rows of a layout, which lie at `points` in the caller's units."""
    selection, notices = select(plan, layout, options, progress.part(0, 0.8)), []
    if selection is None:
        selection = Selection({plan.fallback: 1.0})
        message = (
            f"There are too few points to tune the fit (effective number: "
            f"{min(len(layout.rows), layout.rows.size):.3g}), so it uses a smooth default."
        )
        notices.append(Notice("too_few_points", message))
    parts = _run(selection.shares, layout, points, progress.part(0.8, 1))
    mixtures, choices, found = zip(*parts, strict=True)
    held_out, weights = selection.held_out, selection.weights
    return Fitted(
        concatenate(mixtures),
        tuple(sorted(choices, key=lambda choice: -choice.weight)),
        (*notices, *(notice for some in found for notice in some)),
        None if held_out is None else held_out - layout.frame.log_volume,
        None if weights is None else weights / weights.sum(),
    )
