"""What a serving process owns for its batches and jobs."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from anyio import Semaphore
from fastapi import Request

from app.batch.pool import Pool
from app.jobs.dispatcher import Dispatcher, Workers
from app.jobs.ledger import Ledger
from app.jobs.local import LocalWorkers
from app.jobs.redis_store import RedisJobStore
from app.jobs.sqlite_store import SqliteJobStore
from app.jobs.store import JobStore
from app.refusals import Refusal
from app.settings import Settings

_AT_ONCE = 4
# A batch waits in memory, whereas a body that is not read yet waits on disk.
_MOST_BATCHES_WAITING = 32


class Portfolios:
    def __init__(self, settings: Settings) -> None:
        self._store, workers = _backend(settings)
        self.pool = Pool(settings)
        self.ledger = Ledger(self._store, settings.job_retention_seconds)
        self.dispatcher = Dispatcher(self._store, workers)
        self.batches = Gate(_MOST_BATCHES_WAITING)
        self.submissions = Gate(settings.max_queue)

    def close(self) -> None:
        self.dispatcher.close()
        self.pool.close()
        self._store.close()


class Gate:
    """A few portfolios pass at a time, and a bounded number wait."""

    def __init__(self, most_waiting: int) -> None:
        self._most_waiting = most_waiting
        self._places = Semaphore(_AT_ONCE)

    @asynccontextmanager
    async def passed(self) -> AsyncIterator[None]:
        if self._places.statistics().tasks_waiting >= self._most_waiting:
            raise Refusal("overloaded", f"{self._most_waiting} portfolios are waiting. Try again shortly.")
        async with self._places:
            yield


def portfolios_of(request: Request) -> Portfolios:
    return request.app.state.portfolios


def _backend(settings: Settings) -> tuple[JobStore, Workers]:
    if settings.broker_url is None:
        return SqliteJobStore(settings.data_dir), LocalWorkers(settings)
    # Celery takes a while to import, which a service with no broker is spared.
    from app.jobs.cluster import CeleryWorkers

    store = RedisJobStore(settings.broker_url.get_secret_value())
    return store, CeleryWorkers(store)
