"""Workers on the service's own cores. They start when slices wait, and exit when none does."""

import signal
import threading
from contextlib import closing
from multiprocessing.process import BaseProcess

from app.batch.processes import child_pricer, lower_priority, start_process
from app.jobs.sqlite_store import SqliteJobStore
from app.jobs.worker import work
from app.settings import Settings

_STOP_SECONDS = 3


class LocalWorkers:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._processes: list[BaseProcess] = []

    def summon(self, slices: int) -> None:
        self._processes = [process for process in self._processes if process.is_alive()]
        for _ in range(min(slices, self._settings.cores - len(self._processes))):
            self._processes.append(start_process(_work, self._settings))

    def close(self) -> None:
        """Each saves what it has and hands back its slice, for the next start to take up."""
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            process.join(_STOP_SECONDS)
            process.kill()


def _work(settings: Settings) -> None:
    stopping = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    lower_priority()
    with closing(SqliteJobStore(settings.data_dir)) as store, closing(child_pricer(settings)) as pricer:
        work(store, pricer, settings, stopping.is_set)
