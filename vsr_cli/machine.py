"""The cores and memory that this process may use, inside a container too."""

import contextlib
import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and its parents, in cgroup v2 and v1.

    Each one's limit applies.
    """
    try:
        lines = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in lines:
        if not controllers or controller in controllers.split(","):
            root, membership = _CGROUPS / controller if controllers else _CGROUPS, PurePosixPath(name.lstrip("/"))
            yield from (root / group for group in (membership, *membership.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """Read the positive numbers in those files.

    The list is empty if there is no limit, which is written as "max" or -1.
    """
    with contextlib.suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        return numbers if all(number > 0 for number in numbers) else []
    return []


@cache
def _cpu_quota() -> float:
    files = ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
    found = (_numbers(folder, *names) for folder in _groups("cpu") for names in files)
    return min((pair[0] / pair[1] for pair in found if len(pair) == 2), default=math.inf)


def cores() -> int:
    """Return how many cores this process may use, given its affinity and its container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _cpu_quota()))


def memory() -> int:
    """Return how many bytes of memory this process may use."""
    import psutil

    files = "memory.max", "memory.limit_in_bytes"
    limits = [limit for folder in _groups("memory") for name in files for limit in _numbers(folder, name)]
    return min([int(psutil.virtual_memory().total), *limits])
