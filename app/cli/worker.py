"""`fbsde-pricer worker`."""

import argparse
import logging
import sys

from app.logs import configure_logs
from app.settings import Settings


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    description = "Price the jobs in the Redis that FBSDE_BROKER_URL names, on FBSDE_CORES processes."
    parser = commands.add_parser("worker", help="run a Celery worker for jobs", description=description)
    parser.set_defaults(run=_run)


def _run(_: argparse.Namespace, settings: Settings) -> int:
    if settings.broker_url is None:
        print("fbsde-pricer: FBSDE_BROKER_URL: set it to the Redis that the service keeps jobs in", file=sys.stderr)
        return 2
    from app.jobs.cluster import run_worker
    from app.jobs.redis_store import RedisJobStore

    configure_logs(settings.log_level)
    # Celery's messages carry nothing and its connection is the store's, so lines about either would say nothing.
    for name in ("celery.worker.strategy", "celery.app.trace", "celery.worker.consumer.connection"):
        logging.getLogger(name).setLevel(logging.WARNING)
    return run_worker(RedisJobStore(settings.broker_url.get_secret_value()), settings)
