"""A 256 × 256 grid beside SciPy's `gaussian_kde` with as many kernels, on one core."""

import numpy as np
from scipy.stats import gaussian_kde
from threadpoolctl import threadpool_limits

import vkde_core
from benchmarks.measure import best_seconds
from vkde_core.native import threads

KERNELS = 2000
SIZE = 256


def row(name: str, points: np.ndarray) -> str:
    """The time of vkde includes finding the range; SciPy is given the cells."""
    estimate, peer = vkde_core.fit(points), gaussian_kde(points.T)
    cells = np.stack(np.meshgrid(*estimate.grid(SIZE).axes, indexing="ij")).reshape(2, -1)
    ours = best_seconds(lambda: estimate.grid(SIZE), 5)
    theirs = best_seconds(lambda: peer(cells), 2)
    return f"| {name} | {1000 * ours:.0f} ms | {1000 * theirs:.0f} ms | {theirs / ours:.1f} | ≥ 8 |"


def main() -> None:
    x, z = np.random.default_rng(0).standard_normal((2, KERNELS))
    threads.set_limit(1)
    print(f"| {SIZE} × {SIZE} grid, {KERNELS:,} kernels | vkde | SciPy | Speed-up | Bar |")
    print("|---|---|---|---|---|")
    with threadpool_limits(1):
        print(row("Banana", np.column_stack([x, x**2 + 0.3 * z])))
        print(row("Normal", np.column_stack([x, z])))


if __name__ == "__main__":
    main()
