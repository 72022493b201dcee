"""The axiomatic rule at quadratic cost, with a stable iteration. See docs/self-tuning.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from vkde_core.arrays import Array
from vkde_core.native import density, tables
from vkde_core.native.matrices import clip_relative, invert
from vkde_core.native.windows import Nodes
from vkde_core.options import Options
from vkde_core.prepare.cells import Cells
from vkde_core.prepare.layout import Layout
from vkde_core.report import Choice
from vkde_core.rules.base import Candidate, Kernels, Plan, Rule, State


@dataclass(frozen=True)
class Adapted(State):
    metric: Array
    shape: Array
    counts: Array
    gradient: Array


class Variant(NamedTuple):
    scale: float
    tails: float = 0.0
    sharpen: float = 0.0


def final_k(d: int) -> float:
    return (d + 2) / 4 * 2 ** (d / 2)


@dataclass(frozen=True, eq=False)
class Path(Rule[Adapted, Variant]):
    near: bool
    lam: float
    pilot_k: float
    own: float
    stops: Sequence[int] = (1, 2, 3, 5, 8, 12, 20)
    variants: Sequence[Variant] = (
        *(Variant(s) for s in (0.6, 1, 1.6, 2.5)),
        *(Variant(s, 4) for s in (0.6, 1, 1.6)),
    )
    passes: int = 2

    def start(self, cells: Cells) -> Adapted:
        count, d = cells.centres.shape
        identity = cells.everywhere(np.eye(d))
        if self.near and count > 1:
            rank = min(max(d + 1, round(math.sqrt(count) / 2)), count - 1)
            radii = KDTree(cells.all_centres).query(cells.centres, [rank + 1])[0][:, :, None]
            pilot = cells.capped(identity * (radii**2 / (4 * d) + 1e-24)) + cells.blur
            curvature = invert(pilot)[0] / 16
        else:
            pilot = cells.capped(identity * 1.5 * cells.size ** (-2 / (d + 4))) + cells.blur
            curvature = identity / 1.5
        return Adapted(
            pilot, curvature / (2 - self.lam**2), pilot, np.ones(count), 0 * cells.centres
        )

    def step(self, cells: Cells, state: Adapted) -> Adapted:
        count, d = cells.centres.shape
        lam2 = self.lam**2
        table = tables.pack(
            np.log(cells.all_weights),
            cells.all_centres,
            cells.all_covariances(state.pilot),
            derivatives=True,
        )
        own = tables.heights(table, d)[:count]
        log_f, gradient, curvature = density.rough_log_derivatives(table, cells.centres, own)
        f = np.exp(log_f)
        nodes = Nodes(
            cells.all_centres, (cells.weights * f)[cells.sources], cells.all_curvatures(curvature)
        )
        metric = state.metric
        for _ in range(self.passes):
            window = lam2 * metric
            metric = clip_relative(
                (window + nodes.average(cells.centres, window)) / 2, metric, lam2 / 2, np.inf
            )
        inverse, root = invert((2 - lam2) * metric)
        others = f - (1 - self.own) * np.exp2(own) * cells.own / cells.weights
        counts = cells.size * others * (2 * np.pi) ** (d / 2) / root
        shape = inverse * (counts ** (-2 / (d + 4)))[:, None, None]
        pilot = cells.capped(shape * (self.pilot_k / d) ** (-2 / (d + 4))) + cells.blur
        return Adapted(pilot, metric, shape, counts, gradient)

    def kernels(self, cells: Cells, state: Adapted, variant: Variant) -> Kernels:
        d = cells.d
        shape = cells.capped(state.shape * final_k(d) ** (-2 / (d + 4))) * variant.scale
        centres = None
        if variant.sharpen:
            centres = cells.centres + variant.sharpen * np.einsum(
                "kij,kj->ki", shape, state.gradient
            )
        if variant.tails:
            shape *= np.minimum(1 + variant.tails / state.counts, 8)[:, None, None]
        return Kernels(shape + cells.blur, centres)

    def describe(self, cells: Cells, variant: Variant) -> Choice:
        d = cells.d
        critical = (2 * np.pi) ** (d / 2) * (2 - self.lam**2) ** 2
        return Choice(kappa=final_k(d) * critical * variant.scale ** (-(d + 4) / 2), lam=self.lam)


def plan(options: Options, layout: Layout) -> Plan:
    paths = [Path(False, 0.8, 0.7, 0.3), Path(True, 1.0, 1.2, 0.15)]
    if options.method == "ensemble":
        paths = [
            replace(p, variants=(*p.variants, *(Variant(s, 0, 0.5) for s in (0.6, 1, 1.6, 2.5))))
            for p in paths
        ]
    return Plan(
        paths, Candidate(paths[0], 1, Variant(1.6)), 4 if options.method == "ensemble" else 1
    )
