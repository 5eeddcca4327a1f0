"""Pricing processes on this machine's cores. They start when slices wait, and exit when none does."""

import logging
import signal
import threading
from contextlib import closing
from multiprocessing.process import BaseProcess

from app.batch.processes import child_pricer, lower_priority, start_process
from app.jobs.redis_store import RedisJobStore
from app.jobs.sqlite_store import SqliteJobStore
from app.jobs.store import JobStore
from app.jobs.worker import work
from app.settings import Settings

_log = logging.getLogger(__name__)

_STOP_SECONDS = 3


class LocalWorkers:
    """The pricing processes of a service that has no broker, or of one Celery worker. Safe across threads."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._processes: list[BaseProcess] = []
        self._starting = threading.Lock()
        self._is_stopping = False

    def summon(self, slices: int) -> None:
        for _ in range(min(slices, self._settings.cores - len(self._alive()))):
            self._start()

    def work_on_one_core(self) -> None:
        """Start one process, and wait until it finds no slice to lease."""
        if process := self._start():
            process.join()

    def stop(self) -> None:
        """Have each process save what it has and hand back its slice. It does not wait, so a signal may call it."""
        self._is_stopping = True
        for process in self._processes:
            process.terminate()

    def close(self) -> None:
        self.stop()
        for process in self._processes:
            process.join(_STOP_SECONDS)
            process.kill()

    def _alive(self) -> list[BaseProcess]:
        return [process for process in self._processes if process.is_alive()]

    def _start(self) -> BaseProcess | None:
        with self._starting:
            if self._is_stopping:
                return None
            try:
                process = start_process(_work, self._settings)
            except (EOFError, OSError) as error:
                _log.warning("A pricing process could not be started (%s)", type(error).__name__)
                return None
            self._processes = [*self._alive(), process]
        # `stop` may have come while the process was not yet listed.
        if self._is_stopping:
            process.terminate()
        return process


def _work(settings: Settings) -> None:
    stopping = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    lower_priority()
    url = settings.broker_url
    store: JobStore = RedisJobStore(url.get_secret_value()) if url else SqliteJobStore(settings.data_dir)
    with closing(store), closing(child_pricer(settings)) as pricer:
        work(store, pricer, settings, stopping.is_set)
