"""What Prometheus scrapes. Every label takes one of a few values, whatever clients send."""

import os

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

_REGISTRY = CollectorRegistry()
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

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
REDIS_UP = Gauge("fbsde_redis_up", "1 while Redis is in use.", multiprocess_mode="livemostrecent", registry=_REGISTRY)


def exposition() -> bytes:
    """The metrics of this process, or of all workers where there are several."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(_REGISTRY)
    registry = CollectorRegistry()
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)
