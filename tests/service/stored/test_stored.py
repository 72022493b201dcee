"""Databases that earlier versions wrote still open, answer as before, and finish their fits."""

import gzip
import json
from pathlib import Path

import pytest

from tests.service.calls import await_end, density
from tests.service.servers import wait_until

HERE = Path(__file__).parent


@pytest.mark.parametrize("name", ["format-1"])
def test_a_stored_database(name, start_server, tmp_path):
    expected = json.loads((HERE / f"{name}.json").read_text())
    packed = (HERE / f"{name}.sqlite.gz").read_bytes()
    (tmp_path / "vkde.sqlite").write_bytes(gzip.decompress(packed))
    server = start_server(data_dir=tmp_path)
    client = server.client
    for fit_name, densities in expected["densities"].items():
        answers = [density(client, fit_name, point)[0] for point in expected["points"]]
        assert answers == pytest.approx(densities, rel=1e-9, abs=0)
    finished = await_end(client, expected["waiting"])
    assert (finished["status"], finished["columns"]) == ("succeeded", ["höhe", "b"])

    # The same old data shows retention at work: only the fits that names stand for stay.
    server.kill()
    server.env["VKDE_RETENTION_DAYS"] = "1e-6"
    client = server.start().client
    wait_until(lambda: client.get("/samples").json()["items"] == [])
    assert {fit["name"] for fit in client.get("/fits").json()["items"]} == {*expected["densities"]}
