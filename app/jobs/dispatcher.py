"""Sees to it that workers come whenever a slice waits, be it new or left behind by one that died."""

import logging
import threading
import time
from typing import Protocol

from app.jobs.store import JobStore, StoreUnavailable
from app.metrics import JOB_STORE_UP, STALLED_JOBS

_log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
_PURGE_SECONDS = 60


class Workers(Protocol):
    def summon(self, slices: int) -> None:
        """Have idle workers look at the store, where this many slices wait."""

    def close(self) -> None: ...


class Dispatcher:
    """A thread. Any number of them may watch one store."""

    def __init__(self, store: JobStore, workers: Workers) -> None:
        self._store = store
        self._workers = workers
        self._is_closed = False
        self._woken = threading.Event()
        self._next_purge = 0.0
        self._last_fault = ""
        self._thread = threading.Thread(target=self._watch, name="dispatcher", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def close(self) -> None:
        self._is_closed = True
        self.wake()
        self._thread.join(_POLL_SECONDS)
        self._workers.close()

    def _watch(self) -> None:
        while not self._is_closed:
            self._woken.clear()
            try:
                self._look()
                self._last_fault = ""
            except Exception as error:
                self._report(error)
            self._woken.wait(_POLL_SECONDS)

    def _look(self) -> None:
        try:
            STALLED_JOBS.set(self._store.stalled_jobs())
            slices = self._store.waiting()
        except StoreUnavailable:
            JOB_STORE_UP.set(0)
            raise
        JOB_STORE_UP.set(1)
        if slices:
            self._workers.summon(slices)
        if time.monotonic() > self._next_purge:
            self._store.purge()
            self._next_purge = time.monotonic() + _PURGE_SECONDS

    def _report(self, error: Exception) -> None:
        """Once for each outage."""
        if str(error) != self._last_fault:
            _log.warning("%s", error, exc_info=not isinstance(error, StoreUnavailable))
        self._last_fault = str(error)
