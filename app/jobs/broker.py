"""The connection to the Redis that keeps jobs, and its faults in words."""

from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.exceptions import MovedError
from redis.retry import Retry

_TIMEOUT_SECONDS = 10

_REASONS = {
    redis.OutOfMemoryError: "is full; DELETE /v1/jobs/{id}?purge=true makes room",
    redis.ReadOnlyError: "is a read-only replica",
    MovedError: "is a Redis Cluster, and must be a single server",
}


def broker_client(url: str) -> Any:
    """A client that has not dialled yet. Raises `TypeError`, `ValueError` or `RedisError` for a wrong option."""
    options = {
        "socket_timeout": _TIMEOUT_SECONDS,
        "socket_connect_timeout": _TIMEOUT_SECONDS,
        **parse_url(url),  # type: ignore[no-untyped-call]
        "decode_responses": False,
        # One retry replaces a connection to a server that has died or been demoted. Every step is safe to send twice.
        "retry": Retry(NoBackoff(), 1, (redis.ConnectionError, redis.ReadOnlyError)),
    }
    # Options that redis-py does not know show only when a connection is made.
    redis.ConnectionPool(**options).make_connection()
    return redis.Redis.from_pool(redis.ConnectionPool(**options))


def fault_of(error: redis.RedisError) -> str:
    """What is wrong with the broker. The error's own text is left out, since it may quote the address."""
    return f"the Redis that FBSDE_BROKER_URL names {_REASONS.get(type(error), f'failed ({type(error).__name__})')}"
