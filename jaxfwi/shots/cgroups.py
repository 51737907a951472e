"""The limits that Linux's control groups, of either version, set in a container or a batch job."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")
# A group may lack a file, or hold "max" in it.
_NO_LIMIT = (OSError, ValueError)


def cpu_quota() -> float:
    """How many cores' worth of time this process may take; infinite without a limit."""
    least = math.inf
    for controller, files in (("", ["max"]), ("cpu", ["cfs_quota_us", "cfs_period_us"])):
        for folder in _folders(controller):
            with suppress(*_NO_LIMIT):
                text = " ".join((folder / f"cpu.{name}").read_text() for name in files)
                quota, period = map(int, text.split())
                least = min(least, quota / period) if quota > 0 else least
    return least


def memory_room() -> float:
    """How many more bytes this process may take; infinite without a limit."""
    least = math.inf
    versions = (
        ("", "max", "current", ""),
        ("memory", "limit_in_bytes", "usage_in_bytes", "total_"),
    )
    for controller, *files, prefix in versions:
        for folder in _folders(controller):
            with suppress(*_NO_LIMIT):
                limit, usage = (int((folder / f"memory.{name}").read_text()) for name in files)
                stats = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                # Cached files give way, also the "active" ones: shots that were read twice.
                cached = (
                    int(stats.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive")
                )
                least = min(least, max(limit - usage + sum(cached), 0))
    return least


def _folders(controller: str) -> Iterator[Path]:
    """The process's group and those around it. Version 2 names no controller."""
    group = Path()
    with suppress(OSError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                group = Path(path.lstrip("/"))
    return (_ROOT / "sys/fs/cgroup" / controller / each for each in (group, *group.parents))
