"""The adaptation function and the adaptive convolution."""

import numpy as np
import pytest
from scipy import integrate

from tests.core.theory.cases import as_functions, lumpy, mismatch
from vkde_core import InputError, Mixture, fit, theory


@pytest.mark.parametrize("lam", [0.3, 1.0, 1.35])
@pytest.mark.parametrize("d", [1, 2, 5])
def test_for_a_gaussian_mu_squared_is_the_precision_over_two_less_lambda_squared(d, lam):
    covariance = lumpy(d).covariance
    density, points = theory.gaussian(np.ones(d), covariance), np.c_[[0, 1, -3]] * np.ones(d)
    for form, where in ((density, points), (as_functions(density), points[:1])):
        mu = theory.adaptation(form, where, lam=lam)
        assert mismatch(mu @ mu, np.linalg.inv(covariance) / (2 - lam**2)) < 1e-7


def test_the_closed_form_solves_the_papers_equation_on_a_plain_grid():
    density, lam = lumpy(2, seed=3), 0.9
    z = np.stack(np.meshgrid(*[np.linspace(-8, 8, 161)] * 2), axis=-1).reshape(-1, 2)
    f, gradient, hessian = density.pdf(z), density.gradient(z), density.hessian(z)
    tops = gradient[:, :, None] * gradient[:, None] - f[:, None, None] * hessian
    points = density.draws(6, 0)
    for x, mu in zip(points, theory.adaptation(density, points, lam=lam), strict=True):
        window = np.exp(-(lam**2) * (((z - x) @ mu) ** 2).sum(axis=1))
        ratio = np.tensordot(window, tops, 1) / (window @ f**2)
        assert mismatch(mu @ mu, ratio / (2 - lam**2)) < 1e-7


@pytest.mark.parametrize(("d", "tolerance"), [(1, 1e-7), (2, 1e-7), (3, 1e-5), (4, 3e-3)])
def test_a_function_given_by_its_derivatives_gets_the_closed_forms_mu(d, tolerance):
    density = lumpy(d)
    points = np.r_[density.draws(1, 0), np.full((1, d), 4.0)]
    found = theory.adaptation(as_functions(density), points)
    assert mismatch(found, theory.adaptation(density, points)) < tolerance


def test_a_function_may_cross_zero():
    parts = (lambda x: np.sin(3 * x), lambda x: 3 * np.cos(3 * x), lambda x: -9 * np.sin(3 * x))
    wave = theory.Density.from_functions(*parts, covariance=1)
    m = theory.adaptation(wave, [0.0], lam=0.5).item() ** 2
    assert (2 - 0.5**2) * m == pytest.approx(18 / (1 - np.exp(-9 / (0.5**2 * m))), rel=1e-6)


def test_columns_may_differ_in_scale():
    scales = np.array([1e-30, 1.0, 1e30])
    mu = theory.adaptation(theory.gaussian([0, 0, 0], np.diag(scales**2)), [scales])
    np.testing.assert_allclose(np.diag(mu[0]), 1 / scales, rtol=1e-7)


def test_it_warns_where_the_function_vanishes():
    nothing = theory.Density.from_functions(*[np.zeros_like] * 3, covariance=1)
    with pytest.warns(RuntimeWarning, match="did not converge at 1 of 1"):
        theory.adaptation(nothing, [0.0])


def test_a_gaussian_is_smoothed_by_its_own_shape():
    covariance, points = np.array([[2.0, 0.8], [0.8, 1.0]]), [[0, 0], [1, -1], [3, 2]]
    box = {"lower": [-9, -7], "upper": [9, 7], "size": 50}
    found = theory.adaptive_convolution(
        theory.gaussian([0, 0], covariance), points, width=0.5, **box
    )
    np.testing.assert_allclose(found, theory.gaussian([0, 0], 1.25 * covariance).pdf(points), 1e-6)


def test_the_convolution_is_its_integral_for_a_signed_function_and_ones_own_mu():
    def value(x):
        return x * np.exp(-(x**2))

    def integrand(y):
        return value(y) * (2 + np.sin(y)) * np.exp(-(((2 + np.sin(y)) * (0.7 - y)) ** 2) / 2)

    odd = theory.Density.from_functions(value, np.zeros_like, np.zeros_like, covariance=1)
    found = theory.adaptive_convolution(
        odd, [0.7], lower=-7, upper=7, mu=lambda _, y: 2 + np.sin(y[:, 0])
    )
    assert found[0] == pytest.approx(integrate.quad(integrand, -7, 7)[0] / np.sqrt(2 * np.pi))


def test_the_bananas_derivatives_and_draws_belong_to_its_density():
    density, step = theory.banana(), 1e-5
    points = density.draws(20000, 0)
    assert density.pdf([5, 4.5])[0] == pytest.approx(np.exp(-0.625) / (10 * np.pi))
    np.testing.assert_allclose(np.cov(points.T), density.covariance, rtol=0.05, atol=1)
    for lower, higher in ((density.pdf, density.gradient), (density.gradient, density.hessian)):
        for column, shift in enumerate(step * np.eye(2)):
            slope = (lower(points[:9] + shift) - lower(points[:9] - shift)) / (2 * step)
            np.testing.assert_allclose(higher(points[:9])[:, column], slope, atol=1e-9)


NORMAL = theory.gaussian(0, 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: theory.adaptation(NORMAL, [0], lam=1.5), "below 1.414"),
        (lambda: theory.adaptation(NORMAL, [[0, 1]]), "dimension 1"),
        (lambda: theory.gaussian([0, 0], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: theory.kernel_estimate([0, 1, 2], [1, 0, 1]), "singular at point 2"),
        (lambda: theory.kernel_estimate([0, 1, 2], [1, 1]), "shape"),
        (lambda: theory.Density.from_mixture(Mixture([-1], [[0]], [[[1]]])), "negative"),
        (lambda: theory.Density.from_mixture(fit([1, 2, 4], kernel="triweight").mixture), "Gauss"),
        (lambda: theory.adaptive_convolution(NORMAL, [0], lower=-9, upper=9, size=4), "Raise size"),
        (
            lambda: theory.check_invariance(theory.power_rule, as_functions(NORMAL)),
            "Give the points",
        ),
        (
            lambda: theory.check_invariance(lambda *_: np.nan, NORMAL),
            "rule's result must be finite",
        ),
        (lambda: theory.parzen_rule(as_functions(NORMAL), [0, 99], 10), "not positive at point 2"),
        (lambda: theory.parzen_rule(NORMAL, [0], 0), "n is 0"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
