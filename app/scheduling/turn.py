"""The way of one solve through the lanes."""

import math
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from app.scheduling.lane import Lane
from core import Deadline, DeadlineExceeded

# How long a solve may stay in each lane.
QUICK_SECONDS = 0.01
_LATER_SECONDS = (0.06, 0.4, math.inf)

# A solve that has been in the quick lane for this long is taken to be in a long call without a check.
_OVERSTAY_SECONDS = 0.04

_Result = TypeVar("_Result")


class Lanes:
    """Those after the quick lane, which is the threads that serve the scheduler's queue."""

    def __init__(self, cores: int, add_quick_thread: Callable[[], None]) -> None:
        self.later = [Lane(cores, seconds) for seconds in _LATER_SECONDS]
        self.slow = self.later[-1]
        self.max_paused = cores
        self.add_quick_thread = add_quick_thread

    def after(self, lane: Lane | None) -> Lane:
        return self.later[self.later.index(lane) + 1 if lane else 0]


class Turn(Deadline):
    """A deadline whose `check` also moves the solve from lane to lane. An engine may call it from several threads."""

    def __init__(self, seconds: float, lanes: Lanes) -> None:
        super().__init__(seconds)
        self.has_left_quick_lane = False
        self._lanes = lanes
        self._lane: Lane | None = None
        self._started = self._move_at = math.inf
        self._thread, self._cpu_at_start = 0, 0.0
        self._is_set_aside = False
        self._lock = threading.RLock()

    @property
    def is_overstaying(self) -> bool:
        return self._lane is None and time.monotonic() > self._started + _OVERSTAY_SECONDS

    def take(self, work: Callable[[Deadline], _Result]) -> _Result:
        """Do the work on the calling thread."""
        self._thread, self._cpu_at_start = threading.get_ident(), time.thread_time()
        self._started = time.monotonic()
        self._move_at = self._started + QUICK_SECONDS
        try:
            return self._finished(work)
        finally:
            with self._lock:
                self._started = self._move_at = math.inf
                self._leave_lane()

    def check(self) -> None:
        super().check()
        if time.monotonic() > self._move_at:
            with self._lock:
                if time.monotonic() > self._move_at and not self._is_still_quick():
                    self._move_on()

    def leave_quick_lane(self) -> None:
        """Keep the thread, and have another take its place. Never waits."""
        if self._lock.acquire(blocking=False):
            if not self.has_left_quick_lane and self._started < math.inf:
                self.has_left_quick_lane = True
                self._lanes.add_quick_thread()
            self._lock.release()

    def _finished(self, work: Callable[[Deadline], _Result]) -> _Result:
        self.check()
        try:
            result = work(self)
            if not self._is_set_aside:
                return result
        except DeadlineExceeded:
            if not self._is_set_aside:
                raise
        self._is_set_aside = False
        self._enter(self._lanes.slow)
        return work(self)

    def _is_still_quick(self) -> bool:
        """Waiting for a core does not make a solve slow, so the quick lane goes by the time on one."""
        is_own_thread = threading.get_ident() == self._thread
        return self._lane is None and is_own_thread and time.thread_time() - self._cpu_at_start < QUICK_SECONDS

    def _move_on(self) -> None:
        self.leave_quick_lane()
        lane = self._lanes.after(self._lane)
        if self._is_set_aside or (lane is self._lanes.slow and lane.waiting >= self._lanes.max_paused):
            self._is_set_aside = True
            raise DeadlineExceeded("the solve was set aside until there is room for it")
        self._enter(lane)

    def _enter(self, lane: Lane) -> None:
        self._leave_lane()
        self._lane = lane
        if not lane.enter(self):
            self._lane = None
            raise DeadlineExceeded("the solve used up its time in the queue")
        self._move_at = time.monotonic() + lane.seconds

    def _leave_lane(self) -> None:
        if self._lane:
            self._lane.leave()
            self._lane = None
