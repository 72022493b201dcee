"""Laying out a model takes little more memory than the result, and changes no value."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from vkde_core.model.kernels import folding, mixture
from vkde_core.model.kernels.domain import Domain
from vkde_core.model.kernels.mixture import Evaluator, Mixture


def random_mixture(count, d, width):
    rng = np.random.default_rng(0)
    roots = width * (np.eye(d) + 0.1 * rng.normal(size=(count, d, d)))
    return Mixture(rng.dirichlet(np.ones(count)), rng.random((count, d)), roots @ roots.mT)


@given(st.lists(st.integers(0, 4), min_size=2, max_size=30), st.data())
def test_the_copies_that_are_kept_are_those_of_a_stable_sort(masses, data):
    masses, count = np.array(masses, float), data.draw(st.integers(1, len(masses) - 1))
    expected = np.sort(np.argsort(-masses, kind="stable")[:count])
    assert np.flatnonzero(folding._largest(masses, count)).tolist() == expected.tolist()


@pytest.mark.parametrize("count", [32, 33, 100])
def test_a_table_that_is_packed_in_pieces_gives_the_plain_sum(monkeypatch, count):
    monkeypatch.setattr(mixture, "_PACKED_AT_ONCE", 32)
    kernels, points = random_mixture(count, 2, 0.2), np.random.default_rng(1).random((20, 2))
    terms = [
        np.log(weight) + multivariate_normal(mean, covariance).logpdf(points)
        for weight, mean, covariance in zip(
            kernels.weights, kernels.means, kernels.covariances, strict=True
        )
    ]
    evaluator, expected = Evaluator(kernels), logsumexp(terms, axis=0)
    np.testing.assert_allclose(evaluator.log_density(points), expected, atol=1e-9)
    np.testing.assert_allclose(evaluator.log_derivatives(points).log_density, expected, atol=1e-9)


def test_a_mixture_copies_what_its_caller_can_still_change():
    weights, means, covariances = np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1))
    read_only_view = covariances[:]
    read_only_view.flags.writeable = False
    kernels = Mixture(weights, means, read_only_view)
    means += 1
    covariances += 1
    assert (kernels.means.item(), kernels.covariances.item()) == (0, 1)


def test_folding_holds_the_copies_covariances_once():
    kernels, domain = random_mixture(500, 16, 0.2), Domain(np.zeros(16), np.ones(16), (False,) * 16)
    tracemalloc.start()
    try:
        folded = folding.fold_given(kernels, domain, range(16))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.7 * folded.covariances.nbytes
