"""What this process may use of the machine, inside containers and batch jobs too."""

import math
import os
import platform
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")

# The lines of /proc/cpuinfo that tell models and instruction sets apart, on x86, ARM and others.
_PROCESSOR_LINE = re.compile(
    r"^(?:model|model name|flags|Features|CPU implementer|CPU part|cpu|isa)\s*:.*", re.MULTILINE
)
# For each version of cgroups: the limit, the use, and the part of the use that is only file cache.
_MEMORY_NAMES = (
    ("memory.max", "memory.current", "(?:in)?active_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
)


def allowed_cores() -> set[int]:
    """The numbers of the cores that the process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)  # macOS has none.
    return set(affinity(0) if affinity else range(os.cpu_count() or 1))


def available_cores() -> int:
    """The cores that the process's affinity and CPU quota allow."""
    cores = len(allowed_cores())
    for group in _control_groups("cpu"):
        match _read(group / "cpu.max").split() or [
            _read(group / "cpu.cfs_quota_us"),
            _read(group / "cpu.cfs_period_us"),
        ]:
            case [quota, period] if quota.isdigit() and period.isdigit():
                cores = min(cores, math.ceil(int(quota) / int(period)))
    return max(cores, 1)


def available_memory() -> int:
    """The bytes that can still be allocated. Where that is unknown, as on macOS, all memory."""
    if free := re.search(r"MemAvailable:\s*(\d+) kB", _read(_PROC / "meminfo")):
        room = int(free[1]) * 1024
    else:
        room = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for group in _control_groups("memory"):
        for limit_file, use_file, cache_field in _MEMORY_NAMES:
            limit = _read(group / limit_file)
            if limit.isdigit():
                cached = re.findall(rf"(?m)^{cache_field} (\d+)", _read(group / "memory.stat"))
                used = int(_read(group / use_file) or 0) - sum(map(int, cached))
                room = min(room, int(limit) - max(used, 0))
    return max(room, 0)


@cache
def processor_identity() -> str:
    """A text that differs between processors that may not run each other's native code."""
    first_core = _read(_PROC / "cpuinfo").partition("\n\n")[0]
    # Where the features cannot be read, the host's name keeps machines apart.
    return "\n".join(
        [platform.machine(), *(_PROCESSOR_LINE.findall(first_core) or [platform.node()])]
    )


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of the process's cgroup and of those above it, since each may set a limit."""
    for line in _read(_PROC / "self" / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = _CGROUPS / controller if controllers else _CGROUPS
            group = Path(path.lstrip("/"))
            yield from (mount / folder for folder in (group, *group.parents))


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
