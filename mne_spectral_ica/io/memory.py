"""Refusing, before it starts, work that cannot fit in memory."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

_CONTAINER_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Return the bytes that the machine has, or the lower limit of this process."""
    limits = [float("inf")]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limit for limit in limits if limit > 0)


def check_memory(needed: float, cause: str, cure: str) -> None:
    """Refuse work that needs more bytes than there are."""
    if needed > (limit := memory_limit()):
        raise ValueError(
            f"{cause}, which would need about {needed / 1e9:.3g} GB of memory. The "
            f"limit here is {limit / 1e9:.3g} GB. {cure}."
        )


def count_values(inst: Any) -> int:
    """Count the samples of all channels of a Raw or Epochs, without loading them."""
    is_raw = hasattr(inst, "n_times")
    n_times = inst.n_times if is_raw else len(inst.events) * len(inst.times)
    return len(inst.ch_names) * int(n_times)
