"""A limit on the time of one solve."""

import math
import time

from core.errors import DeadlineExceeded


class Deadline:
    """A limit on the time of one solve, in seconds from now.

    Engines call `check` between short pieces of work, so a subclass may also pause a solve there. They plan
    their work by `seconds` and never by the time that is left, so that the load changes no answer.
    """

    seconds = math.inf

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds, self._end = seconds, time.monotonic() + seconds

    def cancel(self) -> None:
        """Stop the solve at its next check. Safe from any thread."""
        self._end = -math.inf

    def remaining(self) -> float:
        """Seconds left."""
        return self._end - time.monotonic()

    def check(self) -> None:
        if time.monotonic() > self._end:
            raise DeadlineExceeded("the solve used up its time; ask for a looser tolerance or a lower order")
