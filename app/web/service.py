"""What a serving process owns between its start and its stop."""

import asyncio
import gc
import logging
import threading
import time
from contextlib import suppress

from fastapi import Request

from app.pricer import Pricer
from app.refusals import Refusal
from app.scheduling import Scheduler
from app.settings import Settings
from app.web.answers import Answers
from core import warm_up

_log = logging.getLogger(__name__)


class Service:
    """Make it on the event loop. It compiles or loads the kernels in the background."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.pricer = Pricer(settings)
        self.scheduler = Scheduler(settings.cores, settings.max_queue, settings.deadline_seconds)
        self.answers = Answers(self.pricer, self.scheduler, settings)
        self.is_broken = False
        self._ready = asyncio.Event()
        threading.Thread(target=self._warm_up, args=[asyncio.get_running_loop()], name="warm-up", daemon=True).start()

    def require_ready(self) -> None:
        if not self._ready.is_set():
            raise Refusal("unavailable", "The kernels are not compiled yet. Try again when /readyz answers 200.")

    async def wait_until_ready(self) -> None:
        """A request that comes early waits for the kernels, for as long as a solve may take."""
        if not self._ready.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._ready.wait(), self.settings.deadline_seconds)
            self.require_ready()

    def close(self) -> None:
        self.scheduler.close()
        self.pricer.close()

    def _warm_up(self, loop: asyncio.AbstractEventLoop) -> None:
        start = time.monotonic()
        try:
            warm_up()
        except Exception:
            _log.exception("The kernels could not be compiled")
            self.is_broken = True
            return
        # Otherwise each full collection walks all of numba's objects, and stalls every request meanwhile.
        gc.freeze()
        _log.info("Ready: the kernels took %.1f s", time.monotonic() - start)
        with suppress(RuntimeError):  # The loop has closed.
            loop.call_soon_threadsafe(self._ready.set)


def service_of(request: Request) -> Service:
    return request.app.state.service
