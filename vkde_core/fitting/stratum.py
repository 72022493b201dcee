"""Fitting rows that spread in all their columns: a whole sample, or one stratum of it."""

from dataclasses import replace

from vkde_core.fitting.diagnosis import notices
from vkde_core.fitting.diagnosis.serial import correlation_time
from vkde_core.fitting.diagnosis.ties import Ties, find_ties, one_of_each
from vkde_core.fitting.prepare.rows import Rows
from vkde_core.fitting.prepare.sample import Sample, prepare
from vkde_core.fitting.progress import Progress
from vkde_core.fitting.request import Request
from vkde_core.fitting.rules.methods import PLANS, untuned
from vkde_core.fitting.selection.tune import Fitted, tune
from vkde_core.model.kernels.mixture import subset
from vkde_core.native.arrays import Array, diagonals

_FELT_FLOOR = 0.1
"""A floor counts as having changed a kernel if it is this share of the kernel's variance."""
_TOO_COARSE = 0.04
_LEAST_GAIN = 0.02
"""Finer cells make queries slower, so they must gain this many nats per row."""


def ties_of(request: Request) -> Ties:
    return find_ties(request.rows, request.steps(), request.options.row_order == "serial")


def in_order(request: Request) -> Rows:
    """Return the rows, with their correlation time if they are serial."""
    if request.options.row_order != "serial" or request.options.is_formula:
        return request.rows
    return replace(request.rows, correlation_time=correlation_time(request.rows.points))


def sample_of(request: Request, steps: Array, limit: int) -> Sample:
    """Put the rows on their scales and prepare them, for kernels no narrower than half a step.

    Narrower ones would fit coarse columns a little better, but their ripples show as false modes.
    """
    rows = replace(in_order(request), points=request.scaled_points)
    floors = request.half_steps(request.rows.points, steps) ** 2
    return prepare(rows, request.scaled_domain, request.options, floors, limit)


def _fit_cells(request: Request, steps: Array, limit: int, progress: Progress) -> Fitted:
    """Run the method's plan. Categories alone have no bandwidth, and only one way to be fitted."""
    options, sample = request.options, sample_of(request, steps, limit)
    progress.reach(0.05)
    plan = PLANS[options.method if request.columns else "ensemble"](options, sample)
    plan = untuned(plan, sample) if request.is_pilot else plan
    fitted = tune(plan, sample, request.scaled_points, options, progress.part(0.05, 1))
    return replace(fitted, notices=(*notices.of_outliers(sample.radii), *fitted.notices))


def fit_rows(request: Request, steps: Array, limit: int, progress: Progress) -> Fitted:
    """Fit `limit` cells. If they hold the kernels back, try finer ones on the same folds."""
    finer = min(len(request.rows), int(limit * request.most_refinement))
    if finer <= limit:
        return _fit_cells(request, steps, limit, progress)
    coarse = _fit_cells(request, steps, limit, progress.part(0, 0.3))
    if coarse.held_out is None or coarse.coarseness < _TOO_COARSE:
        return coarse
    fine = _fit_cells(request, steps, finer, progress.part(0.3, 1))
    if fine.held_out is None or fine.held_out.score < coarse.held_out.score + _LEAST_GAIN:
        return coarse
    return replace(fine, refinement=finer / limit)


def fit_merged(request: Request, ties: Ties, limit: int, progress: Progress) -> Fitted:
    """Fit with equal rows merged. If there is room, each then gets its own kernel again."""
    rows, steps = request.rows, request.steps(ties.steps)
    fitted = fit_rows(replace(request, rows=ties.rows), steps, limit, progress)
    mixture, labels, held_out = fitted.mixture, fitted.labels, fitted.held_out
    if ties.merged_into is not None:
        labels = ties.merged_into if labels is None else labels[ties.merged_into]
        if held_out is not None:
            held_out = held_out._replace(
                positions=one_of_each(ties.merged_into)[held_out.positions]
            )
        if len(rows) <= limit and request.options.method != "ensemble" and request.columns:
            weights = rows.each(rows.weights) / rows.total
            mixture, labels = replace(subset(mixture, labels), weights=weights), None
    floors = request.half_steps(request.unscaled(mixture.means), steps) ** 2
    felt = (floors >= _FELT_FLOOR * diagonals(mixture.covariances)).any(axis=0)
    found = notices.of_ties(ties, (steps - request.steps()) * felt, request.columns)
    return replace(
        fitted, mixture=mixture, notices=(*found, *fitted.notices), held_out=held_out, labels=labels
    )
