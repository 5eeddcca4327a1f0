"""Ctrl-C without a traceback, in this process and in those that it starts."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

INTERRUPTED = 130


def exit_at_once(*_: object) -> None:
    """For a start that has nothing to clean up. An exception could be swallowed or rewrapped by a half-done import."""
    os._exit(INTERRUPTED)


@contextmanager
def on_ctrl_c(handler: Callable[..., object]) -> Iterator[None]:
    """Call this handler for SIGINT within the block. Only the main thread gets signals, so any other sets none."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


@contextmanager
def ctrl_c_held_back() -> Iterator[None]:
    """Block SIGINT in this thread. Processes that it starts inherit that, and so cannot be hit while they import."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    # Left to start with the first process, the tracker would lift the block.
    resource_tracker.ensure_running()
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
