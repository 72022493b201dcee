"""A mixture folded into a domain is again a mixture: of mirrored and wrapped copies of its kernels.

A kernel has one copy for each combination of segments (see `domain`), and inside the domain that
copy carries the mass that the kernel has in those segments. Only copies that carry mass are made.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from vkde_core.model.kernels.domain import Domain
from vkde_core.model.kernels.mixture import Mixture, as_peaks, draw, point_mass_mask
from vkde_core.model.kernels.shapes import SHAPES
from vkde_core.native.arrays import Array, Indices, Mask

_REACH = 6.5
"""Standard deviations beyond which a copy is left out. It would carry less than 4e-11."""
_COPIES_PER_KERNEL = 32
_SPARE_COPIES = 2048
_MASS_DRAWS = 2**18
_MANY_COLUMNS = 16
"""Beyond this there are fewer copies and draws, because each costs d²."""


@dataclass(frozen=True)
class Copies:
    """G copies of kernels, the originals among them, ordered by the kernel that they copy."""

    sources: Indices
    """(G,)."""
    segments: Indices
    """(G, d)."""
    means: Array
    """(G, d)."""
    signs: Array
    """(G, d): −1 in the columns that are mirrored."""
    complete: bool
    """False if the budget left out some that carry mass."""


def _nearby_segments(
    domain: Domain, column: int, means: Array, deviations: Array, reach: float
) -> tuple[Indices, Array, Array]:
    """List each kernel's segments, (K, S), with the signed distance and relative mass of each."""
    home = domain.segment_of(column, means)
    width = domain.upper[column] - domain.lower[column]
    if np.isfinite(width):
        span = int(reach * deviations.max() / width) + 1
        segments = home[:, None] + np.arange(-span, span + 1)
    else:
        pair = [-1, 0] if np.isfinite(domain.lower[column]) else [0, 1]
        segments = np.tile(pair, (len(means), 1))
    edges = domain.segment_edges(column, segments)
    with np.errstate(over="ignore"):
        start, end = ((edge - means[:, None]) / deviations[:, None] for edge in edges)
    mass = np.where(start > 0, ndtr(-start) - ndtr(-end), ndtr(end) - ndtr(start))
    return segments, np.clip(np.clip(0.0, start, end), -1e6, 1e6), mass / mass.max(axis=1)[:, None]


def _largest(values: Array, count: int) -> Mask:
    """Tell which are the `count` largest values. Of equal ones, the first are taken."""
    least = np.partition(values, -count)[-count]
    chosen = values > least
    chosen[np.flatnonzero(values == least)[: count - chosen.sum()]] = True
    return chosen


def find_copies(
    domain: Domain,
    means: Array,
    covariances: Array,
    *,
    reach: float,
    budget: int,
    columns: Sequence[int] | None = None,
    pinned: Mask | None = None,
) -> Copies:
    """Find, column by column, the copies within `reach` standard deviations of the domain.

    If there are more than `budget`, those with the least mass go. Where `pinned`, (K, d), is true,
    a kernel lies in the domain and has no width, so it has no copy along that column.
    """
    count, d = means.shape
    sources, normals = np.arange(count), np.zeros((count, d))
    segments = np.zeros((count, d), np.intp)
    offsets, distances, masses = np.zeros(count), np.zeros(count), np.ones(count)
    variances = np.zeros(count)
    folded = [column for column in domain.folded if columns is None or column in columns]
    complete, limit = True, reach
    pinned = np.zeros((count, d), bool) if pinned is None else pinned
    for column in folded:
        deviations = np.sqrt(covariances[:, column, column])
        near, steps, mass = _nearby_segments(domain, column, means[:, column], deviations, reach)
        near[pinned[:, column]], steps[pinned[:, column]], mass[pinned[:, column]] = 0, 0.0, 1.0
        if domain.periodic[column] and steps.any():
            # Far from all data the nearest copies decide the log density, whatever their mass.
            limit = max(limit, float(np.hypot(reach, np.abs(steps[steps != 0]).min())))
        within = np.abs(steps) <= (limit if domain.periodic[column] else reach)
        within[pinned[:, column], 1:] = False
        rows, picks = np.nonzero(within[sources])
        sources, segments, normals = sources[rows], segments[rows], normals[rows]
        step = steps[sources, picks]
        segments[:, column], entry = near[sources, picks], step / deviations[sources]
        offsets, masses = offsets[rows] + step**2, masses[rows] * mass[sources, picks]
        # The half-space normal · (x − mean) ≥ offset holds the segments, and bounds their mass.
        # With a new entry e in column c, the variance nᵀHn grows by 2e (Hn)_c + e² H_cc.
        crossed = np.einsum("gi,gi->g", covariances[sources, column], normals)
        variances = variances[rows] + 2 * entry * crossed + step**2
        normals[:, column] = entry
        distances = np.maximum(distances[rows], offsets / np.sqrt(np.maximum(variances, 1e-300)))
        kept = np.flatnonzero(distances <= limit * (1 + 1e-12))
        if len(kept) > budget:
            kept = kept[_largest(masses[kept], budget)]
            complete = False
        sources, segments, normals = sources[kept], segments[kept], normals[kept]
        offsets, distances, masses = offsets[kept], distances[kept], masses[kept]
        variances = variances[kept]
    moved, signs = means[sources], np.ones(segments.shape)
    for column in folded:
        found = domain.fold_segment(column, segments[:, column], moved[:, column])
        moved[:, column], signs[:, column] = found
    return Copies(sources, segments, moved, signs, complete)


