"""The quota on stored bytes, on both databases."""

import gzip
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.service.calls import await_end, fit, normal_points, problem, submit

QUOTA = 200_000
OWNERS = ["counted", "neighbour", "packed", "racing", "estimate", "waiting", "cancelling"]
QUICK = {"method": "fixed", "selector": "scott"}


@pytest.fixture(scope="module")
def service(start_module_server, server_database):
    keys = ",".join(f"{owner}:{owner}" for owner in OWNERS)
    return start_module_server(api_keys=keys, max_stored_bytes_per_owner=QUOTA, **server_database)


def used(client):
    return client.get("/usage").json()["stored_bytes"]


def store(client, rows):
    return client.post("/samples", json={"points": normal_points(rows).tolist()})


def test_sets_and_estimates_count_for_their_owner_until_they_are_deleted(service):
    with service.new_client("counted") as client, service.new_client("neighbour") as neighbour:
        assert client.get("/usage").json() == {"stored_bytes": 0, "max_stored_bytes": QUOTA}
        sample_id = store(client, 500).json()["id"]
        of_sample = used(client)
        assert 500 * 2 * 8 < of_sample < 500 * 2 * 8 + 1000
        fit_id = fit(client, sample_id=sample_id, **QUICK)["id"]
        of_both = used(client)
        assert of_both > of_sample + 5000
        assert used(neighbour) == 0
        client.delete(f"/samples/{sample_id}")
        assert used(client) == of_both - of_sample
        client.delete(f"/fits/{fit_id}")
        assert used(client) == 0
    problem(service.client.get("/usage"), 401)


def test_a_packed_file_of_small_numbers_counts_at_its_stored_size(service):
    file = io.BytesIO()
    np.save(file, np.arange(QUOTA // 8).astype(np.int8))
    with service.new_client("packed") as client:
        refused = client.post("/samples/upload", content=gzip.compress(file.getvalue()))
        detail = problem(refused, 413, "quota_exceeded")
        assert f"VKDE_MAX_STORED_BYTES_PER_OWNER={QUOTA}" in detail
        body = {"points": normal_points(QUOTA // 16).tolist()}
        problem(client.post("/fit", json=body), 413, "quota_exceeded")
        assert (used(client), client.get("/samples").json()["items"]) == (0, [])


def test_racing_requests_cannot_pass_the_quota_together(service):
    with service.new_client("racing") as client, ThreadPoolExecutor(10) as pool:
        answers = list(pool.map(lambda _: store(client, 3500), range(10)))
        assert sorted(answer.status_code for answer in answers) == [201] * 3 + [413] * 7
        stored = client.get("/samples").json()["items"]
        assert len(stored) == 3
        client.delete(f"/samples/{stored[0]['id']}")
        assert store(client, 3500).status_code == 201


def test_an_estimate_without_room_fails_its_fit(service):
    with service.new_client("estimate") as client:
        store(client, 11_700)
        sample_id = store(client, 500).json()["id"]
        before = used(client)
        ended = await_end(client, submit(client, sample_id=sample_id, **QUICK))
        assert (ended["status"], ended["error"]["code"]) == ("failed", "quota_exceeded")
        client.delete(f"/fits/{ended['id']}")
        assert used(client) == before


def test_a_deleted_set_counts_until_its_fit_has_ended(service):
    with service.new_client("waiting") as client:
        sample_id = store(client, 10_000).json()["id"]
        fit_id = submit(client, sample_id=sample_id, max_components=10_000)
        client.delete(f"/samples/{sample_id}")
        assert used(client) > 160_000
        assert client.post(f"/fits/{fit_id}/cancel").status_code == 200
        assert 0 < used(client) < 1000
        client.delete(f"/fits/{fit_id}")
        assert used(client) == 0


def test_fits_without_an_estimate_cannot_pass_the_quota(service):
    labels = [letter * 150 for letter in "abcdefghij"]
    records = [{"x": x, "label": labels[i % 10]} for i, x in enumerate(np.linspace(0, 1, 10_000))]
    with service.new_client("cancelling") as client:
        sample_id = client.post("/samples", json={"records": records}).json()["id"]
        of_sample, body = used(client), {"sample_id": sample_id, "max_components": 10_000}
        for _ in range((QUOTA - of_sample) // len("".join(labels))):
            if (answer := client.post("/fit", json=body)).is_success:
                client.post(f"/fits/{answer.json()['id']}/cancel")
        problem(answer, 413, "quota_exceeded")
        for cancelled in client.get("/fits").json()["items"]:
            client.delete(f"/fits/{cancelled['id']}")
        assert used(client) == of_sample
