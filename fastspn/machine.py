"""The cores and memory that this process may use, container limits included."""

import functools
import math
import os
import re
from collections.abc import Iterator
from numbers import Real
from pathlib import Path

from fastspn.errors import LimitError, ModelError

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
# The files that hold limit and usage, and the key of the reclaimable file cache: cgroup v2, then v1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
# Smaller requests are not worth the system calls of a check.
_NEGLIGIBLE_BYTES = 1 << 25


def usable_cores() -> int:
    """The cores that this process may run on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, int(min(cores, _cpu_quota())))


def free_memory() -> int:
    """Bytes that can still be taken before the machine, the container or `ulimit -v` runs out."""
    import psutil

    free = [psutil.virtual_memory().available, *_container_headroom()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - process.memory_info().vms)
    return max(0, min(free))


def require_memory(size: float, purpose: str) -> None:
    """Refuse work that would be killed for lack of memory."""
    if size > _NEGLIGIBLE_BYTES and size > (free := free_memory()):
        raise LimitError(f"{purpose} needs {format_size(size)} of memory, and {format_size(free)} is free")


def parse_size(size: float | str) -> int:
    """Bytes, from a number or a text such as "500M", "8 GB" or "1.5GiB". Units are powers of 1024."""
    if isinstance(size, Real) and 1 <= float(size) < math.inf:
        return int(float(size))
    match = re.fullmatch(r"\s*(\d{1,20}\.?\d*(?:e\d{1,2})?)\s*(?:([kmgt])i?)?b?\s*", str(size).lower())
    if not match or float(match[1]) == 0:
        raise ModelError(f"{size!r} is not a memory size; write one like 500M or 8G")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))


def format_size(size: float) -> str:
    """Bytes, for a message."""
    for power, unit in ((4, "TB"), (3, "GB"), (2, "MB")):
        if size >= 1024**power:
            return f"{size / 1024**power:.1f} {unit}"
    return f"{size / 1024:.0f} kB"


@functools.cache
def _cpu_quota() -> float:
    quotas = [math.inf]
    for group in _control_groups("cpu"):
        words = _words(group / "cpu.max") or [
            *_words(group / "cpu.cfs_quota_us"),
            *_words(group / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and words[0].isdigit():
            quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return min(quotas)


def _container_headroom() -> Iterator[int]:
    for group in _control_groups("memory"):
        for limit_file, usage_file, cache_key in _MEMORY_FILES:
            limit = _words(group / limit_file)
            if limit and limit[0].isdigit() and (usage := _words(group / usage_file)):
                statistics = _words(group / "memory.stat")
                cache = dict(zip(statistics[::2], statistics[1::2], strict=False)).get(cache_key, "0")
                yield int(limit[0]) - int(usage[0]) + int(cache)


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's groups and their ancestors: a limit on any of them binds."""
    for line in _words(_CGROUP_MEMBERSHIP):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                yield _CGROUP_ROOT / controllers / folder


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
