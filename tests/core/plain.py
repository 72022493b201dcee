"""Slow and obvious formulas, and random inputs, that the fast paths are tested against."""

import numpy as np
from scipy.special import logsumexp


def random_kernels(count, d, seed=0, width=0.3):
    """Weights, means and covariances of very unequal kernels."""
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(count, d, d + 2)) * width * rng.lognormal(size=(count, 1, 1))
    return rng.dirichlet(np.ones(count)), rng.normal(size=(count, d)), roots @ roots.swapaxes(1, 2)


def log_terms(weights, means, covariances, x):
    """log(w G(x; mean, covariance)) for every point and kernel, (m, K)."""
    means, covariances = np.asarray(means), np.asarray(covariances)
    offsets = np.reshape(x, (-1, 1, means.shape[1])) - means
    squares = np.einsum("mki,kij,mkj->mk", offsets, np.linalg.inv(covariances), offsets)
    return np.log(weights) - (squares + np.linalg.slogdet(2 * np.pi * covariances)[1]) / 2


def log_density(weights, means, covariances, x):
    return logsumexp(log_terms(weights, means, covariances, x), axis=1)


def banana(n, d=2, seed=0):
    points = np.random.default_rng(seed).normal(size=(n, d))
    points[:, -1] += 4 * points[:, 0] ** 2
    points[:, 0] *= 5
    return points


def midpoint_mass(estimate, lower, upper, size=400):
    """Integrate over a box by the midpoint rule."""
    lower, upper = np.atleast_1d(lower), np.atleast_1d(upper)
    ticks = (np.arange(size) + 0.5) / size
    grid = np.stack(np.meshgrid(*[ticks] * len(lower)), axis=-1).reshape(-1, len(lower))
    return estimate.pdf(lower + grid * (upper - lower)).mean() * np.prod(upper - lower)


def codes(estimate):
    return {notice.code for notice in estimate.warnings}
