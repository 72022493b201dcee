"""The one entry to the engine."""

import inspect
import textwrap
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vkde_core.data.errors import FitWarning
from vkde_core.data.intake.fit_input import check_input
from vkde_core.data.options import OPTIONS
from vkde_core.data.table import Table
from vkde_core.estimate import Estimate, Points
from vkde_core.fitting.prepare.rows import Rows
from vkde_core.fitting.progress import Progress
from vkde_core.fitting.request import make_request
from vkde_core.fitting.whole import fit_table
from vkde_core.model.held_out import MOST_ROWS, ranks_of_rows
from vkde_core.model.model import Model
from vkde_core.model.report import Notice, Report
from vkde_core.native.arrays import Array, Indices, frozen

_CALIBRATION_POINTS = 5000
_NEED_ACTION = (
    *("columns_left_out", "cells_not_read", "rows_dropped", "too_few_points", "far_outliers"),
    *("serial_rows", "series_in_time", "whole_number_weights", "skewed_column", "few_values"),
    *("nearly_dependent_columns", "copies_limited", "kernels_collapsed", "adaptation_unsolved"),
)
"""The notices which say that data went unused, or that the fit may mislead."""


def fit(
    points: Points | Table | None = None,
    method: str | None = None,
    weights: ArrayLike | None = None,
    *,
    records: Sequence[Mapping[str, Any]] | None = None,
    columns: Sequence[str] | None = None,
    counts: ArrayLike | None = None,
    progress: Callable[[float], object] | None = None,
    **options: Any,
) -> Estimate:
    """Estimate the probability density from which the rows of a table were drawn.

    Only the rows are needed. The estimate is a sum of kernels, f(x) = Σₙ wₙ K(x; yₙ, Hₙ). By
    default each row yₙ gets its own covariance Hₙ by the rule of I. Klebanov, *Axiomatic Approach
    to Variable Kernel Density Estimation*, and the rule's constants are chosen from the data.

    Args:
        points: An array with one row per point, a data frame, a dictionary of columns, or a list
            of records. A flat list is read as one column.
        method: `axiomatic`, `ensemble`, `axiomatic_exact`, `power`, `parzen` or `fixed`. The
            default is `axiomatic`, or `ensemble` with `infer_types`.
        weights: One for each row, none negative. Only their ratios matter.
        records: In place of `points`, a list with one dictionary per row.
        columns: Names for the columns, in place of `x1`, `x2`, …. Of a data frame, they pick the
            columns of those names, and rename the others.
        counts: In place of `weights`, how often each row was seen.
        progress: Called with the share of the work that is done, from any thread. If it raises,
            the fit stops.
        **options

    An option with one entry per column is a list in the columns' order, with None for no entry,
    or a dictionary by name: `bounds={"share": (0, 1)}`, `periods={"hour": 24}`.

    Returns:
        An `Estimate`. Its `warnings` list all that the fit noticed.

    Warns:
        FitWarning: If data went unused, or the fit may mislead. The message gives the remedy.

    Raises:
        InputError: If the points have no density, or an option is wrong. It is a `ValueError`.

    Example:
        >>> import numpy as np
        >>> from vkde_core import fit
        >>> waits = np.random.default_rng(0).exponential(size=2000)
        >>> estimate = fit({"wait": waits}, bounds={"wait": {"lower": 0}})
        >>> estimate.pdf([-1.0, 1.0]).round(1)
        array([0. , 0.4])

        A table may have categories, times and missing cells:

        >>> table = {"wait": waits[:200], "queue": np.where(waits[:200] > 1, "long", "short")}
        >>> fit(table).predict({"wait": [0.2, 3.0]}, target="queue").labels.tolist()
        ['short', 'long']
    """
    started, tracker = time.perf_counter(), Progress(progress)
    table, checked, notices = check_input(
        points, weights, columns, counts, records=records, method=method, **options
    )
    request = make_request(table, checked)
    tracker.reach(0.02)
    request, fitted = fit_table(request, tracker.part(0.02, 0.99))
    score = calibration = rows = None
    if fitted.held_out is not None:
        log_densities, shares, positions = fitted.held_out
        score = fitted.held_out.score
        picks = _equally_weighted(log_densities, shares / shares.sum())
        calibration = frozen(log_densities[picks])
        if checked.kernel == "gaussian" and len(table.columns) > 1:
            kept = picks[ranks_of_rows(len(picks), min(len(picks), MOST_ROWS))]
            rows = _codes_of(request.rows.take(positions[kept]), table)
    base = fitted.mixture
    report = Report(
        components=len(base.weights),
        held_out_log_likelihood=score,
        choices=fitted.choices,
        method=checked.method,
        rows=len(table),
        refinement=fitted.refinement,
    )
    model = Model(
        table.columns, base, request.domain, request.scales, table.typed, calibration, rows
    )
    estimate = Estimate(model, report)
    notices = (*notices, *fitted.notices, *_of_folding(estimate))
    tracker.reach(1.0)
    report = replace(report, seconds=time.perf_counter() - started)
    # Only the service and the command pass a Table, and they report the notices themselves.
    if not isinstance(points, Table):
        for notice in notices:
            if notice.code in _NEED_ACTION:
                warnings.warn(FitWarning(notice.code, notice.message), stacklevel=2)
    return replace(estimate, report=report, warnings=notices)


def _declare_options(function: Any) -> None:
    """Show every option in a function's signature and help, in place of `**options`."""
    signature = inspect.signature(function)
    parameters, lines = list(signature.parameters.values())[:-1], []
    for name, option in OPTIONS.items():
        if name not in signature.parameters:
            parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None))
            lines += textwrap.wrap(f"{name}: {option.help}", 92, subsequent_indent="    ")
    function.__signature__ = signature.replace(parameters=parameters)
    help_text = inspect.getdoc(function) or ""
    function.__doc__ = help_text.replace("**options", "\n    ".join(lines))


_declare_options(fit)


def _equally_weighted(values: Array, weights: Array) -> Indices:
    """Return the positions of evenly spaced quantiles of weighted values."""
    order, count = np.argsort(values), min(len(values), _CALIBRATION_POINTS)
    levels = (np.arange(count) + 0.5) / count
    return order[np.searchsorted(np.cumsum(weights[order])[:-1], levels)]


def _codes_of(rows: Rows, table: Table) -> Array:
    codes = np.empty((len(rows), len(table.columns)))
    codes[:, table.numeric], codes[:, table.categories] = rows.points, rows.level_codes
    return frozen(codes)


def _of_folding(estimate: Estimate) -> list[Notice]:
    kept = estimate._model.kept
    if kept > 0.999:
        return []
    message = (
        f"Wide kernels in many bounded or periodic columns have too many copies to keep. Those "
        f"kept carry {kept:.1%} of the mass and were scaled up to all of it, so the density is "
        "somewhat too low near corners. Leave out bounds that the data do not come near."
    )
    return [Notice("copies_limited", message)]
