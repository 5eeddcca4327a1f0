"""One suite for jobs on SQLite and on Celery, against real processes that it kills."""

import csv
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import datetime, timedelta

import psutil
import pytest

from app.cli import main
from app.jobs.redis_store import RedisJobStore
from app.jobs.sqlite_store import SqliteJobStore
from tests.support.jobs import Job, deployed
from tests.support.portfolios import CSV, EXAMPLES, assert_as_single_requests, spreads, with_common
from tests.support.processes import eventually
from tests.support.requests import cached_flags, call_spread, endless, unseen
from tests.support.server import Server

SETTINGS = {"api_keys": "ours,theirs", "cores": 2, "deadline_seconds": 1.5, "job_lease_seconds": 1}
OURS, THEIRS = {"Authorization": "Bearer ours"}, {"Authorization": "Bearer theirs"}


@pytest.fixture(scope="module", params=["sqlite", "celery"])
def deployment(request):
    with deployed(request.param, **SETTINGS) as running:
        running.server.client.headers.update(OURS)
        yield running


@pytest.fixture
def client(deployment):
    if (pricing := deployment.worker or deployment.server).process.poll() is not None:
        pricing.restart()
    return deployment.server.client


def finished(client, items, **request):
    job = Job(client, json={"items": items}, **request)
    job.wait_for(len(items))
    return job


def test_results_equal_the_single_requests_and_a_bad_item_fails_alone(client, server):
    items = [*spreads(10), {"id": "bad", **call_spread(volatility=-1)}, "no request", call_spread()]
    job = finished(client, items)
    assert_as_single_requests(job.results()["results"], items, server)
    status = job.status()
    assert (status["state"], status["total"], status["failed"]) == ("done", 13, 2)
    kept = datetime.fromisoformat(status["expires_at"]) - datetime.fromisoformat(status["finished_at"])
    assert abs(kept - timedelta(days=7)) < timedelta(seconds=1)


def test_every_slice_of_a_job_has_its_common_fields(client, server):
    job = Job(client, json=with_common(items := spreads(20)))
    job.wait_for(len(items))
    assert_as_single_requests(job.results()["results"], items, server)


def test_neighbours_share_their_lower_orders(client):
    volatility = unseen(0.21)
    job = finished(client, [call_spread(volatility=volatility, order=order) for order in (1, 2)])
    flags = [cached_flags(entry["result"]) for entry in job.results()["results"]]
    assert flags == [[False, False], [True, True, False]]


def test_pages_join_up(client):
    job, ids, offset = finished(client, spreads(20)), [], 0
    while offset is not None:
        page = job.results(offset=offset, limit=7)
        ids, offset = [*ids, [entry["id"] for entry in page["results"]]], page["next_offset"]
    assert ids == [list(range(7)), list(range(7, 14)), list(range(14, 20))]
    assert job.results(offset=10**30)["results"] == []
    assert job.results(offset=-1)["errors"][0]["field"] == "offset"
    assert client.get(f"{job.route}/results?limit=7").links["next"]["url"] == "?offset=7&limit=7"


def test_csv_goes_in_and_comes_out(client):
    job = Job(client, content=(EXAMPLES / "portfolio.csv").read_text("utf-8").encode("cp1252"), headers=CSV)
    assert job.wait_for(4)["warnings"][0]["code"] == "encoding_guessed"
    rows = csv.DictReader(client.get(f"{job.route}/results", headers={"Accept": "text/csv"}).text.splitlines())
    values = {entry["id"]: entry["result"]["value"] for entry in job.results()["results"]}
    assert {row["id"]: float(row["value"]) for row in rows} == values
    assert "Zürich collar" in values


def test_a_retried_post_makes_no_second_job(client):
    def post(items, headers=OURS):
        return client.post("/v1/jobs", json={"items": items}, headers={"Idempotency-Key": "night 1", **headers})

    with ThreadPoolExecutor(4) as threads:
        (job_id,) = {response.json()["id"] for response in threads.map(post, [spreads(2)] * 4)}
    assert post(spreads(3)).json()["code"] == "idempotency_conflict"
    assert post(spreads(2), THEIRS).json()["id"] != job_id


def test_a_job_is_visible_only_to_its_key(client):
    job = finished(client, spreads(1))
    for method, route in [("GET", job.route), ("GET", f"{job.route}/results"), ("DELETE", job.route)]:
        assert client.request(method, route, headers=THEIRS).json() == client.get("/v1/jobs/unknown").json()
        assert client.request(method, route, headers={"Authorization": ""}).status_code == 401
    assert client.delete(job.route).json()["state"] == "done"


