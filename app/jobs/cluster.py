"""Workers under Celery.

A message only says "there is work": it carries nothing, and which slice a worker takes is settled in the store. So a
message that is lost or doubled does no harm, and recovery waits for a lease, not for Celery's visibility timeout.
"""

import gc
import mmap
import ssl
from contextlib import closing
from functools import cache
from typing import Any

from celery import Celery, signals
from kombu.exceptions import OperationalError

from app.batch.processes import child_pricer, lower_priority
from app.jobs.dispatcher import Dispatcher
from app.jobs.redis_store import TIMEOUT_SECONDS, RedisJobStore
from app.jobs.store import StoreUnavailable
from app.jobs.worker import work
from app.pricer import Pricer
from app.settings import Settings
from core import warm_up

_QUEUE = "fbsde-jobs:calls"
_TASK = "fbsde.work"
_MOST_MESSAGES = 64


class CeleryWorkers:
    def __init__(self, url: str, store: RedisJobStore) -> None:
        self.celery = _celery(url)
        self._store = store

    def summon(self, slices: int) -> None:
        try:
            for _ in range(min(slices, _MOST_MESSAGES) - self._store.queue_length(_QUEUE)):
                self.celery.send_task(_TASK, retry=False)
        except OperationalError as error:
            raise StoreUnavailable("the Redis that FBSDE_BROKER_URL names took no message") from error

    def close(self) -> None:
        self.celery.close()


def run_worker(url: str, settings: Settings) -> int:
    """Until SIGTERM or SIGINT, on `settings.cores` processes. Gives the exit code."""
    store = RedisJobStore(url)
    workers = CeleryWorkers(url, store)
    _add_task(workers.celery, url, settings)
    lower_priority()
    warm_up()
    gc.freeze()
    # Celery would replace the JSON logs with its own, unless someone listens for this.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    worker = workers.celery.Worker(
        concurrency=settings.cores, quiet=True, without_gossip=True, without_mingle=True, without_heartbeat=True
    )
    # With a dispatcher here too, jobs finish even while no replica of the service is up.
    with closing(Dispatcher(store, workers)):
        worker.start()
    return worker.exitcode or 0


def _add_task(celery: Any, url: str, settings: Settings) -> None:
    # One byte that the forked processes share, and that no lock guards, since any of them may be killed.
    stopping = mmap.mmap(-1, 1)
    signals.worker_shutting_down.connect(lambda **_: stopping.__setitem__(0, 1), weak=False)

    @cache
    def of_this_process() -> tuple[RedisJobStore, Pricer]:
        return RedisJobStore(url), child_pricer(settings)

    def work_while_slices_wait() -> None:
        work(*of_this_process(), settings, lambda: bool(stopping[0]))

    celery.task(name=_TASK)(work_while_slices_wait)


def _celery(url: str) -> Any:
    if url.startswith("unix:"):
        url = url.replace("unix:", "redis+socket:", 1).replace("?db=", "?virtual_host=")
    celery = Celery("fbsde-pricer", broker=url, set_as_current=False)
    celery.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=_QUEUE,
        task_ignore_result=True,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": TIMEOUT_SECONDS},
        broker_use_ssl={"ssl_cert_reqs": ssl.CERT_REQUIRED} if url.startswith("rediss:") else None,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=1,
        worker_redirect_stdouts=False,
    )
    return celery
