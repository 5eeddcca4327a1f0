"""Child processes that start with the kernels loaded and die with their parent."""

import multiprocessing
import multiprocessing.forkserver
import os
import signal
import tempfile
import threading
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from typing import Any

from app.interrupts import ctrl_c_held_back
from app.logs import configure_logs
from app.pricer import Pricer
from app.settings import Settings
from core import warm_up

_JOB_NICENESS = 12


def start_process(work: Callable[..., None], settings: Settings, *arguments: object) -> BaseProcess:
    """Run `work(settings, *arguments)`. The first call waits for the template, and later ones take milliseconds."""
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    context: Any = multiprocessing.get_context("forkserver" if can_fork else "spawn")
    if can_fork:
        context.set_forkserver_preload(["app.batch.template"])
        with ctrl_c_held_back():
            multiprocessing.forkserver.ensure_running()
    process = context.Process(target=_run, args=(work, can_fork, settings, *arguments), daemon=True)
    process.start()
    return process


def start_template(settings: Settings) -> None:
    """Wait until processes can be started at once."""
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        # The fork server's socket needs a folder, and a container with a read-only file system still has this one.
        tempfile.tempdir = "/dev/shm"
    start_process(_do_nothing, settings).join()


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


def _do_nothing(_: Settings) -> None:
    """A process that has run this shows that the template has loaded the kernels."""


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