def test_a_purged_job_is_gone_and_its_key_is_free(client):
    keyed = {"headers": {"Idempotency-Key": "purged"}}
    job = finished(client, spreads(2), **keyed)
    assert client.delete(job.route, params={"purge": True}, headers=THEIRS).status_code == 404
    assert client.delete(job.route, params={"purge": True}).json()["completed"] == 2
    assert job.status()["code"] == "not_found"
    assert finished(client, spreads(3), **keyed).route != job.route


def test_purging_a_busy_job_stops_its_work(deployment, client):
    job = Job(client, json={"items": [*spreads(2), *(endless() for _ in range(400))]})
    job.wait_for(2)
    assert client.delete(job.route, params={"purge": True}).json()["state"] == "cancelled"
    eventually(lambda: not deployment.pricing_processes())


def test_the_command_sends_its_key(deployment, client, monkeypatch, capsys):
    command = ["price", str(EXAMPLES / "batch.json"), "--url", deployment.server.url]
    monkeypatch.setenv("FBSDE_API_KEY", "neither")
    assert (main(command), "FBSDE_API_KEY" in capsys.readouterr().err) == (3, True)
    monkeypatch.setenv("FBSDE_API_KEY", "ours")
    assert (main(command), "Zürich forward" in capsys.readouterr().out) == (0, True)


def test_a_busy_job_makes_way_for_requests_and_stops_when_cancelled(deployment, client):
    job = Job(client, json={"items": [*spreads(2), *(endless() for _ in range(400))]})
    job.wait_for(2)
    eventually(lambda: len(deployment.pricing_processes()) == SETTINGS["cores"])
    assert deployment.server.price(call_spread(order=1))["value"] > 0
    assert job.status()["state"] == "running"

    cancelled = client.delete(job.route).json()
    finished(client, spreads(1))
    assert (cancelled["state"], job.status()) == ("cancelled", cancelled)
    entries = job.results()["results"]
    assert ["result" in entry for entry in entries] == [True] * 2 + [False] * 400
    assert sum(entry["error"]["code"] == "cancelled" for entry in entries[2:]) == 402 - cancelled["completed"]


def kill_service(deployment):
    """Only the service itself gets the signal. What it started must not live on."""
    service = psutil.Process(deployment.server.process.pid)
    children = service.children(recursive=True)
    service.kill()
    eventually(lambda: not any(map(is_running, children)))
    deployment.server.kill()
    deployment.server.start(until="/healthz")


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_pricing_processes(deployment):
    for process in deployment.pricing_processes():
        with suppress(psutil.NoSuchProcess):
            process.kill()


def kill_worker(deployment):
    deployment.worker.restart()


def kill_broker(deployment):
    deployment.broker.kill()
    refusal = deployment.server.client.post("/v1/jobs", json={"items": spreads(1)})
    assert (refusal.status_code, refusal.headers["Retry-After"]) == (503, "1")
    assert deployment.server.price(call_spread(order=0))["value"] > 0
    deployment.broker.start()


@pytest.mark.parametrize("fault", [kill_service, kill_pricing_processes, kill_worker, kill_broker])
def test_a_job_survives_with_each_item_once(deployment, client, server, fault):
    if fault in (kill_worker, kill_broker) and not deployment.broker:
        pytest.skip("SQLite needs no broker and no worker apart from the service")
    # The fault strikes while the endless item runs to its deadline, with items of its slice before and after it.
    items = spreads(16)
    items[3] = {"id": 3, **endless()}
    job = Job(client, json={"items": items})
    assert job.wait_for(11)["state"] == "running"
    fault(deployment)

    status, entries = job.wait_for(16), job.results()["results"]
    assert (status["state"], status["completed"], status["failed"]) == ("done", 16, 1)
    assert entries.pop(3)["error"]["code"] == "deadline_exceeded"
    assert_as_single_requests(entries, items[:3] + items[4:], server)
    finished(client, spreads(1))


def test_any_replica_answers_for_any_job_and_no_secret_is_logged(deployment, client):
    if not deployment.broker:
        pytest.skip("replicas share jobs through a broker")
    job = finished(client, spreads(3))
    with Server(**SETTINGS, broker_url=deployment.broker.url) as replica:
        assert replica.client.get(f"{job.route}/results", headers=OURS).json() == job.results()
    assert "s3cret" not in deployment.worker.log + deployment.server.log


def test_sigterm_hands_back_the_slice_with_what_was_priced(deployment, client):
    job = Job(client, json={"items": [*spreads(2), *(endless() for _ in range(6))]})
    job_id, broker = job.wait_for(2)["id"], deployment.broker
    assert (deployment.worker or deployment.server).stop() == 0
    with closing(RedisJobStore(broker.url) if broker else SqliteJobStore(deployment.server.folder / "data")) as store:
        lease = store.lease(60)
        assert (lease.job_id, lease.attempt) == (job_id, 1)
        assert None not in store.results(job_id, range(2))
        store.end(job_id, "cancelled")
