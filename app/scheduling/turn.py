"""The way of one solve through the lanes."""

import math
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from app.scheduling.lane import Lane
from core import Deadline, DeadlineExceeded

QUICK_SECONDS = 0.01
_MIDDLE_SECONDS = 0.3

_Result = TypeVar("_Result")


class Lanes:
    """The middle and the slow lane. The quick lane is the threads that serve the scheduler's queue."""

    def __init__(self, cores: int, add_quick_thread: Callable[[], None]) -> None:
        self.middle = Lane(cores)
        self.slow = Lane(cores)
        self.max_paused = cores
        self.add_quick_thread = add_quick_thread


class Turn(Deadline):
    """A deadline whose `check` also moves the solve from lane to lane. An engine may call it from several threads."""

    def __init__(self, seconds: float, lanes: Lanes) -> None:
        super().__init__(seconds)
        self.has_left_quick_lane = False
        self._lanes = lanes
        self._lane: Lane | None = None
        self._move_at = math.inf
        self._is_set_aside = False
        self._lock = threading.RLock()

    @property
    def is_overstaying(self) -> bool:
        """Whether it has had its time in the quick lane, and has not called `check` since."""
        return self._lane is None and time.monotonic() > self._move_at

    def take(self, work: Callable[[Deadline], _Result]) -> _Result:
        """Do the work on the calling thread."""
        self._move_at = time.monotonic() + QUICK_SECONDS
        try:
            return self._finished(work)
        finally:
            with self._lock:
                self._move_at = math.inf
                self._leave_lane()

    def check(self) -> None:
        super().check()
        if time.monotonic() > self._move_at:
            with self._lock:
                if time.monotonic() > self._move_at:
                    self._move_on()

    def leave_quick_lane(self) -> None:
        """Keep the thread, and have another take its place. Never waits."""
        if self._lock.acquire(blocking=False):
            if not self.has_left_quick_lane and self._move_at < math.inf:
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
        self._enter(self._lanes.slow, math.inf)
        return work(self)

    def _move_on(self) -> None:
        lanes = self._lanes
        if self._lane is None:
            self.leave_quick_lane()
            self._enter(lanes.middle, _MIDDLE_SECONDS)
        elif self._is_set_aside or lanes.slow.waiting >= lanes.max_paused:
            self._is_set_aside = True
            raise DeadlineExceeded("the solve was set aside until there is room for it")
        else:
            self._enter(lanes.slow, math.inf)

    def _enter(self, lane: Lane, seconds: float) -> None:
        self._leave_lane()
        self._lane = lane
        if not lane.enter(self):
            self._lane = None
            raise DeadlineExceeded("the solve used up its time in the queue")
        self._move_at = time.monotonic() + seconds

    def _leave_lane(self) -> None:
        if self._lane:
            self._lane.leave()
            self._lane = None
