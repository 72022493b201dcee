"""The density on an even grid, and the range that such a grid covers by default."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vkde_core.arrays import Array
from vkde_core.errors import InputError
from vkde_core.prepare.checks import shown
from vkde_core.queries.arguments import as_list, check_corner, check_whole, listed
from vkde_core.queries.density import Density, from_log
from vkde_core.queries.line import Line

_MOST_CELLS = 10**8
_ROUGH = 1e-3


@dataclass(frozen=True, eq=False)
class Grid:
    """`density[i, j, …]` is the density at `(axes[0][i], axes[1][j], …)`."""

    axes: tuple[Array, ...]
    density: Array


@dataclass(frozen=True)
class Framing:
    """How much of its tails a range takes in.

    The core leaves out `core_tail` of the mass on each side, or two rows' worth if that is more.
    The range leaves out `tail`, but goes no farther than `margin` times the core beyond the core.
    Then each side gains `padding` times the range.
    """

    core_tail: float
    margin: float
    tail: float
    padding: float = 0.0


WHOLE = Framing(core_tail=0.004, margin=1.0, tail=1e-4)


def _extent(density: Density, column: int, row_weight: float, framing: Framing) -> list[float]:
    bounds = [float(density.domain.lower[column]), float(density.domain.upper[column])]
    if density.domain.periodic[column]:
        return bounds
    line = Line.of(density.base, density.domain, column)
    share = float(np.clip(2 * row_weight, framing.core_tail, 0.12))
    low, high = line.quantiles(np.array([share, 1 - share]), _ROUGH)
    margin = framing.margin * (high - low)
    fence = low - margin, high + margin
    ordinary = (line.means >= fence[0]) & (line.means <= fence[1]) & (line.deviations <= high - low)
    line = line.only(ordinary) if ordinary.any() else line
    ends = np.clip(line.quantiles(np.array([framing.tail, 1 - framing.tail]), _ROUGH), *fence)
    ends = np.array([min(ends[0], low), max(ends[1], high)])
    ends += (framing.padding * np.ptp(ends) + 2 * np.abs(np.spacing(ends))) * [-1, 1]
    near = np.abs(ends - bounds) <= margin
    return np.clip(np.where(near, bounds, ends), bounds[0], bounds[1]).tolist()


def find_range(
    density: Density, names: Sequence[str], corners: tuple[Any, Any], parts: int, framing: Framing
) -> tuple[Array, Array]:
    """Check a caller's lower and upper corners, and fill in what they leave open.

    `parts` is the number of kernels that a row may have.
    """
    lower = check_corner(corners[0], "lower", names, np.nan)
    upper = check_corner(corners[1], "upper", names, np.nan)
    row_weight = parts * float(np.median(density.base.weights))
    for column, name in enumerate(names):
        ends = np.array([lower[column], upper[column]])
        if np.isnan(ends).any():
            ends = np.where(np.isnan(ends), _extent(density, column, row_weight, framing), ends)
        lower[column], upper[column] = ends
        if not -1e300 <= ends[0] < ends[1] <= 1e300:
            raise InputError(
                "bad_argument",
                f"Column {shown(name)} would run from {ends[0]:.15g} to {ends[1]:.15g}. "
                "Give a lower below its upper, both within ±1e300.",
            )
    return lower, upper


def check_sizes(size: Any, names: Sequence[str]) -> list[int]:
    """Return the number of points on each axis."""
    d = len(names)
    default = {1: 512, 2: 128, 3: 32}.get(d) or int(2 ** (16 / d))
    sizes = [check_whole(n, "size", 2) for n in as_list(default if size is None else size)]
    if len(sizes) not in (1, d):
        raise InputError(
            "wrong_dimension",
            f"The density has dimension {d} ({listed(names)}), but size has {len(sizes)} values. "
            "Give one for all columns, or one a column.",
        )
    return sizes * (d // len(sizes))


def evaluate_grid(density: Density, sizes: list[int], lower: Array, upper: Array) -> Grid:
    if math.prod(sizes) > _MOST_CELLS:
        message = f"The grid has over {_MOST_CELLS:,} cells. Use a smaller size, or fewer columns."
        raise InputError("too_many_points", message)
    axes = tuple(np.linspace(*ends) for ends in zip(lower, upper, sizes, strict=True))
    points = np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1)
    return Grid(axes, from_log(density.log(points.reshape(-1, density.d))).reshape(sizes))
