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

    configure_logs(settings.log_level)
    # Celery's messages carry nothing, so two lines about each would say nothing.
    for name in ("celery.worker.strategy", "celery.app.trace"):
        logging.getLogger(name).setLevel(logging.WARNING)
    return run_worker(settings.broker_url.get_secret_value(), settings)
