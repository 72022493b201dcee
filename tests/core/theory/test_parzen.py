"""Parzen's law, and the asymptotic error that it minimises."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

from tests.core.theory.cases import lumpy, lumpy_mixture, mismatch
from vkde_core import Mixture, fit, theory

N = 10**6
KERNELS = ["gaussian", "epanechnikov", "triweight"]


def test_bias_and_variance_approach_the_exact_ones_of_a_gaussian_mixture():
    mixture, x, h = lumpy_mixture(2), [[0.3, -0.2]], 0.05 * np.array([[1.0, 0.4], [-0.2, 0.7]])

    def smoothed(share):
        wider = Mixture(mixture.weights, mixture.means, mixture.covariances + share * h @ h.T)
        return theory.Density.from_mixture(wider).pdf(x)

    error, second = (theory.asymptotic_error(lumpy(2), x, N, h, order=k) for k in (4, 2))
    bias = smoothed(1) - smoothed(0)
    assert abs(error.bias - bias) < 0.02 * abs(second.bias - bias)
    variance = (smoothed(0.5) / (4 * np.pi * np.linalg.det(h)) - smoothed(1) ** 2) / N
    assert error.variance == pytest.approx(variance, rel=0.01)
    assert error.mse == pytest.approx(error.variance + error.bias**2)


@pytest.mark.parametrize("kernel", KERNELS)
def test_each_kernel_has_its_own_roughness_and_fourth_moment(kernel):
    z, step = np.linspace(-9, 9, 20001, retstep=True)
    shape, density = fit([0.0], "fixed", bandwidth=1, kernel=kernel).pdf(z), theory.gaussian(0, 1)
    error, second = (
        theory.asymptotic_error(density, [0], 1, 1.0, kernel=kernel, order=k) for k in (4, 2)
    )
    peak = density.pdf([0])
    assert error.variance == pytest.approx(peak * (shape @ shape) * step, rel=1e-4)
    assert error.bias - second.bias == pytest.approx(
        3 * peak * (shape @ z**4) * step / 24, rel=1e-4
    )


@pytest.mark.parametrize("kernel", KERNELS[:2])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_where_the_hessian_is_definite_no_matrix_has_less_error(d, kernel):
    density = lumpy(d)
    points = density.draws(200, 0)
    x = points[np.linalg.eigvalsh(density.hessian(points))[:, -1].argmin()][None]
    h = theory.parzen_rule(density, x, N, kernel=kernel)[0]

    def log_mse(entries):
        matrix = entries.reshape(d, d)
        return math.log(
            theory.asymptotic_error(density, x, N, matrix, kernel=kernel, order=2).mse[0]
        )

    best = minimize(log_mse, 0.1 * np.eye(d).ravel()).x.reshape(d, d)
    assert mismatch(best @ best.T, h @ h.T) < 1e-3
    assert log_mse(h) <= log_mse(best) + 1e-10


def test_it_holds_at_a_minimum_between_two_modes_too():
    valley = theory.kernel_estimate([-2, 2], 1.0)
    law = (valley.pdf([0]) / (2 * math.sqrt(math.pi) * N * valley.hessian([0]) ** 2)) ** (1 / 5)
    assert theory.parzen_rule(valley, [0], N) == pytest.approx(law)


@pytest.mark.parametrize("kernel", KERNELS[:2])
@pytest.mark.parametrize("x", [[2.0, 0.3], [0.2, -1.5, 2.0]])
def test_at_a_saddle_the_leading_bias_cancels_and_the_size_has_the_least_error(x, kernel):
    density = theory.gaussian(np.zeros(len(x)), np.diag([1.0, 0.6, 1.5][: len(x)]))
    h, hessian = theory.parzen_rule(density, [x], N, kernel=kernel)[0], density.hessian([x])[0]
    assert np.linalg.eigvalsh(hessian)[0] < 0 < np.linalg.eigvalsh(hessian)[-1]
    assert abs(np.trace(h.T @ hessian @ h)) < 1e-10 * np.linalg.norm(h.T @ hessian @ h)
    best = minimize_scalar(
        lambda t: math.log(theory.asymptotic_error(density, [x], N, t * h, kernel=kernel).mse[0]),
        bounds=(0.3, 3),
    )
    assert best.x == pytest.approx(1, abs=1e-3)


def test_a_semidefinite_hessian_leaves_a_problem_of_lower_dimension():
    density, x = theory.gaussian([0, 0], np.eye(2)), [[1.0, 0.0]]
    h = theory.parzen_rule(density, x, N)[0]
    assert density.hessian(x)[0, 0, 0] == pytest.approx(0, abs=1e-12)
    assert h[1, 1] < h[0, 0] < 1
    best = minimize_scalar(
        lambda t: math.log(theory.asymptotic_error(density, x, N, h * [1, t], order=2).mse[0]),
        bounds=(0.3, 3),
    )
    assert best.x == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("d", [1, 2])
def test_an_eigenvalue_near_zero_gives_no_absurd_kernel(d):
    gaps = np.r_[0, np.geomspace(1e-14, 0.1, 40), -np.geomspace(1e-14, 0.1, 40)]
    density, points = theory.gaussian(np.zeros(d), np.eye(d)), np.c_[1 + gaps] * np.eye(d)[0]
    widths = np.linalg.eigvalsh(theory.parzen_rule(density, points, 10_000))
    usual = theory.parzen_rule(density, np.zeros((1, d)), 10_000)[0, 0, 0]
    assert usual / 4 < widths.min() <= widths.max() < 8 * usual


def test_a_flat_top_gets_a_kernel_no_wider_than_the_density_allows():
    flat = theory.kernel_estimate([-1, 1], 1.0)
    assert theory.parzen_rule(flat, [0], 10).item() == pytest.approx(math.sqrt(2 * 2))
