"""Servers that the whole run shares. A test that stops or configures one starts its own, from `tests.support`."""

import signal
from collections.abc import Iterator

import pytest

from tests.support.redis_server import RedisServer
from tests.support.server import Server


def pytest_configure() -> None:
    """Take SIGTERM as Ctrl-C, so that a run that is cut short still stops its servers."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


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
