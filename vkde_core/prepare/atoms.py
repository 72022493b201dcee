"""Point masses: values, such as exact zeros, that a large share of the rows have in a column.

Such rows lie on a sheet with no thickness. Fitted with the others they would decide the choice of
bandwidth, so each sheet is a stratum that is fitted alone, in the columns in which it has a spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vkde_core.arrays import Array, Indices
from vkde_core.errors import InputError
from vkde_core.prepare.rows import Rows
from vkde_core.prepare.screening import check_spread
from vkde_core.prepare.ties import Column

_FEWEST_ROWS = 8
_FEWEST_ROWS_PER_COLUMN = 10
_MOST_STRATA = 16


@dataclass(frozen=True)
class Stratum:
    members: Indices
    free: list[int]
    """The columns in which the rows do not all sit on a point mass."""


def _has_density(rows: Rows, stratum: Stratum, resolution: Array | None) -> bool:
    if not stratum.free:
        return True
    part = rows.take(stratum.members)
    widths = None if resolution is None else resolution[stratum.free]
    try:
        check_spread(replace(part, points=part.points[:, stratum.free]), "x" * 16, widths)
    except InputError:
        return False
    return True


def find_strata(
    rows: Rows, columns: Sequence[Column], resolution: Array | None, limit: int
) -> list[Stratum]:
    """Split rows into at most `limit` strata, by the point masses that they sit on.

    Rows of a sheet that is too small to fit stay with the rest. The list is empty if the sample is
    better fitted whole.
    """
    if not any(len(column.atoms) for column in columns):
        return []
    patterns = np.zeros(len(rows), np.intp)
    for values, column in zip(rows.points.T, columns, strict=True):
        if len(column.atoms):
            atom = (np.searchsorted(column.atoms, values) + 1) * np.isin(values, column.atoms)
            patterns = np.unique(patterns * (len(column.atoms) + 1) + atom, return_inverse=True)[1]
    counts = np.bincount(patterns)
    strata, rest = [], np.ones(len(rows), bool)
    for pattern in np.argsort(-counts, kind="stable")[: min(_MOST_STRATA, limit - 1)]:
        members = np.flatnonzero(patterns == pattern)
        first = rows.points[members[0]]
        free = [i for i, column in enumerate(columns) if first[i] not in column.atoms]
        stratum = Stratum(members, free)
        enough = len(members) >= max(_FEWEST_ROWS, _FEWEST_ROWS_PER_COLUMN * len(free))
        if len(free) < len(columns) and enough and _has_density(rows, stratum, resolution):
            strata.append(stratum)
            rest[members] = False
    if strata and rest.any():
        strata.append(Stratum(np.flatnonzero(rest), list(range(len(columns)))))
        return strata if _has_density(rows, strata[-1], resolution) else []
    return strata
