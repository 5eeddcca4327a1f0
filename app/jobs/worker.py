"""What a pricing process does with the slices of jobs, whether the service or a Celery worker started it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import lru_cache, partial

from app.batch.outcomes import Outcome, crashed, priced
from app.files.common import Common
from app.files.reading import Item, needs_common
from app.jobs.store import COMMON_POSITION, JobStore, Lease, StoreUnavailable
from app.pricer import Pricer
from app.settings import Settings
from core import Deadline, DeadlineExceeded

_log = logging.getLogger(__name__)

_SAVE_SECONDS = 0.25
# A slice that has lost this many workers in a row, with nothing saved between, holds an item that kills them.
_MOST_ATTEMPTS = 4
# Jobs take turns, so a process keeps the parsed common fields of a few.
_JOBS_REMEMBERED = 4


def work(store: JobStore, pricer: Pricer, settings: Settings, is_stopping: Callable[[], bool]) -> None:
    """Price slices until none is left to lease. If the store fails, what was not saved is priced again later."""
    common_of = lru_cache(_JOBS_REMEMBERED)(partial(_common_of, store))
    try:
        while not is_stopping() and (lease := store.lease(settings.job_lease_seconds)):
            _work_on(lease, common_of(lease.job_id), store, pricer, settings, is_stopping)
    except StoreUnavailable as error:
        _log.warning("A slice of a job was put off: %s", error)


def _common_of(store: JobStore, job_id: str) -> Common | None:
    (text,) = store.items(job_id, range(COMMON_POSITION, COMMON_POSITION + 1))
    return Common(text) if text else None


def _work_on(
    lease: Lease,
    common: Common | None,
    store: JobStore,
    pricer: Pricer,
    settings: Settings,
    is_stopping: Callable[[], bool],
) -> None:
    results, items = store.results(lease.job_id, lease.positions), store.items(lease.job_id, lease.positions)
    left = [(at, item) for at, item, result in zip(lease.positions, items, results, strict=True) if result is None]
    with _Keeper(store, lease, is_stopping) as keeper:
        for position, packed in left:
            if packed is None or (needs_common(packed) and common is None):
                _log.error("Job %s failed: its store has lost item %d", lease.job_id, position)
                store.end(lease.job_id, "failed")
                break
            item, deadline = Item.unpacked(packed, common), _ItemDeadline(settings.deadline_seconds, keeper)
            is_fatal = lease.attempt > _MOST_ATTEMPTS and position == left[0][0]
            outcome = crashed(item) if is_fatal else priced(item, pricer, deadline)
            if keeper.is_interrupted:
                break
            # After a death each result is saved at once, so that the next one shows which item is to blame.
            keeper.keep(position, outcome, at_once=lease.attempt > 1)
    store.release(lease, finished=not keeper.is_interrupted)


class _Keeper:
    """While a slice is priced, a thread saves its results, renews its lease and learns whether it is still wanted."""

    def __init__(self, store: JobStore, lease: Lease, is_stopping: Callable[[], bool]) -> None:
        self.is_interrupted = False
        self._store = store
        self._lease = lease
        self._is_stopping = is_stopping
        self._pause = min(_SAVE_SECONDS, lease.seconds / 4)
        self._unsaved: deque[tuple[int, Outcome]] = deque()
        self._saving = threading.Lock()
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._save_often, name="lease", daemon=True)

    def __enter__(self) -> "_Keeper":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()
        # The results wait out a store that is full or down, since pricing them again would bring them no further.
        while not self._save():
            if self._is_stopping():
                self.is_interrupted = True
                return
            time.sleep(self._pause)

    def keep(self, position: int, outcome: Outcome, *, at_once: bool) -> None:
        self._unsaved.append((position, outcome))
        if at_once:
            self._save()

    def _save_often(self) -> None:
        while not self._finished.wait(self._pause):
            self._save()
            if self._is_stopping():
                self.is_interrupted = True

    def _save(self) -> bool:
        """Whether the store answered."""
        with self._saving:
            outcomes = dict(self._unsaved.copy())
            try:
                is_wanted = self._store.save(self._lease, outcomes)
            except StoreUnavailable:
                return False
            if not is_wanted:
                self.is_interrupted = True
            for _ in outcomes:
                self._unsaved.popleft()
            return True


class _ItemDeadline(Deadline):
    """Time in which the worker made way for other processes does not count against an item."""

    def __init__(self, seconds: float, keeper: _Keeper) -> None:
        super().__init__(seconds)
        self._processor_end = time.process_time() + seconds
        self._keeper = keeper

    def remaining(self) -> float:
        return max(super().remaining(), self._processor_end - time.process_time())

    def check(self) -> None:
        if self._keeper.is_interrupted or (super().remaining() < 0 and self.remaining() < 0):
            raise DeadlineExceeded("the item used up its time, or its job was stopped")
