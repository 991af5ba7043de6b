"""How many cores this process may really use. In a container that is often fewer than it sees."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The variables that keep a process's numerical libraries to one core."""


def usable_cores(root: Path = Path("/")) -> int:
    """A quota is rounded up, so that all of it can be used."""
    has_affinity = hasattr(os, "sched_getaffinity")
    seen = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    quotas = (_quota_in(folder) for folder in _control_groups(root))
    return min([seen, *(math.ceil(quota) for quota in quotas if quota > 0)])


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of its groups and of all above them, in both versions of Linux's cgroups."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text(errors="replace").splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = PurePosixPath(group.lstrip("/"))
                # A container may be told its path on the host, and yet see its group at the top.
                for each in (own, *own.parents):
                    yield root / "sys/fs/cgroup" / ("cpu" if controllers else "") / each


def _quota_in(folder: Path) -> float:
    """In cores. It is not above 0 if there is none."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError, ZeroDivisionError):
            quota, period = " ".join((folder / name).read_text() for name in names).split()
            return int(quota) / int(period)
    return 0
