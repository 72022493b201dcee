"""Write a database with this version, for all later ones to open.

Run `python -m tests.service.stored.make NAME` when the stored format changes, with a new name.
The files of earlier formats stay as they are.
"""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.service.calls import density, fit, normal_points, submit
from tests.service.servers import Server

POINTS = normal_points(24)
QUERIES = ["0.1,0.2", "1.5,-0.5", "3.9,2"]
FITS = {
    "default": {},
    "weighted": {"weights": np.linspace(1, 2, 24).tolist(), "columns": ["höhe", "b"]},
    "domain": {"bounds": [None, {"lower": -3}], "periods": [4, None]},
    "compact": {"method": "fixed", "bandwidth": [1, 1], "kernel": "triweight"},
}


def main(name):
    with tempfile.TemporaryDirectory() as folder:
        with closing(Server.with_settings(folder).start()) as server:
            made = {key: fit(server.client, POINTS, name=key, **FITS[key]) for key in FITS}
            densities = {key: [density(server.client, key, q)[0] for q in QUERIES] for key in FITS}
            server.stop()
        with closing(Server.with_settings(folder, workers=0).start()) as server:
            waiting = submit(server.client, sample_id=made["weighted"]["sample_id"])
            server.stop()
        with closing(sqlite3.connect(Path(folder, "data", "vkde.sqlite"))) as database:
            database.execute("VACUUM INTO ?", [f"{folder}/copy"])
        packed = gzip.compress(Path(folder, "copy").read_bytes(), mtime=0)
    expected = {"points": QUERIES, "densities": densities, "waiting": waiting}
    Path(__file__).with_name(f"{name}.sqlite.gz").write_bytes(packed)
    Path(__file__).with_name(f"{name}.json").write_text(json.dumps(expected, indent=2) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