def _economy(d: int) -> float:
    return min(1.0, _MANY_COLUMNS / max(d, 1)) ** 2


def _kept_mass(base: Mixture, domain: Domain, copies: Copies, columns: Sequence[int]) -> float:
    """Estimate, to about 1e-3, the share of the mass in the segments that have a copy."""
    # RandomState's stream is frozen, so a stored estimate keeps its value in later NumPy versions.
    rng = np.random.RandomState(0)
    points, sources = draw(base, rng, int(_MASS_DRAWS * _economy(base.means.shape[1])))
    hashes = rng.randint(2**40, 2**62, len(columns), dtype=np.int64)
    drawn = np.column_stack([domain.segment_of(column, points[:, column]) for column in columns])
    drawn[point_mass_mask(base)[sources][:, columns]] = 0
    kept = copies.sources + copies.segments[:, columns] @ hashes
    return float(np.isin(sources + drawn @ hashes, kept).mean())


def most_copies(count: int, folded: int) -> int:
    """Return about the most copies of `count` kernels, if each meets both edges of each column."""
    return min(count * 3**folded, _COPIES_PER_KERNEL * count + _SPARE_COPIES)


def fold_mixture(
    base: Mixture, domain: Domain, columns: Sequence[int] | None = None, *, exact: bool = False
) -> tuple[Mixture, float]:
    """Fold `base` in these columns, or in all. Inside the domain, the result has its mass.

    Wide kernels in many bounded columns have more copies than can be kept. The second result is
    the share of the mass in those that were kept, by which all weights have been divided.

    The peak that stands for a point mass is folded like any kernel, as the density needs. With
    `exact` it is left whole and has no copies, as draws and probabilities need.
    """
    return fold_with_sources(base, domain, columns, exact=exact)[:2]


def fold_given(base: Mixture, domain: Domain, columns: Sequence[int]) -> Mixture:
    """Fold the given columns of a conditional, to which only the ratios of the weights matter."""
    return fold_with_sources(base, domain, columns, exact=True, scaled=False)[0]


def fold_with_sources(
    base: Mixture,
    domain: Domain,
    columns: Sequence[int] | None = None,
    *,
    exact: bool = False,
    scaled: bool = True,
) -> tuple[Mixture, float, Indices]:
    """Do what `fold_mixture` does, and tell which kernel each copy is of."""
    folded = [column for column in domain.folded if columns is None or column in columns]
    if not folded:
        return base, 1.0, np.arange(len(base.weights))
    count, d = base.means.shape
    source = base if exact else as_peaks(base)
    copies = find_copies(
        domain,
        base.means,
        base.covariances,
        reach=min(_REACH, SHAPES[base.kernel].radius_squared(d) ** 0.5),
        budget=int(_COPIES_PER_KERNEL * _economy(d) * count) + _SPARE_COPIES,
        columns=folded,
        pinned=source.point_masses,
    )
    kept = 1.0 if copies.complete or not scaled else _kept_mass(source, domain, copies, folded)
    sources, covariances = copies.sources, base.covariances[copies.sources]
    covariances *= copies.signs[:, :, None]
    covariances *= copies.signs[:, None]
    covariances.flags.writeable = False  # Then `Mixture` need not copy what may be gigabytes.
    arrays = base.weights[sources] / kept, copies.means, covariances
    levels = tuple(part.take(sources) for part in base.levels)
    return Mixture(*arrays, base.kernel, point_mass_mask(base)[sources], levels), kept, sources
