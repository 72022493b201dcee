"""Fitting checked rows: deal with their ties and point masses, tune, and put the parts together."""

from dataclasses import replace

import numpy as np

from vkde_core.arrays import Array, Indices
from vkde_core.fit_checks import Request
from vkde_core.mixture import Mixture, concatenate
from vkde_core.options import NARROWEST, Options
from vkde_core.prepare import notices
from vkde_core.prepare.atoms import Stratum, find_strata
from vkde_core.prepare.layout import lay_out
from vkde_core.prepare.rows import Rows
from vkde_core.prepare.ties import Ties, find_ties
from vkde_core.progress import Progress
from vkde_core.report import Choice
from vkde_core.rules.fixed import rule_of_thumb
from vkde_core.rules.methods import PLANS
from vkde_core.selection.tune import Fitted, tune


def fit_rows(request: Request, progress: Progress) -> Fitted:
    """Return the kernels for a request."""
    rows, options, columns = request.rows, request.options, request.columns
    d = len(columns)
    limit = options.max_components or (
        len(rows) if options.is_literal else options.usual_components(len(rows))
    )
    found = list(notices.of_grouping(len(rows), limit))
    if options.is_formula and len(rows) <= limit:
        fitted = _by_formula(rows, options)
    elif options.is_literal:
        fitted = _tuned(rows, _steps(options, np.zeros(d)), options, limit, progress)
    else:
        ties = find_ties(rows)
        found += notices.of_point_masses(ties, rows.points, columns)
        strata = find_strata(rows, ties.columns, options.resolution, limit)
        if strata:
            fitted = _by_strata(request, ties, strata, limit, progress)
        else:
            fitted = _with_ties(request, ties, limit, progress)
    return replace(fitted, notices=(*found, *fitted.notices))


def _steps(options: Options, detected: Array) -> Array:
    """Return each column's resolution δ: the given one, or else the detected one."""
    given = options.resolution
    return detected if given is None else np.where(np.isnan(given), detected, given)


def _by_formula(rows: Rows, options: Options) -> Fitted:
    count, d = rows.points.shape
    kernel = options.bandwidth_matrix
    if kernel is None:
        kernel = rule_of_thumb(rows, options.selector)
    kernel = kernel + np.diag(_steps(options, np.zeros(d)) ** 2 / 4)
    mixture = Mixture(rows.each(rows.weights), rows.points, np.broadcast_to(kernel, (count, d, d)))
    return Fitted(mixture, (Choice(scale=1.0),))


def _tuned(rows: Rows, steps: Array, options: Options, limit: int, progress: Progress) -> Fitted:
    layout = lay_out(rows, options, np.diag(steps**2 / 4), limit)
    progress.reach(0.05)
    plan = PLANS[options.method](options, layout)
    fitted = tune(plan, layout, rows.points, options, progress.part(0.05, 1))
    return replace(fitted, notices=(*notices.of_layout(layout), *fitted.notices))


def _with_ties(request: Request, ties: Ties, limit: int, progress: Progress) -> Fitted:
    rows, options = request.rows, request.options
    steps = _steps(options, ties.steps)
    fitted = _tuned(ties.rows, steps, options, limit, progress)
    mixture = fitted.mixture
    if ties.merged_into is not None and len(rows) <= limit and options.method != "ensemble":
        mixture = _take(mixture, ties.merged_into, rows.each(rows.weights) / rows.total)
    detected = steps - _steps(options, np.zeros(len(steps)))
    found = notices.of_ties(ties, len(rows), detected, request.columns)
    return replace(fitted, mixture=mixture, notices=(*found, *fitted.notices))


def _take(mixture: Mixture, kernels: Indices, weights: Array) -> Mixture:
    return Mixture(weights, mixture.means[kernels], mixture.covariances[kernels])


def _restricted(request: Request, stratum: Stratum) -> Request:
    """Ask the same of one stratum, in its free columns."""
    rows, options, free = request.rows.take(stratum.members), request.options, stratum.free
    kernel, resolution = options.bandwidth_matrix, options.resolution
    options = replace(
        options,
        domain=options.domain.select(free),
        bandwidth_matrix=None if kernel is None else kernel[np.ix_(free, free)],
        resolution=None if resolution is None else resolution[free],
    )
    columns = tuple(request.columns[column] for column in free)
    return Request(replace(rows, points=rows.points[:, free]), columns, options, ())


def _on_sheet(part: Fitted, free: list[int], point: Array, widths: Array, share: float) -> Fitted:
    """Give a fit in the free columns its place and thickness in the others."""
    count = len(part.mixture.weights)
    means, covariances = np.tile(point, (count, 1)), np.tile(np.diag(widths**2), (count, 1, 1))
    means[:, free] = part.mixture.means
    covariances[:, np.array(free, np.intp)[:, None], free] = part.mixture.covariances
    mixture = Mixture(share * part.mixture.weights, means, covariances)
    if part.held_out is None or part.held_out_weights is None:
        return replace(part, mixture=mixture)
    peak = np.log(share) - np.log(np.sqrt(2 * np.pi) * np.delete(widths, free)).sum()
    weights = share * part.held_out_weights
    return replace(part, mixture=mixture, held_out=part.held_out + peak, held_out_weights=weights)


def _by_strata(
    request: Request, ties: Ties, strata: list[Stratum], limit: int, progress: Progress
) -> Fitted:
    rows, parts, done = request.rows, [], 0.0
    gaps = np.array([column.gap for column in ties.columns])
    steps = _steps(request.options, gaps)
    widths = np.maximum(np.where(steps > 0, steps, gaps) / 2, NARROWEST)
    for stratum in strata:
        own, size = _restricted(request, stratum), len(stratum.members) / len(rows)
        room = len(own.rows) if len(rows) <= limit else 1 + int((limit - len(strata)) * size)
        if stratum.free:
            part = _with_ties(own, find_ties(own.rows), room, progress.part(done, done + size))
        else:
            weights = own.rows.each(own.rows.weights) if len(rows) <= limit else np.ones(1)
            count = len(weights)
            mass = Mixture(weights / weights.sum(), np.empty((count, 0)), np.empty((count, 0, 0)))
            part = Fitted(mass, (), (), np.zeros(1), np.ones(1))
        point, share = rows.points[stratum.members[0]], own.rows.total / rows.total
        parts.append(_on_sheet(part, stratum.free, point, widths, share))
        done += size
    return _joined(parts)


def _joined(parts: list[Fitted]) -> Fitted:
    """Add up strata. The constants reported are those of the heaviest one that has any."""
    main = max(parts, key=lambda part: (bool(part.choices), part.mixture.weights.sum()))
    values = [part.held_out for part in parts if part.held_out is not None]
    weights = [part.held_out_weights for part in parts if part.held_out_weights is not None]
    measured = len(values) == len(parts)
    return Fitted(
        concatenate([part.mixture for part in parts]),
        main.choices,
        main.notices,
        np.concatenate(values) if measured else None,
        np.concatenate(weights) if measured else None,
    )
