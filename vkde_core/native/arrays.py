"""Array types and the few helpers that every module needs."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def frozen(values: ArrayLike) -> Array:
    """Return a contiguous, read-only array. It is a copy, unless `values` is already such a one."""
    is_frozen = (
        isinstance(values, np.ndarray) and values.base is None and not values.flags.writeable
    )
    array = np.array(values, dtype=np.float64, order="C", copy=None if is_frozen else True)
    array.flags.writeable = False
    return array


def symmetric(matrices: Array) -> Array:
    """Remove the asymmetry that rounding leaves in a stack of symmetric matrices."""
    return matrices / 2 + matrices.swapaxes(-1, -2) / 2


def diagonals(matrices: Array) -> Array:
    """Return the diagonals, (..., d), of a stack of matrices."""
    return np.diagonal(matrices, axis1=-2, axis2=-1)
