"""Workers under Celery.

A message only says "there is work": it carries nothing, and which slice a worker takes is settled in the store. So a
message that is lost or doubled does no harm, and recovery waits for a lease, not for Celery's visibility timeout.
"""

import os
from contextlib import closing
from typing import Any

from celery import Celery, signals

from app.batch.processes import start_template
from app.jobs.dispatcher import Dispatcher
from app.jobs.local import LocalWorkers
from app.jobs.redis_store import MESSAGES, RedisJobStore
from app.jobs.transport import Transport
from app.settings import Settings

_TASK = "fbsde.work"
_MOST_MESSAGES = 64


class CeleryWorkers:
    """The workers of a cluster, as those who send them messages see them."""

    def __init__(self, store: RedisJobStore) -> None:
        self.celery = _celery(store)
        self._store = store

    def summon(self, slices: int) -> None:
        for _ in range(min(slices, _MOST_MESSAGES) - self._store.message_count()):
            self.celery.send_task(_TASK, retry=False)

    def close(self) -> None:
        self.celery.close()


def run_worker(store: RedisJobStore, settings: Settings) -> int:
    """Until SIGTERM or SIGINT, on `settings.cores` processes. Gives the exit code.

    Each task is a thread that waits for a pricing process, which is started just as the service starts its own.
    """
    cluster, local = CeleryWorkers(store), LocalWorkers(settings)
    cluster.celery.task(name=_TASK)(local.work_on_one_core)
    signals.worker_shutting_down.connect(lambda **_: local.stop(), weak=False)
    # Celery would replace the JSON logs with its own, unless someone listens for this.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    start_template(settings)
    worker = cluster.celery.Worker(
        pool="threads",
        concurrency=settings.cores,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    # With a dispatcher here too, jobs finish even while no replica of the service is up.
    with closing(local), closing(Dispatcher(store, cluster)):
        worker.start()
    return worker.exitcode or 0


def _celery(store: RedisJobStore) -> Any:
    # These would override what is set below, and are meant for some other program on this host.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    celery = Celery("fbsde-pricer", set_as_current=False, fixups=[])
    celery.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=MESSAGES,
        task_ignore_result=True,
        broker_url="job-store",  # Only a name, without which kombu warns that it will use localhost.
        broker_transport=f"{Transport.__module__}:{Transport.__name__}",
        broker_transport_options={"store": store},
        # Together these two make a worker take a message only while it has a core free.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
    )
    return celery
