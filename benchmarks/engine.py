"""The engine's speed, memory and large-sample error in 2-D, as ratios to peers in the same run."""

from collections.abc import Iterator

import numpy as np
from KDEpy import FFTKDE
from scipy import stats

import vkde_core
from benchmarks import data
from benchmarks.contestants import has_ks, run_ks, statsmodels_cv
from benchmarks.measure import best_seconds, peak_megabytes
from vkde_core.native import threads

Row = tuple[str, str, str]


def ratio(what: str, above: float, below: float, bar: str) -> Row:
    return what, f"{above:.3g} s / {below:.3g} s = **{above / below:.1f}**", bar


def small_samples() -> Iterator[Row]:
    points, x, few = data.banana_rows(2000), data.banana_rows(20_000, 1), data.banana_rows(1000)
    ours, peer = vkde_core.fit(points), stats.gaussian_kde(points.T)
    pdf, logpdf = best_seconds(lambda: peer.pdf(x.T)), best_seconds(lambda: peer.logpdf(x.T))
    cv_ml = best_seconds(lambda: statsmodels_cv(few), 2)
    for cores, label, bars in ((1, "one core", (4, 12, 3)), (None, "all cores", (12, 12, 10))):
        threads.set_limit(cores)
        sizes = f"2,000 kernels, 20,000 points, {label}"
        yield ratio(
            f"SciPy's `pdf` / ours; {sizes}",
            pdf,
            best_seconds(lambda: ours.pdf(x), 9),
            f"≥ {bars[0]}",
        )
        yield ratio(
            f"SciPy's `logpdf` / ours; {sizes}",
            logpdf,
            best_seconds(lambda: ours.logpdf(x), 9),
            f"≥ {bars[1]}",
        )
        fit = best_seconds(lambda: vkde_core.fit(few), 5)
        yield ratio(
            f"statsmodels' `cv_ml` / our fit; N = 1,000, {label}", cv_ml, fit, f"≥ {bars[2]}"
        )
    if has_ks():
        hpi = min(run_ks(few, few[:2])[0] for _ in range(3))
        yield ratio("`ks::Hpi` / our fit; N = 1,000", hpi, fit, "> 1")
    else:
        yield "`ks::Hpi` / our fit", "skipped: R's ks is not installed", "> 1"


def million_rows() -> Iterator[Row]:
    points = data.banana_rows(10**6)
    peak_megabytes(reset=True)
    fit = best_seconds(lambda: vkde_core.fit(points))
    memory = peak_megabytes()
    fft = best_seconds(lambda: FFTKDE(bw=0.1).fit(points).evaluate((1024, 1024)))
    yield ratio("Our fit / one FFTKDE pass on 1024² points; N = 10⁶", fit, fft, "≤ 12")
    yield ratio(
        "Our fit, N = 10⁶ / N = 10⁵",
        fit,
        best_seconds(lambda: vkde_core.fit(points[: 10**5])),
        "≤ 4",
    )
    yield "Peak memory of the whole process; N = 10⁶", f"**{memory:.0f} MB**", "≤ 1 GB"


def errors() -> Iterator[Row]:
    """FFTKDE gets the best of its bandwidths, judged by the true density, in two scalings."""
    for name in ("banana", "multiscale", "spiral"):
        truth = getattr(data, name)()
        points = truth.draw(np.random.default_rng(0), 10**6)
        axes = [np.linspace(column.min() - 0.1, column.max() + 0.1, 1024) for column in points.T]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        true = truth.pdf(grid[::3])

        def error(found, true=true):
            return np.linalg.norm(found - true) / np.linalg.norm(true)

        peer = min(
            error(FFTKDE(bw=width).fit(points / scale).evaluate(grid / scale)[::3] / scale.prod())
            for scale in (np.ones(2), points.std(axis=0) / points.std(axis=0).mean())
            for width in np.geomspace(0.01, 0.3, 16)
        )
        ours = error(vkde_core.fit(points).pdf(grid[::3]))
        found = f"{ours:.4f} / {peer:.4f} = **{ours / peer:.2f}**"
        yield f"Our L2 error / FFTKDE's at its best bandwidth; {name}, N = 10⁶", found, "< 1"


def main() -> None:
    print("| What | Measured | Bar |\n|---|---|---|")
    for part in (small_samples, million_rows, errors):
        for row in part():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
