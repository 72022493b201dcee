from contextlib import closing

import pytest

from tests.service.calls import await_end, fit, normal_points, problem, submit, submit_slow
from tests.service.servers import wait_until
from tests.service.webhooks.receiver import SECRET, Receiver

POINTS = normal_points(20).tolist()
QUICK = {"method": "fixed", "selector": "scott"}


@pytest.fixture(scope="module")
def receiver():
    with closing(Receiver()) as receiver:
        yield receiver


@pytest.fixture
def stranger():
    """A listener that the service is not allowed to call."""
    with closing(Receiver()) as stranger:
        yield stranger


@pytest.fixture(scope="module")
def service(start_module_server, server_database, receiver):
    hooks = {"webhook_hosts": receiver.host, "webhook_secret": SECRET}
    return start_module_server(**hooks, **server_database)


def test_a_succeeded_fit_is_posted_signed_and_once(service, receiver):
    ended = fit(service.client, POINTS, callback_url=receiver.url)
    (post,) = receiver.await_posts(ended["id"])
    assert post.verified() == ended
    assert (post.path, ended["callback_url"]) == ("/hook?token=private", receiver.url)
    wait_until(lambda: service.logged("webhook delivered", webhook_id=ended["id"]))
    assert "private" not in service.log_path.read_text()
    assert "callback_url" not in fit(service.client, POINTS, **QUICK)


def test_a_failed_a_cancelled_and_a_deleted_fit_are_posted_too(service, receiver):
    client, url = service.client, receiver.url
    failed = submit_slow(client, callback_url=url, timeout_seconds=0.05)
    cancelled, deleted = (submit_slow(client, callback_url=url) for _ in range(2))
    client.delete(f"/fits/{deleted}")
    client.post(f"/fits/{cancelled}/cancel")
    for fit_id, status in ((failed, "failed"), (cancelled, "cancelled")):
        posted = receiver.await_posts(fit_id)[0].verified()
        assert (posted, posted["status"]) == (await_end(client, fit_id), status)
    assert receiver.await_posts(deleted)[0].verified()["status"] == "cancelled"


def test_a_redirect_is_not_followed_but_tried_again_like_an_error(service, receiver, stranger):
    receiver.answers += [(307, {"Location": stranger.url}), (500, {})]
    fit_id = submit(service.client, POINTS, callback_url=receiver.url, **QUICK)
    posts = receiver.await_posts(fit_id, 3)
    assert [post.verified()["id"] for post in posts] == [fit_id] * 3
    assert wait_until(lambda: service.logged("webhook delivered", webhook_id=fit_id, attempt=3))
    assert stranger.connections == 0


def test_a_message_counts_towards_the_quota_until_it_is_delivered(service, receiver):
    def used():
        return service.client.get("/usage").json()["stored_bytes"]

    receiver.is_open.clear()
    fit_id = fit(service.client, POINTS, callback_url=receiver.url, **QUICK)["id"]
    (post,) = receiver.await_posts(fit_id)
    service.client.delete(f"/fits/{fit_id}")
    with_message = used()
    receiver.is_open.set()
    wait_until(lambda: service.logged("webhook delivered", webhook_id=fit_id))
    assert wait_until(lambda: with_message - used()) == len(post.body)


def test_other_hosts_are_refused_without_a_connection(service, receiver, stranger):
    before = service.client.get("/fits").json()
    for url, code in {
        stranger.url: "callback_not_allowed",
        f"http://localhost:{stranger.server_port}/": "callback_not_allowed",
        f"http://{stranger.host}/{receiver.host}": "callback_not_allowed",
        f"http://{stranger.host}#@{receiver.host}": "callback_not_allowed",
        f"http://{receiver.host}@{stranger.host}/": "invalid_request",
        f"ftp://{receiver.host}/": "invalid_request",
        f"{receiver.url}\r\nX: y": "invalid_request",
        receiver.host: "invalid_request",
    }.items():
        refused = service.client.post("/fit", json={"points": POINTS, "callback_url": url})
        assert "callback_url" in problem(refused, 422, code)
    assert service.client.get("/fits").json() == before
    assert stranger.connections == 0


def test_no_host_is_allowed_by_default(client, stranger):
    refused = client.post("/fit", json={"points": POINTS, "callback_url": stranger.url})
    assert "VKDE_WEBHOOK_HOSTS" in problem(refused, 422, "callback_not_allowed")
    assert stranger.connections == 0


@pytest.mark.release
@pytest.mark.parametrize("server_database", ["postgresql"], indirect=True)
def test_a_silent_receiver_holds_no_slot_and_is_called_again_after_a_kill(service, receiver):
    receiver.is_open.clear()
    fit_ids = []
    for _ in range(3):
        fit_ids.append(fit(service.client, POINTS, callback_url=receiver.url, **QUICK)["id"])
        receiver.await_posts(fit_ids[-1])
    # The one slot has run all three while the first post was still open.
    assert not service.logged("webhook", webhook_id=fit_ids[0])
    service.kill()
    receiver.is_open.set()
    service.start()
    for fit_id in fit_ids:
        first, second = receiver.await_posts(fit_id, 2)
        assert second.verified() == first.verified()
