"""`fbsde-pricer serve`."""

import argparse
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any

from app.interrupts import ctrl_c_held_back, on_ctrl_c
from app.logs import configure_logs
from app.settings import Settings

if TYPE_CHECKING:
    from fastapi import FastAPI

# Longer than a load balancer's usual 60 s, so that it never sends on a connection that is being closed.
_KEEP_ALIVE_SECONDS = 75
# How long a thread that runs Python keeps the others waiting. The default of 5 ms is several cheap prices.
_SWITCH_SECONDS = 0.0005

SERVER_OPTIONS: dict[str, Any] = {
    "factory": True,
    "http": "app.web.protocol:Http11Protocol",
    "access_log": False,
    "log_config": None,
    "proxy_headers": False,
    "server_header": False,
    "timeout_keep_alive": _KEEP_ALIVE_SECONDS,
    "timeout_worker_healthcheck": 60,
    "ws": "none",
}


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser("serve", help="run the HTTP service", description="Run the HTTP service.")
    parser.add_argument("--host", default="127.0.0.1", help="the address to bind (default: %(default)s)")
    parser.add_argument("--port", type=_between(0, 65535), default=8000, help="the port (default: %(default)s)")
    parser.add_argument(
        "--workers", type=_between(1, 1024), default=1, metavar="N", help="processes that share the cores (default: 1)"
    )
    parser.set_defaults(run=_run)


def worker_app() -> "FastAPI":
    """What uvicorn calls in each worker process."""
    from app.web.factory import create_app

    settings = Settings()
    configure_logs(settings.log_level)
    sys.setswitchinterval(_SWITCH_SECONDS)
    return create_app(settings)


def _run(arguments: argparse.Namespace, settings: Settings) -> int:
    import uvicorn

    configure_logs(settings.log_level)
    signal.signal(signal.SIGTERM, _exit_well)
    if arguments.workers == 1:
        import_module("app.web.factory")  # Now, while Ctrl-C still ends the process at once.
    with on_ctrl_c(_exit_well), _shared_by(arguments.workers, settings):
        uvicorn.run(
            f"{__name__}:worker_app",
            host=arguments.host,
            port=arguments.port,
            workers=arguments.workers,
            timeout_graceful_shutdown=round(settings.deadline_seconds) + 5,
            **SERVER_OPTIONS,
        )
    return 0


def _exit_well(*_: object) -> None:
    """After its orderly stop uvicorn raises the signal again, which would make that stop look like a failure."""
    sys.exit(0)


@contextmanager
def _shared_by(workers: int, settings: Settings) -> Iterator[None]:
    """Tell several workers, through their environment, their share of the cores and where to pool their metrics."""
    if workers == 1:
        yield
        return
    # A container with a read-only file system still has /dev/shm.
    parent = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="fbsde-metrics-", dir=parent) as folder:
        os.environ.update(PROMETHEUS_MULTIPROC_DIR=folder, FBSDE_CORES=str(max(settings.cores // workers, 1)))
        # The workers never see Ctrl-C. This idle thread receives it for the supervisor, which then stops them.
        threading.Thread(target=threading.Event().wait, name="ctrl-c", daemon=True).start()
        with ctrl_c_held_back():
            yield


def _between(low: int, high: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"must be a whole number from {low} to {high}")
        return int(text)

    return whole_number
