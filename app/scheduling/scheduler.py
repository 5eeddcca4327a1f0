"""The bounded queue between the event loop and the threads that solve."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import Context, copy_context
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from app.metrics import QUEUE
from app.refusals import Refusal
from app.scheduling.turn import QUICK_SECONDS, Lanes, Turn
from core import Deadline, DeadlineExceeded

_Result = TypeVar("_Result")


class _Job(NamedTuple):
    work: Callable[[Deadline], Any]
    turn: Turn
    context: Context


class Scheduler:
    """Make and use it on the event loop."""

    def __init__(self, cores: int, max_queue: int, deadline_seconds: float) -> None:
        self._cores = cores
        self._max_queue = max_queue
        self._deadline_seconds = deadline_seconds
        self._loop = asyncio.get_running_loop()
        self._lanes = Lanes(cores, self._add_quick_thread)
        self._arrivals: SimpleQueue[_Job | None] = SimpleQueue()
        self._admitted: dict[Turn, asyncio.Future[Any]] = {}
        self._patrol: asyncio.TimerHandle | None = None
        for _ in range(cores):
            self._add_quick_thread()

    def run(self, work: Callable[[Deadline], _Result]) -> "asyncio.Future[_Result]":
        """The result of `work(deadline)`, or `DeadlineExceeded` on time. Cancelling the future stops the work.

        The work must call `deadline.check` often, and be safe to start twice.
        """
        if len(self._admitted) >= self._max_queue:
            raise Refusal("overloaded", f"{self._max_queue} solves are running or waiting. Try again shortly.")
        turn = Turn(self._deadline_seconds, self._lanes)
        future = self._admitted[turn] = self._loop.create_future()
        self._patrol = self._patrol or self._loop.call_later(QUICK_SECONDS, self._look_around)
        self._arrivals.put(_Job(work, turn, copy_context()))
        return future

    def close(self) -> None:
        for turn in self._admitted:
            turn.cancel()
        for _ in range(self._cores):
            self._arrivals.put(None)

    def _add_quick_thread(self) -> None:
        threading.Thread(target=self._serve, name="solver", daemon=True).start()

    def _serve(self) -> None:
        while self._serve_next():
            pass

    def _serve_next(self) -> bool:
        """Whether this thread is still to serve the queue."""
        if (job := self._arrivals.get()) is None:
            return False
        result, error = None, None
        try:
            result = job.context.run(job.turn.take, job.work)
        except Exception as raised:
            error = raised
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._deliver, job.turn, result, error)
        return not job.turn.has_left_quick_lane

    def _deliver(self, turn: Turn, result: object, error: Exception | None) -> None:
        future = self._admitted.pop(turn)
        if future.done():
            return
        if error is None:
            future.set_result(result)
        else:
            future.set_exception(error)

    def _look_around(self) -> None:
        """Act for the solves that are between two checks, or still in the queue."""
        for turn, future in self._admitted.items():
            if future.cancelled():
                turn.cancel()
            elif not future.done() and turn.remaining() < 0:
                future.set_exception(DeadlineExceeded())
        # Until it moves on such a solve runs outside every lane, so only a few may.
        for turn in [turn for turn in self._admitted if turn.is_overstaying][: 2 * self._cores]:
            turn.leave_quick_lane()
        QUEUE.set(len(self._admitted))
        self._patrol = self._loop.call_later(QUICK_SECONDS, self._look_around) if self._admitted else None
