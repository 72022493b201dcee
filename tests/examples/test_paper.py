"""The paper's experiments."""

import numpy as np
import pytest
from matplotlib.image import imread

from examples import banana, paper
from vkde_core import theory


def test_the_exact_errors_equal_those_on_a_grid():
    points = banana.DENSITY.draws(10, 0)
    mixture = banana.mixture_of(points, theory.axiomatic_rule(banana.DENSITY, points, 10))
    grid = np.mgrid[-25:25:0.15, -15:90:0.3].reshape(2, -1).T
    both = theory.Density.from_mixture(mixture), banana.DENSITY
    ours, true = (np.c_[f.pdf(grid), f.gradient(grid)[:, 1]] for f in both)
    expected = np.linalg.norm(ours - true, axis=0) / np.linalg.norm(true, axis=0)
    np.testing.assert_allclose(banana.errors(mixture), expected, rtol=1e-4)


def test_the_axiomatic_rule_has_the_least_median_error_on_the_banana():
    samples = [banana.oracle_estimates(banana.DENSITY.draws(40, seed)) for seed in range(9)]
    medians = {name: np.median([banana.errors(s[name])[0] for s in samples]) for name in samples[0]}
    assert min(medians, key=medians.get) == "Axiomatic"
    assert medians["Axiomatic"] <= 0.42


def test_one_command_prints_the_table_and_saves_the_pictures(tmp_path, capsys):
    rng, quakes = np.random.default_rng(0), tmp_path / "quake.dat"
    table = rng.normal([30, 0, 140, 6.2], [5, 15, 15, 0.3], (40, 4))
    np.savetxt(quakes, table, delimiter=",", header="data", comments="@")
    paper.main(["--samples", "1", "--out", str(tmp_path), "--quakes", str(quakes)])
    assert "| Density, paper | 0.57 | 0.61 | 0.65 | 0.38 | 0.49 |  |" in capsys.readouterr().out
    for name in ("banana", "iteration", "smoothing", "splitting", "earthquakes"):
        assert imread(tmp_path / f"{name}.png").std() > 0.05


@pytest.mark.parametrize(("text", "words"), [("1,2,3", "cannot read"), ("", "too few")])
def test_a_file_without_earthquakes_is_refused(tmp_path, capsys, text, words):
    (tmp_path / "other.dat").write_text(text)
    with pytest.raises(SystemExit):
        paper.main(["--quakes", str(tmp_path / "other.dat")])
    assert words in capsys.readouterr().err
