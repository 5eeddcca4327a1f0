"""What Prometheus scrapes. Every label takes one of a few values, whatever clients send."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector, mark_process_dead

_REGISTRY = CollectorRegistry()
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

_latest = partial(Gauge, multiprocess_mode="livemostrecent", registry=_REGISTRY)

REQUESTS = Counter("fbsde_requests", "Requests answered.", ["route", "method", "status"], registry=_REGISTRY)
LATENCY = Histogram(
    "fbsde_request_duration_seconds", "Time to answer a request.", ["route"], buckets=_SECONDS, registry=_REGISTRY
)
ERRORS = Counter("fbsde_errors", "Requests refused, by problem code.", ["code"], registry=_REGISTRY)
SOLVES = Counter("fbsde_solves", "Single requests that were computed, not shared or repeated.", registry=_REGISTRY)
QUEUE = Gauge("fbsde_queue_length", "Solves running or waiting.", multiprocess_mode="livesum", registry=_REGISTRY)
CACHE_HITS = Counter("fbsde_cache_hits", "Entries found.", ["tier", "order"], registry=_REGISTRY)
CACHE_MISSES = Counter("fbsde_cache_misses", "Entries found in no tier.", ["order"], registry=_REGISTRY)
REDIS_FAULTS = Counter("fbsde_redis_faults", "Faults of the Redis tier.", ["kind"], registry=_REGISTRY)
REDIS_UP = _latest("fbsde_redis_up", "1 while Redis is in use.")
JOB_STORE_UP = _latest("fbsde_job_store_up", "1 while the store of jobs answers.")
STALLED_JOBS = _latest("fbsde_stalled_jobs", "Jobs that no worker is serving, or whose results cannot be saved.")


def exposition() -> bytes:
    """The metrics of this process, or of all workers where there are several."""
    if not (folder := os.environ.get("PROMETHEUS_MULTIPROC_DIR")):
        return generate_latest(_REGISTRY)
    _drop_gauges_of_dead_workers(Path(folder))
    registry = CollectorRegistry()
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)


def _drop_gauges_of_dead_workers(folder: Path) -> None:
    """uvicorn replaces a worker without telling anyone, so the files of gauges are checked against the processes."""
    for pid in {int(file.stem.rpartition("_")[2]) for file in folder.glob("gauge_live*.db")}:
        if not psutil.pid_exists(pid):
            with suppress(FileNotFoundError):  # Another scrape was quicker.
                mark_process_dead(pid, folder)  # type: ignore[no-untyped-call]
