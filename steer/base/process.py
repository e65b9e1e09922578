"""This process's cores, and importing large packages, which is much of a short run's time."""

import gc
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


def usable_cores() -> int:
    """Those that this process may run on, which `taskset` or a job scheduler can make fewer."""
    if hasattr(os, "sched_getaffinity"):  # Windows and macOS have no such call
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def heavy_import(without: Iterable[str] = ()) -> Iterator[None]:
    """Import a large package in this block.

    `without` names packages that it does not require, but loads whenever they are installed.
    They seem absent inside the block, and can be imported as usual after it.
    """
    hidden = [name for name in without if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None: ImportError
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]
        # Modules live until exit, so no collection need search them, not even the one at exit.
        gc.freeze()
        if collecting:
            gc.enable()
