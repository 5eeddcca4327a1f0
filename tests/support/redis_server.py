"""A real Redis server: the `redis-server` or `valkey-server` on PATH."""

import shutil
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self
from urllib.parse import quote

import pytest
from redis import Redis, RedisError

from tests.support.processes import ServerProcess

PROGRAM = shutil.which("redis-server") or shutil.which("valkey-server")


class RedisServer(ServerProcess):
    """`RedisServer("--appendonly", "yes")`: the arguments are the server's own. By default it saves nothing."""

    def __init__(self, *arguments: str, password: str | None = None) -> None:
        super().__init__()
        self._arguments = [*arguments, *(["--requirepass", password] if password else [])]
        credentials = f":{quote(password, safe='')}@" if password else ""
        self.url = f"redis://{credentials}127.0.0.1:{self.port}/0"
        self.client = Redis.from_url(self.url, socket_timeout=10)

    def start(self) -> Self:
        if not PROGRAM:
            pytest.skip("there is no redis-server on PATH (Debian: apt-get install redis-server)")
        address = ["--bind", "127.0.0.1", "--port", str(self.port)]
        self._spawn([PROGRAM, *address, "--save", "", *self._arguments])
        self._wait_until(self._answers, 30)
        return self

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Its connections stay open and nothing answers."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def _answers(self) -> bool:
        try:
            return self.client.ping()
        except RedisError:
            return False
