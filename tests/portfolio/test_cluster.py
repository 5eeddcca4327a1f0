"""A Celery worker and the service outlast what happens to a broker, and say when jobs cannot advance."""

import json
import os
import ssl
import subprocess
import sys
import time
from contextlib import closing

import pytest
import trustme

from tests.support.jobs import DURABLE, Job, Worker, deployed
from tests.support.portfolios import EXAMPLES, spreads
from tests.support.processes import eventually, free_port
from tests.support.redis_server import RedisServer
from tests.support.relay import Relay
from tests.support.requests import endless
from tests.support.server import Server

SETTINGS = {"cores": 2, "deadline_seconds": 1.5, "job_lease_seconds": 1}


@pytest.fixture(scope="module")
def cluster():
    with deployed("celery", **SETTINGS) as running:
        yield running


def warnings_of(job):
    return {warning["code"]: warning["message"] for warning in job.status()["warnings"]}


def assert_prices(client, count=3):
    job = Job(client, json={"items": spreads(count)})
    status = job.wait_for(count)
    assert (status["state"], status["failed"], status["warnings"]) == ("done", 0, [])


def test_a_busy_worker_takes_work_again_after_the_broker_was_dead_for_seconds(cluster):
    client = cluster.server.client
    job = Job(client, json={"items": spreads(4000)})
    assert job.wait_for(100)["state"] == "running"
    assert len(cluster.pricing_processes()) == 2
    cluster.broker.kill()
    time.sleep(4)
    assert cluster.server.metric("fbsde_job_store_up") == 0
    cluster.broker.start()

    assert job.wait_for(4000)["failed"] == 0
    eventually(lambda: not cluster.pricing_processes())
    job = Job(client, json={"items": [endless() for _ in range(64)]})
    eventually(lambda: len(cluster.pricing_processes()) == 2)
    client.delete(job.route)
    assert cluster.server.metric("fbsde_job_store_up") == 1


@pytest.fixture
def stuck(cluster):
    """A job whose items fit into the broker, and whose results do not."""
    broker = cluster.broker.client
    broker.config_set("maxmemory", broker.info("memory")["used_memory"] + 2_500_000)
    job = Job(cluster.server.client, json={"items": spreads(3000)})
    assert "is full" in eventually(lambda: warnings_of(job).get("store_unwritable"), 60)
    yield job
    broker.config_set("maxmemory", 0)


def test_a_job_waits_out_a_full_broker_and_blames_no_item(cluster, stuck):
    eventually(lambda: cluster.server.metric("fbsde_stalled_jobs") == 1)
    time.sleep(6 * SETTINGS["job_lease_seconds"])  # More leases than an item may outlive.
    cluster.broker.client.config_set("maxmemory", 0)
    assert stuck.wait_for(3000)["failed"] == 0
    eventually(lambda: cluster.server.metric("fbsde_stalled_jobs") == 0)


def test_cancelling_makes_room_in_a_full_broker_and_keeps_results_and_ids(cluster, stuck):
    cancelled = cluster.server.client.delete(stuck.route).json()
    entries = stuck.results()["results"]
    assert cancelled["state"] == "cancelled"
    assert [entry["id"] for entry in entries] == list(range(3000))
    assert 0 < sum("result" in entry for entry in entries) == cancelled["completed"] < 3000
    assert_prices(cluster.server.client)


def test_purging_an_ended_job_works_in_a_full_broker(cluster):
    client, broker = cluster.server.client, cluster.broker.client
    job = Job(client, json={"items": spreads(3)})
    job.wait_for(3)
    broker.config_set("maxmemory", 1)
    try:
        refusal = client.post("/v1/jobs", json={"items": spreads(1)})
        assert (refusal.status_code, "purge=true" in refusal.text) == (503, True)
        assert client.delete(job.route, params={"purge": True}).json()["state"] == "done"
    finally:
        broker.config_set("maxmemory", 0)
    assert broker.keys(f"*{job.route.rpartition('/')[2]}") == []


def test_the_worker_s_log_is_json_and_never_names_the_broker(cluster):
    cluster.broker.kill()
    eventually(lambda: "ConnectionError" in cluster.worker.log)
    cluster.broker.start()
    assert_prices(cluster.server.client)
    lines = [json.loads(line) for line in cluster.worker.log.splitlines()]
    text = json.dumps([line | {"time": ""} for line in lines])
    assert not any(part in text for part in ("127.0.0.1", "localhost", str(cluster.broker.port), "s3cret", "Traceback"))


def test_a_job_says_so_while_no_worker_is_there(cluster):
    assert cluster.worker.stop() == 0
    job = Job(cluster.server.client, json={"items": spreads(20)})
    eventually(lambda: "no_worker" in warnings_of(job))
    eventually(lambda: cluster.server.metric("fbsde_stalled_jobs") == 1)
    command = [sys.executable, "-m", "app", "price", EXAMPLES / "batch.json", "--url", cluster.server.url]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as waiting:
        told = waiting.stderr.readline()
        cluster.worker.restart()
        assert ("No worker" in told, waiting.wait(120)) == (True, 0)
    assert job.wait_for(20)["warnings"] == []
    eventually(lambda: cluster.server.metric("fbsde_stalled_jobs") == 0)


def test_a_failover_is_followed_to_the_new_primary():
    """The relay is the address that moves. Connections that are open stay with the server that is demoted."""
    with (
        RedisServer(*DURABLE, "--repl-diskless-sync-delay", "0") as old,
        RedisServer(*DURABLE, "--replicaof", "127.0.0.1", str(old.port)) as new,
        closing(Relay(old.port)) as address,
        Worker(broker_url=(url := f"redis://127.0.0.1:{address.port}"), **SETTINGS),
        Server(broker_url=url, **SETTINGS) as server,
    ):
        job = Job(server.client, json={"items": spreads(2000)})
        job.wait_for(100)
        eventually(lambda: new.client.keys("*:results:*"))
        new.client.replicaof("no", "one")
        job.wait_for(job.status()["completed"] + 20)  # These results are acknowledged, and then lost.
        old.client.replicaof("127.0.0.1", free_port())
        assert "read-only" in warnings_of(job)["store_unwritable"]
        assert server.client.post("/v1/jobs", json={"items": spreads(1)}).status_code == 503

        address.target_port = new.port
        assert_prices(server.client)
        assert job.wait_for(2000)["failed"] == 0
        assert [entry["id"] for entry in job.results()["results"]] == list(range(2000))


def test_the_url_s_options_hold_and_the_host_s_celery_settings_do_not(redis_server, tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    # Spawning is the start method of macOS.
    (tmp_path / "sitecustomize.py").write_text(
        "import billiard, multiprocessing\n"
        "billiard.set_start_method('spawn', True), multiprocessing.set_start_method('spawn', True)"
    )
    with RedisServer() as theirs, closing(Relay(redis_server.port, context)) as relay:
        for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"):
            monkeypatch.setenv(f"CELERY_{name}", theirs.url)
        monkeypatch.setenv("CELERY_CONFIG_MODULE", "their_config")
        monkeypatch.setenv("DJANGO_SETTINGS_MODULE", "their_settings")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        options = "db=2&socket_keepalive=true&health_check_interval=30&client_name=xva&decode_responses=true"
        url = f"rediss://127.0.0.1:{relay.port}?{options}&ssl_ca_certs={tmp_path / 'ca.pem'}"
        with Worker(broker_url=url, **SETTINGS), Server(broker_url=url, **SETTINGS) as server:
            assert_prices(server.client)
        assert list(redis_server.client.info("keyspace")) == ["db2"]
        assert theirs.client.info("stats")["total_connections_received"] == 1
