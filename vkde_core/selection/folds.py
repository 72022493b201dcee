"""Held-out parts of a sample, and the log densities that candidates give them."""

import math

import numpy as np
from scipy.special import gammaln

from vkde_core.arrays import Array, Indices
from vkde_core.kernels import Shape
from vkde_core.native import density, tables
from vkde_core.native.simd import LANES
from vkde_core.prepare.layout import Layout
from vkde_core.rules.base import Kernels

FOLDS = 5
_ENOUGH_HELD_OUT = 1200
"""No further fold is run once this many rows have been held out."""
_MOST_HELD_OUT = 20_000
_SCORE_REACH, _SCORE_IMAGES = 4.5, 32


def held_out_rows(layout: Layout, seed: int) -> list[Indices]:
    """Shuffle rows into folds from the order of their radii, which no affine map changes."""
    count = len(layout.rows)
    order, rng = np.argsort(layout.radii), np.random.default_rng(seed)
    # Every image of a held-out row costs as much as the row, and a row costs about d².
    images = min(3 ** len(layout.domain.folded), _SCORE_IMAGES)
    cost = max(1.0, images / 3) * max(1.0, len(layout.floor) ** 2 / 9)
    most = max(int(_MOST_HELD_OUT / cost), _ENOUGH_HELD_OUT)
    if count > FOLDS * most:
        return [order[rng.choice(count, most, replace=False)]]
    # Dealing in turn would keep each row's neighbours out of its fold, which favours spikes.
    order = rng.permutation(order)
    used = min(FOLDS, math.ceil(_ENOUGH_HELD_OUT * FOLDS / count))
    return [order[fold::FOLDS] for fold in range(used)]


class Fold:
    """Cells built without some rows, on which candidates are then scored."""

    def __init__(self, layout: Layout, held_out: Indices, shape: Shape) -> None:
        rows = layout.rows.take(
            held_out[tables.tile_order(layout.rows.points[held_out], 4 * LANES)]
        )
        self.cells, _ = layout.cells(without=held_out)
        self.weights = rows.each(rows.weights)
        self._shape = shape
        images = layout.images(rows.points, _SCORE_REACH, _SCORE_IMAGES)
        self._points = rows.points if images is None else np.r_[rows.points, images.points]
        self._sources = None if images is None else images.sources
        d, radii = self.cells.d, (rows.points**2).sum(axis=1)
        cauchy = gammaln((d + 1) / 2) - (d + 1) / 2 * np.log(np.pi * (1 + radii))
        self.log_background = cauchy - 2 * np.log(layout.rows.size)
        """log(q / N²), with q the Cauchy density. It is added so that one outlier cannot decide."""

    def log_densities(self, kernels: Kernels) -> Array:
        """Evaluate a candidate, folded into the domain, at the held-out rows."""
        cells, shape = self.cells, self._shape
        centres = cells.centres if kernels.centres is None else kernels.centres
        weights = cells.weights if kernels.weights is None else kernels.weights
        log_weights = np.log(weights) + shape.log_peak_ratio(cells.d)
        table = tables.pack(log_weights, centres, kernels.covariances)
        if shape.power is None:
            values = density.rough_log_density(table, self._points)
        else:
            radius_squared = shape.radius_squared(cells.d)
            values = density.compact_log_density(table, self._points, radius_squared, shape.power)
        direct, images = values[: len(self.weights)], values[len(self.weights) :]
        if self._sources is not None:
            np.logaddexp.at(direct, self._sources, images)
        return direct
