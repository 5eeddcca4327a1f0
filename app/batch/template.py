"""Imported only by the fork server, which thus loads the kernels once for all its children to share."""

import gc
import os
import signal
from importlib import import_module

# While the kernels load, Ctrl-C ends this process without a traceback. Afterwards the fork server ignores it.
signal.signal(signal.SIGINT, signal.SIG_DFL)
signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})

# Each short-lived child would leave a file of metrics behind.
os.environ.pop("PROMETHEUS_MULTIPROC_DIR", None)

for _module in ("app.batch.pool", "app.jobs.local"):
    import_module(_module)
import_module("core").warm_up()

# The collector writes to every object that it visits, which would copy the shared pages.
gc.freeze()
