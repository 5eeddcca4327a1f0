"""How many cores this process may really use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# The files that hold a group's quota and period, under cgroup v2 and v1.
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that it may run on, or fewer under a CPU quota. `root` holds the folders `proc` and `sys`."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([visible, *(quota for folder in _control_groups(root) for quota in _quotas(folder))])


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's groups and of all above them, since a container mounts its own group as the top."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            group = PurePosixPath(path.lstrip("/"))
            for mount in {controllers, "cpu"} if controllers else {""}:
                yield from (root / "sys/fs/cgroup" / mount / each for each in (group, *group.parents))


def _quotas(folder: Path) -> Iterator[int]:
    """In whole cores. No limit is written as `max` or as −1."""
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join([(folder / name).read_text() for name in names]).split())
            if quota > 0:
                yield math.ceil(quota / period)
