"""Imported only by the fork server, which thus loads the kernels once for all its children to share."""

import gc
import os
from importlib import import_module

# Each short-lived child would leave a file of metrics behind.
os.environ.pop("PROMETHEUS_MULTIPROC_DIR", None)

for _module in ("app.batch.pool", "app.jobs.local"):
    import_module(_module)
import_module("core").warm_up()

# The collector writes to every object that it visits, which would copy the shared pages.
gc.freeze()
