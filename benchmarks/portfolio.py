"""Batches against single requests, a job against the bare engine, and two Celery workers against one."""

import http.client
import json
import multiprocessing
import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, suppress
from functools import partial
from typing import IO, Any

import psutil

from app.cores import usable_cores
from benchmarks.harness import Row, duration, timed
from core import solve, warm_up
from schemas import PriceRequest, validated
from tests.support.jobs import Job, Worker, deployed
from tests.support.requests import call_spread, unseen
from tests.support.server import Server

BATCH_ITEMS = 1_000
JOB_ITEMS = 100_000
BARE_ITEMS_PER_CORE = 3_000
CELERY_ITEMS = 5_000
ROUNDS = 3

_draw = random.Random(0)


def run() -> list[Row]:
    with Server(log_level="warning") as server:
        rows = [_batch(server), _latency_beside_a_job(server)]
    return [*rows, *_job(), _celery()]


def _items(count: int) -> Iterator[dict[str, Any]]:
    """The paper's call spread to 1e-5, each at its own volatility, so that no cache helps."""
    return ({"id": n, **call_spread(volatility=unseen(_draw.uniform(0.15, 0.25)))} for n in range(count))


def _batch(server: Server) -> Row:
    """The single requests go one after another on one open connection, from the lightest client there is."""
    with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:

        def seconds_to_post(route: str, requests: list[Any]) -> float:
            bodies = [json.dumps(request).encode() for request in requests]
            return timed(lambda: [_post(connection, route, body) for body in bodies])

        def one_round() -> tuple[float, float]:
            batch = seconds_to_post("/v1/price/batch", [{"items": list(_items(BATCH_ITEMS))}])
            return batch, seconds_to_post("/v1/price", list(_items(BATCH_ITEMS)))

        first, *rounds = [one_round() for _ in range(1 + ROUNDS)]
    batch, singles = map(min, zip(*rounds, strict=True))
    note = f"{duration(batch)} against {duration(singles)}; the first, which starts its processes, {duration(first[0])}"
    return Row(f"batch of {BATCH_ITEMS:,}, against single requests", singles / batch, "× faster", at_least=3, note=note)


def _post(connection: http.client.HTTPConnection, route: str, body: bytes) -> None:
    connection.request("POST", route, body, {"Content-Type": "application/json"})
    assert b'"code"' not in connection.getresponse().read()


def _latency_beside_a_job(server: Server) -> Row:
    with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:

        def median_latency() -> float:
            bodies = [json.dumps(item).encode() for item in _items(200)]
            return statistics.median(timed(partial(_post, connection, "/v1/price", body)) for body in bodies)

        idle = median_latency()
        job = Job(server.client, json={"items": list(_items(20_000))})
        job.wait_for(1)
        busy = median_latency()
    assert server.client.delete(job.route).json()["state"] == "cancelled"
    note = f"{duration(busy)} against {duration(idle)}"
    return Row("median single request while a job has every core, against idle", busy / idle, "× slower", note=note)


def _job() -> list[Row]:
    """The bare engine runs before and after the job, since the machine's speed drifts."""
    before = _bare_rate()
    with Server(log_level="warning") as server:
        _, small_peak = _run_job(server, JOB_ITEMS // 10)
        rate, peak = _run_job(server, JOB_ITEMS)
    bare = (before + _bare_rate()) / 2
    name, rates = f"job of {JOB_ITEMS:,}", f"{rate:,.0f} against {bare:,.0f} a second on {usable_cores()} cores"
    peaks = f"{peak / 2**20:.0f} against {small_peak / 2**20:.0f} MiB resident, summed over processes that share pages"
    return [
        Row(f"{name}, against the bare engine", 100 * rate / bare, "%", at_least=70, note=rates),
        Row(f"{name}, peak memory against a tenth of it", peak / small_peak, "×", at_most=1.1, note=peaks),
    ]


def _bare_rate() -> float:
    """`core.solve` alone, on problems that are built beforehand, in a process per core."""
    context, cores = multiprocessing.get_context("spawn"), usable_cores()
    with context.Manager() as manager, ProcessPoolExecutor(cores, context) as pool:
        return sum(pool.map(_bare_rate_of_one_core, [manager.Barrier(cores)] * cores))


def _bare_rate_of_one_core(start_together: Any) -> float:
    warm_up()
    tasks = [validated(PriceRequest, item).resolve() for item in _items(BARE_ITEMS_PER_CORE)]
    start_together.wait()
    return len(tasks) / timed(lambda: [solve(task.problem, task.expansion).value for task in tasks])


def _run_job(server: Server, count: int) -> tuple[float, int]:
    """Items a second, from the first byte sent to the last byte of the results, and the service's peak memory."""
    with tempfile.TemporaryFile() as body:
        _write_portfolio(body, count)
        start = time.perf_counter()
        job = Job(server.client, content=body)
    peak = _memory(server)
    while (status := job.status())["state"] != "done":
        time.sleep(0.1 if status["completed"] > 0.97 * count or count < JOB_ITEMS else 1)
        peak = max(peak, _memory(server))
    with server.client.stream("GET", f"{job.route}/results") as results:
        size = sum(map(len, results.iter_bytes()))
    assert status["failed"] == 0 and size > count
    return count / (time.perf_counter() - start), max(peak, _memory(server))


def _write_portfolio(file: IO[bytes], count: int) -> None:
    for number, item in enumerate(_items(count)):
        file.write((b"," if number else b'{"items":[') + json.dumps(item).encode())
    file.write(b"]}")
    file.seek(0)


def _memory(server: Server) -> int:
    service = psutil.Process(server.process.pid)
    total = 0
    for process in (service, *service.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total


def _celery() -> Row:
    with deployed("celery", cores=1) as cluster:
        _run_job(cluster.server, 100)
        one, _ = _run_job(cluster.server, CELERY_ITEMS)
        with Worker(cores=1, broker_url=cluster.broker.url):
            two, _ = _run_job(cluster.server, CELERY_ITEMS)
    note = f"{two:,.0f} against {one:,.0f} a second; the service and the broker share the {usable_cores()} cores"
    return Row("two Celery workers of one core, against one", two / one, "× faster", note=note)
