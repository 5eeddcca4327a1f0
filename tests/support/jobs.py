"""A service that takes jobs, with SQLite or with Celery, for tests and benchmarks."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

import httpx
import psutil

from tests.support.processes import ServerProcess, eventually
from tests.support.redis_server import RedisServer
from tests.support.server import Server, environment

DURABLE = ("--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction")


class Worker(ServerProcess):
    """`fbsde-pricer worker`, with these settings."""

    def __init__(self, command: Sequence[str] = (sys.executable, "-m", "app", "worker"), **settings: object) -> None:
        super().__init__()
        self._command = command
        self._environment = environment(**settings)

    def start(self) -> Self:
        earlier = self.log.count(" ready.") if (self.folder / "log").exists() else 0
        self._spawn(self._command, self._environment)
        self._wait_until(lambda: self.log.count(" ready.") > earlier, 600)
        return self


@dataclass
class Deployment:
    server: Server
    broker: RedisServer | None = None
    worker: Worker | None = None

    def pricing_processes(self) -> list[psutil.Process]:
        """Those that run at the priority of jobs, below the worker or the service."""
        found = []
        for child in psutil.Process((self.worker or self.server).process.pid).children(recursive=True):
            # One may end between the listing and the question.
            with suppress(psutil.NoSuchProcess):
                if child.nice() > psutil.Process().nice():
                    found.append(child)
        return found


@contextmanager
def deployed(backend: str, **settings: object) -> Iterator[Deployment]:
    with ExitStack() as stack:
        broker = worker = None
        if backend == "celery":
            broker = stack.enter_context(RedisServer(*DURABLE, password="s3cret/pass"))
            settings |= {"broker_url": broker.url}
            worker = stack.enter_context(Worker(**settings))
        yield Deployment(stack.enter_context(Server(**settings)), broker, worker)


class Job:
    """A job as its client follows it."""

    def __init__(self, client: httpx.Client, **request: Any) -> None:
        response = client.post("/v1/jobs", **request)
        assert response.status_code == 202, response.text
        self.client, self.route = client, response.headers["Location"]

    def status(self) -> dict[str, Any]:
        return self.client.get(self.route).json()

    def wait_for(self, completed: int, seconds: float = 120) -> dict[str, Any]:
        return eventually(lambda: (status := self.status()).get("completed", -1) >= completed and status, seconds)

    def results(self, **paging: int) -> dict[str, Any]:
        return self.client.get(f"{self.route}/results", params=paging).json()
