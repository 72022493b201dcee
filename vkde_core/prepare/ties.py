"""Equal values: the marks of rounding, of copied rows, and of point masses."""

from dataclasses import dataclass, replace

import numpy as np

from vkde_core.arrays import Array, Indices
from vkde_core.prepare.rows import Rows

_DISTINCT_SHARE = 0.95
_ATOM_ROWS, _ATOM_SHARE, _ATOM_CONTRAST, _ATOM_AMONG = 8, 0.02, 8, 10


@dataclass(frozen=True)
class Column:
    """What the sorted values of one column show."""

    distinct: int
    gap: float
    """The median gap between distinct values, or 0 if there are no ties."""
    on_grid: bool
    atoms: Array
    """The values that are far more frequent than the ones beside them."""


def _atoms(values: Array, counts: Indices) -> Array:
    if len(values) < _ATOM_AMONG:
        return np.empty(0)
    found = []
    for index in np.flatnonzero(counts >= max(_ATOM_ROWS, _ATOM_SHARE * counts.sum())):
        beside = np.r_[counts[max(index - 2, 0) : index], counts[index + 1 : index + 3]]
        if counts[index] >= _ATOM_CONTRAST * beside.max():
            found.append(values[index])
    return np.array(found)


def describe(values: Array, repeats: int = 1) -> Column:
    """Describe a column in which every row stands `repeats` times."""
    ordered = np.sort(values)
    changes = ordered[1:] != ordered[:-1]
    distinct = int(np.count_nonzero(changes)) + 1
    if distinct in (1, len(values)):
        return Column(distinct, 0.0, distinct == 1, np.empty(0))
    starts = np.flatnonzero(np.r_[True, changes])
    unique, counts = ordered[starts], np.diff(starts, append=len(values)) // repeats
    small, median = np.quantile(np.diff(unique), [0.05, 0.5])
    return Column(distinct, float(median), bool(median <= 2 * small), _atoms(unique, counts))


def _equal_rows(points: Array) -> Indices:
    """Number the distinct rows, in an order that does not depend on that of the rows."""
    keys = np.zeros(len(points), np.uint64)
    for column in points.T:
        keys ^= (column + 0.0).view(np.uint64)
        for shift in (32, 29):
            keys ^= keys >> np.uint64(shift)
            keys *= np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(keys)
    fresh = np.zeros(len(points), bool)
    for column in points.T:
        ordered = column[order]
        fresh[1:] |= ordered[1:] != ordered[:-1]
    groups = np.empty(len(points), np.intp)
    groups[order] = np.cumsum(fresh)
    return groups


def _rank_within(groups: Indices, counts: Indices, weights: Array) -> Indices:
    order = np.lexsort((weights, groups))
    ranks = np.empty(len(groups), np.intp)
    ranks[order] = np.arange(len(groups)) - np.repeat(np.cumsum(counts) - counts, counts)
    return ranks


@dataclass(frozen=True)
class Ties:
    """A sample with its copies merged, and what was found on the way."""

    rows: Rows
    merged_into: Indices | None
    """For each given row, the row of `rows` that stands for it. None if none were merged."""
    columns: tuple[Column, ...]
    steps: Array
    """Each column's rounding step δ, or 0."""


def find_ties(rows: Rows) -> Ties:
    """Merge copies of rows, so that cross-validation cannot find a row's twin in the other folds.

    A sample given k times over counts once. Beyond that, if all columns lie on dense grids, equal
    rows come from rounding: they are separate observations and stay apart.
    """
    columns = tuple(describe(values) for values in rows.points.T)
    merged, groups, repeats = rows, None, 1
    if all(column.distinct < len(rows) for column in columns):
        groups = _equal_rows(rows.points)
        counts = np.bincount(groups)
        repeats = int(np.gcd.reduce(counts))
        if repeats > 1:
            columns = tuple(describe(values, repeats) for values in rows.points.T)
        rounded = all(column.on_grid for column in columns)
        if len(counts) == len(rows) or (rounded and repeats == 1):
            groups = None
        else:
            weights = rows.each(rows.weights)
            if rounded:
                kept = counts // repeats
                ranks = _rank_within(groups, counts, weights)
                groups = (np.cumsum(kept) - kept)[groups] + ranks // repeats
            merged = _merge(rows, groups, repeats)
    tied = [
        # A grid given several times over, such as the marks 1 to 5, is rounded data as well.
        column.distinct < _DISTINCT_SHARE * len(rows) / (1 if column.on_grid else repeats)
        for column in columns
    ]
    return Ties(merged, groups, columns, np.array([column.gap for column in columns]) * tied)


def _merge(rows: Rows, groups: Indices, repeats: int) -> Rows:
    weights = rows.each(rows.weights)
    totals = np.bincount(groups, weights)
    points = np.empty((len(totals), rows.points.shape[1]))
    points[groups] = rows.points
    copies = totals**2 / np.bincount(groups, weights**2)
    return replace(rows, points=points, weights=totals / repeats, copies=copies / repeats)
