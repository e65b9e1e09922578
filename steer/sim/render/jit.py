"""How the simulator's inner loops are compiled.

They allocate nothing, so numba's reference counting, a third of their time, is switched off.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from numba import njit

from steer.fingerprint import Sources

Function = TypeVar("Function", bound=Callable[..., object])
_FAST = {"fastmath": True, "error_model": "numpy", "_nrt": False}
_SOURCES = Sources(Path())


def kernel(function: Function) -> Function:
    """Called from Python, without the GIL, and compiled once per machine."""
    compiled = njit(cache=True, nogil=True, **_FAST)(function)
    # numba stamps its cache with the loop's own file, yet compiles in constants from others.
    compiled._cache._cache_file._source_stamp = _SOURCES.used_by(function.__module__)
    return compiled


def inlined(function: Function) -> Function:
    """Called only from a kernel."""
    return njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FAST)(function)
