"""Requests that many tests make."""

import numpy as np

SLOW_ROWS = 4000


def normal_points(n=60, d=2, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d))


def _body(points, fields):
    given = {} if points is None else {"points": np.asarray(points).tolist()}
    return given | fields


def submit(client, points=None, **fields):
    """The id of a newly accepted fit."""
    response = client.post("/fit", json=_body(points, fields))
    assert response.status_code == 202, response.text
    return response.json()["id"]


def fit(client, points=None, **fields):
    """A succeeded fit, as JSON. Give `points` or `sample_id`."""
    response = client.post("/fit?wait=60", json=_body(points, fields))
    assert response.status_code == 200, response.text
    assert response.json()["status"] == "succeeded", response.text
    return response.json()


def await_end(client, fit_id):
    ended = client.get(f"/fits/{fit_id}?wait=60").json()
    assert ended.get("done"), ended
    return ended


def problem(response, status, code=None):
    """Check that this is a well-formed error, and return its detail."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status
    assert code in (None, body["code"]), body
    return body["detail"]


def submit_slow(client, rows=SLOW_ROWS, **fields):
    """A fit that keeps a core busy for some seconds."""
    return submit(client, normal_points(rows), max_components=rows, **fields)


def status_of(client, fit_id):
    return client.get(f"/fits/{fit_id}").json()["status"]


def density(client, fit_id, point="0.1,0.2"):
    response = client.get("/density", params={"fit_id": fit_id, "point": point})
    assert response.status_code == 200, response.text
    return response.json()["density"]
