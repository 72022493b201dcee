"""Warnings about what the preparation found in a sample."""

from collections.abc import Iterator, Sequence

import numpy as np

from vkde_core.arrays import Array
from vkde_core.prepare.layout import Layout
from vkde_core.prepare.screening import named
from vkde_core.prepare.ties import Ties
from vkde_core.report import Notice

_FAR = 100.0
"""In units of the robust scatter."""


def of_point_masses(ties: Ties, points: Array, columns: Sequence[str]) -> Iterator[Notice]:
    for index, column in enumerate(ties.columns):
        if len(column.atoms):
            share = np.isin(points[:, index], column.atoms).mean()
            values = ", ".join(f"{atom:.10g}" for atom in column.atoms[:5])
            more = " and others" if len(column.atoms) > 5 else ""
            yield Notice(
                "point_mass",
                f"{share:.0%} of the rows have exactly the value {values}{more} in "
                f"{named(columns, [index])}. The density has a narrow peak there, whose mass "
                "means something but whose height does not.",
            )


def of_ties(ties: Ties, count: int, detected: Array, columns: Sequence[str]) -> Iterator[Notice]:
    if len(ties.rows) < count:
        yield Notice(
            "duplicate_rows",
            f"{count - len(ties.rows)} of {count} rows repeat another row. Each was kept together "
            "with its copies while the fit was tuned, so that they cannot narrow the kernels.",
        )
    if detected.any():
        steps = ", ".join(
            f"{detected[index]:.3g} in {named(columns, [index])}"
            for index in np.flatnonzero(detected).tolist()
        )
        yield Notice(
            "resolution_detected",
            f"Values repeat, as rounded ones do, and the typical gap between them is {steps}. No "
            "kernel is narrower than half that gap; give `resolution` if you know the true step.",
        )


def of_layout(layout: Layout) -> Iterator[Notice]:
    far = np.count_nonzero(layout.radii > _FAR**2)
    if far:
        yield Notice(
            "far_outliers",
            f"Rows over {_FAR:g} times the typical spread away from the bulk: {far}. They are "
            "kept. Check that they are not errors, or codes for a missing value.",
        )


def of_grouping(count: int, limit: int) -> Iterator[Notice]:
    if count > limit:
        yield Notice(
            "rows_grouped",
            f"The {count} rows are more than `max_components` ({limit}), so close rows share a "
            "kernel. Every row counts.",
        )
