"""vkde and its peers. Each takes training rows and returns a function that gives densities.

Peers with one scalar bandwidth get whitened rows and a bandwidth chosen on held-out rows, which is
more than their defaults do.
"""

import math
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from KDEpy import FFTKDE
from scipy import ndimage, optimize, stats
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KernelDensity
from statsmodels.nonparametric.kernel_density import KDEMultivariate

import vkde_core

Pdf = Callable[[np.ndarray], np.ndarray]
FLOOR = 1e-12
"""Added to every whitened density before its log, as grid methods return zero in the tails."""


@dataclass(frozen=True)
class Contestant:
    fit: Callable[[np.ndarray], Pdf]
    most_rows: float = math.inf
    """Beyond this it takes minutes."""
    most_columns: int = 16


def whitened(fit: Callable[[np.ndarray], Pdf]) -> Callable[[np.ndarray], Pdf]:
    def fit_whitened(train):
        mean, root = train.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(train.T)))
        inverse = np.linalg.inv(root).T
        pdf = fit((train - mean) @ inverse)
        return lambda x: pdf((x - mean) @ inverse) / np.prod(np.diag(root))

    return fit_whitened


def tuned(fit: Callable[[np.ndarray, float], Pdf]) -> Callable[[np.ndarray], Pdf]:
    """Search the bandwidth by five folds, or for large samples on one held-out part."""

    def fit_tuned(train):
        size = min(len(train) // 5, max(1000, len(train) // 50))
        folds = [slice(k * size, (k + 1) * size) for k in range(5 if len(train) <= 1000 else 1)]
        splits = [(np.delete(train, fold, axis=0), train[fold]) for fold in folds]

        def loss(log_width):
            found = [fit(rest, math.exp(log_width))(held_out) for rest, held_out in splits]
            return -np.log(np.concatenate(found) + len(train) ** -2.0).mean()

        best = optimize.minimize_scalar(loss, bounds=(-6, 0.5), options={"xatol": 0.1})
        return fit(train, math.exp(best.x))

    return whitened(fit_tuned)


def scipy_kde(train, width):
    kde = stats.gaussian_kde(train.T, width)
    return lambda x: kde(x.T)


def sklearn_kde(train, width):
    kde = KernelDensity(bandwidth=width, rtol=1e-4).fit(train)
    return lambda x: np.exp(kde.score_samples(x))


def kdepy(train, width):
    d = train.shape[1]
    size = {1: 4096, 2: 256 if len(train) <= 10**4 else 1024, 3: 64}[d]
    grid, values = FFTKDE(bw=width).fit(train).evaluate((size,) * d)
    grid, values = grid.reshape(-1, d), values.reshape((size,) * d)
    lower, step = grid[0], (grid[-1] - grid[0]) / (size - 1)
    # A kernel narrower than the grid's step does not sum to one.
    values = values / (values.sum() * step.prod())
    return lambda x: ndimage.map_coordinates(values, ((x - lower) / step).T, order=1)


def mixture_by_bic(train):
    best, least, misses = None, math.inf, 0
    for count in (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64):
        with warnings.catch_warnings(action="ignore"):
            starts = 3 if len(train) <= 1000 else 1
            model = GaussianMixture(count, n_init=starts, random_state=0).fit(train)
        bic = model.bic(train)
        best, least, misses = (model, bic, 0) if bic < least else (best, least, misses + 1)
        if misses == 3:
            break
    return lambda x: np.exp(best.score_samples(x))


def statsmodels_cv(train):
    with warnings.catch_warnings(action="ignore"):
        return KDEMultivariate(train, "c" * train.shape[1], bw="cv_ml", rng=0).pdf


_KS = """
suppressMessages(library(ks))
a <- commandArgs(TRUE); d <- as.integer(a[2])
rows <- function(name) {
  path <- file.path(a[1], name)
  drop(matrix(readBin(path, "double", file.size(path) / 8), ncol = d, byrow = TRUE))
}
x <- rows("train"); q <- rows("query")
select <- if (d == 1) hpi else Hpi
if (length(q) == 2 * d) invisible(select(x))
fit <- system.time(H <- select(x))[["elapsed"]]
query <- system.time(if (NROW(x) > 1e4) {
  k <- kde(x, H = H, binned = TRUE, gridsize = rep(1024, d), bgridsize = rep(1024, d))
  cell <- prod(sapply(k$eval.points, function(axis) axis[2] - axis[1]))
  f <- predict(k, x = q) / (sum(k$estimate) * cell)
} else if (d == 1) f <- kde(x, h = H, eval.points = q, binned = FALSE)$estimate
else f <- kde(x, H = H, eval.points = q, binned = FALSE)$estimate)[["elapsed"]]
writeBin(c(fit, query, f), file.path(a[1], "result"))
"""


@cache
def has_ks() -> bool:
    command = ["Rscript", "-e", "library(ks)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def run_ks(train, query, timeout=None) -> tuple[float, float, np.ndarray]:
    """Return R's own times for `Hpi` and `kde`, and the densities. Two query rows warm R up."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        train.tofile(folder / "train")
        query.tofile(folder / "query")
        (folder / "ks.R").write_text(_KS)
        command = ["Rscript", folder / "ks.R", folder, str(train.shape[1])]
        subprocess.run(command, check=True, capture_output=True, timeout=timeout)
        result = np.fromfile(folder / "result")
    return result[0], result[1], result[2:]


CONTESTANTS = {
    "axiomatic": Contestant(lambda train: vkde_core.fit(train).pdf),
    "ensemble": Contestant(lambda train: vkde_core.fit(train, "ensemble").pdf),
    "SciPy": Contestant(tuned(scipy_kde), 10**4),
    "KernelDensity": Contestant(tuned(sklearn_kde), 10**4),
    "GaussianMixture": Contestant(whitened(mixture_by_bic), 10**5),
    "statsmodels": Contestant(statsmodels_cv, 10**3, most_columns=5),
    "KDEpy": Contestant(tuned(kdepy), most_columns=3),
    "ks": Contestant(run_ks, 10**6, most_columns=4),
}
OURS = ("axiomatic", "ensemble")
