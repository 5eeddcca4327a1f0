"""A few places, given out in order of arrival, each for so many seconds."""

import threading
from collections import deque

from core import Deadline

# How soon a waiting thread notices that its solve was cancelled.
_POLL_SECONDS = 0.1


class Lane:
    def __init__(self, places: int, seconds: float) -> None:
        self.seconds = seconds
        self._free = places
        self._waiting: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def enter(self, deadline: Deadline) -> bool:
        """Wait for a place. False if the deadline comes first."""
        with self._lock:
            if self._free:
                self._free -= 1
                return True
            self._waiting.append(called := threading.Event())
        while deadline.remaining() > 0 and not called.wait(min(deadline.remaining(), _POLL_SECONDS)):
            pass
        with self._lock:
            if not called.is_set():
                self._waiting.remove(called)
            return called.is_set()

    def leave(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1
