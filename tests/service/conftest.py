import pytest

from tests.support.redis_server import RedisServer
from tests.support.server import Server


@pytest.fixture(scope="package")
def shared_redis():
    with RedisServer(password="redis-secret") as running:
        yield running


@pytest.fixture(scope="package")
def guarded(shared_redis):
    """A server with keys and tight limits. Its client sends a key."""
    limits = {"cores": 1, "max_queue": 4, "max_body_bytes": 10_000, "deadline_seconds": 3}
    with Server(api_keys="first-secret, second-secret", redis_url=shared_redis.url, **limits) as running:
        running.client.headers["Authorization"] = "Bearer first-secret"
        yield running
