"""Child processes that start with the kernels loaded and die with their parent."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from typing import Any

from app.logs import configure_logs
from app.pricer import Pricer
from app.settings import Settings
from core import warm_up

_JOB_NICENESS = 12


def start_process(work: Callable[..., None], settings: Settings, *arguments: object) -> BaseProcess:
    """Run `work(settings, *arguments)`. The first call waits for the template, and later ones take milliseconds."""
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    context: Any = multiprocessing.get_context("forkserver" if can_fork else "spawn")
    context.set_forkserver_preload(["app.batch.template"])
    process = context.Process(target=_run, args=(work, can_fork, settings, *arguments), daemon=True)
    process.start()
    return process


def child_pricer(settings: Settings) -> Pricer:
    """There is one on every core, and it is neighbouring items that share functions, so its cache is smaller."""
    return Pricer(settings.model_copy(update={"cache_bytes": settings.cache_bytes // 4}))


def lower_priority() -> None:
    """For jobs only. A batch has a client waiting and a deadline, which any other busy program would make it miss."""
    if hasattr(os, "nice"):
        os.nice(_JOB_NICENESS)


def _run(work: Callable[..., None], is_warm: bool, settings: Settings, *arguments: object) -> None:
    # Ctrl-C reaches the whole group, and it is for the parent to say when the work stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    configure_logs(settings.log_level)
    if not is_warm:
        warm_up()
    work(settings, *arguments)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
