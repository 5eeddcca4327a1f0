"""Celery's messages, carried by the job store's own connection to the broker.

kombu's Redis transport reads a URL in its own way, and ends the worker when the broker is full or read-only. The store
already outlasts such faults, so here they only look like an empty queue, and Celery never has to reconnect.
"""

import time
from contextlib import suppress
from queue import Empty
from typing import Any

from kombu.transport import virtual
from kombu.utils.json import dumps, loads

from app.jobs.redis_store import RedisJobStore
from app.jobs.store import StoreUnavailable

# A job starts within this time, and an idle worker costs the broker ten small calls a second.
_POLL_SECONDS = 0.1


class _Channel(virtual.Channel):  # type: ignore[misc]
    """The one queue of messages. The transport option `store` is the `RedisJobStore` that holds it."""

    # A message that a stopping worker leaves is replaced by the dispatcher.
    do_restore = False

    @property
    def _store(self) -> RedisJobStore:
        return self.connection.client.transport_options["store"]

    def _put(self, queue: str, message: Any, **_: object) -> None:
        self._store.put_message(dumps(message))

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        # The dispatcher logs the outage.
        with suppress(StoreUnavailable):
            if message := self._store.take_message():
                return loads(message)
        raise Empty


class Transport(virtual.Transport):  # type: ignore[misc]
    """A kombu transport that polls the store."""

    Channel = _Channel
    driver_type = driver_name = "job-store"

    def drain_events(self, connection: Any, timeout: float | None = None) -> None:
        """One poll. Celery acknowledges finished tasks between calls, so a longer wait would leave a core idle."""
        try:
            super().drain_events(connection, timeout=0)
        except TimeoutError:
            time.sleep(_POLL_SECONDS)
            raise
