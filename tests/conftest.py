"""Servers that the whole run shares. A test that stops or configures one starts its own, from `tests.support`."""

from collections.abc import Iterator

import pytest

from tests.support.redis_server import RedisServer
from tests.support.server import Server


@pytest.fixture(scope="session")
def server() -> Iterator[Server]:
    """The service with its default settings."""
    with Server() as running:
        yield running


@pytest.fixture
def redis_server() -> Iterator[RedisServer]:
    """An empty Redis of the test's own. It starts in milliseconds."""
    with RedisServer() as running:
        yield running
