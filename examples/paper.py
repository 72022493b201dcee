"""Redo the experiments of Klebanov's paper: print its error table and save its pictures."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from examples import banana, figures
from vkde_core import InputError


def read_quakes(path: str) -> np.ndarray:
    """Read rows of depth, latitude, longitude and magnitude. Header lines begin with @."""
    try:
        lines = Path(path).read_text(encoding="utf-8-sig").replace(",", " ").splitlines()
        rows = [line.split() for line in lines if line.strip() and not line.startswith("@")]
        return np.array([(float(a), float(b), float(c), float(d)) for a, b, c, d in rows])
    except (OSError, ValueError) as error:
        raise argparse.ArgumentTypeError(
            f"cannot read {path} as rows of depth, latitude, longitude and magnitude: {error}"
        ) from None


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m examples.paper", description=__doc__)
    parser.add_argument("--out", type=Path, default="paper-figures", help="the pictures' folder")
    parser.add_argument("--samples", type=int, default=30, help="samples behind the table")
    parser.add_argument("--quakes", type=read_quakes, metavar="PATH", help="Simonoff's quake.dat")
    given = parser.parse_args(arguments)
    if given.samples < 1:
        parser.error("--samples must be at least 1")
    pictures = {}
    if given.quakes is None:
        print("No --quakes was given, so the earthquakes are left out.", file=sys.stderr)
    else:
        try:
            pictures["earthquakes"] = figures.earthquakes(given.quakes.reshape(-1, 4))
        except InputError as error:
            parser.error(f"--quakes has too few strong earthquakes from 60°E to 200°E. {error}")

    estimates = []
    for seed in range(given.samples):
        print(f"Banana sample {seed + 1} of {given.samples}", end="\r", file=sys.stderr)
        estimates.append(banana.all_estimates(banana.DENSITY.draws(banana.SIZE, seed)))
    errors = [{name: banana.errors(f) for name, f in sample.items()} for sample in estimates]
    print(file=sys.stderr)
    print(f"Median and quartiles of {given.samples} samples of {banana.SIZE} points\n")
    print(banana.error_table(errors))

    # The pictures show the sample on which the axiomatic rule has its median error.
    typical = estimates[np.argsort([found["Axiomatic"][0] for found in errors])[len(errors) // 2]]
    pictures["banana"] = figures.comparison(typical)
    pictures["iteration"] = figures.iteration(typical["Standard"])
    pictures["smoothing"] = figures.smoothing()
    pictures["splitting"] = figures.splitting()
    given.out.mkdir(parents=True, exist_ok=True)
    for name, figure in pictures.items():
        figure.savefig(given.out / f"{name}.png")
    print(f"Saved {len(pictures)} pictures in {given.out}.", file=sys.stderr)


if __name__ == "__main__":
    main()
