"""Densities for the tests of the theory."""

import numpy as np

from vkde_core import Mixture, theory


def lumpy_mixture(d, count=4, seed=0):
    rng = np.random.default_rng(seed)
    roots = 0.5 * rng.normal(size=(count, d, d))
    covariances = roots @ roots.swapaxes(1, 2) + 0.3 * np.eye(d)
    return Mixture(rng.dirichlet([3] * count), rng.normal(size=(count, d)), covariances)


def lumpy(d, count=4, seed=0):
    return theory.Density.from_mixture(lumpy_mixture(d, count, seed))


def as_functions(density):
    """The same density, without its closed form."""
    parts = density.pdf, density.gradient, density.hessian
    return theory.Density.from_functions(*parts, covariance=density.covariance)


def mismatch(found, expected):
    """The largest distance from 1 of the relative eigenvalues of two stacks of matrices."""
    return np.abs(np.linalg.eigvals(np.linalg.solve(expected, found)) - 1).max()
