"""How many cores there are to work on."""

import os


def usable_cores() -> int:
    """Those that this process may run on, which `taskset` or a job scheduler can make fewer."""
    if hasattr(os, "sched_getaffinity"):  # Windows and macOS have no such call
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
